package refund

import (
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func holdCodes(r *Refund) (codes []Code) {
	for _, h := range r.Holds {
		codes = append(codes, h.Code)
	}
	return codes
}

// ask validates a further refund on the ledger.
func ask(l *Ledger, amount int64, change func(*Refund)) *Refund {
	r := New("", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(amount))}, Origin{})
	change(r)
	l.Refunds = append(l.Refunds, r)
	l.Validate(r)
	return r
}

func TestWhichTwoRefundsCountAsSeparate(t *testing.T) {
	as := func(by, batch, id string) func(*Refund) {
		return func(r *Refund) { r.Origin.By, r.BatchID, r.Request.ExternalID = by, batch, id }
	}
	for name, c := range map[string]struct {
		first, second func(*Refund)
		held          bool
	}{
		"one requester, two ids":      {as("shop", "", "1"), as("Shop", "", "2"), false},
		"one requester, no ids":       {as("shop", "", ""), as("shop", "", ""), false},
		"one requester, one id":       {as("shop", "", "rma-1"), as("shop", "", "RMA-1 "), true},
		"two requesters":              {as("shop", "", "1"), as("ann", "", "2"), true},
		"rows of one file":            {as("ann", "bt_1", "1"), as("ann", "bt_1", "2"), false},
		"rows of two files":           {as("ann", "bt_1", "1"), as("ann", "bt_2", "2"), true},
		"a row and a single request":  {as("ann", "bt_1", "1"), as("ann", "", "2"), true},
		"the later one allows it":     {as("shop", "", "1"), func(r *Refund) { r.Origin.AllowDuplicate = true }, false},
		"only the earlier one allows": {func(r *Refund) { r.Origin.AllowDuplicate = true }, as("ann", "", "2"), true},
	} {
		l, _, _ := sent(t)
		first, second := ask(l, 10, c.first), ask(l, 10, c.second)

		assert.Empty(t, first.Holds, name)
		assert.Equal(t, c.held, second.HasHold(PossibleDuplicate), name)
		assert.Equal(t, c.held, l.Begin(second) == nil, name)
	}
}

func TestARequestInDoubtIsNotResentOnceStaffHaveMadeItsRefund(t *testing.T) {
	l, r, send := sent(t)
	l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(100)})
	l.Finish(r, send, Result{})
	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "staff", Verdict: VerdictConfirmed, Money: r.Money}})
	l.Now = l.Now.Add(time.Hour)

	require.Nil(t, l.Begin(r))

	l.Now = l.Now.Add(l.Policy.UnknownDeadline)
	l.Tick(r)
	require.Equal(t, NeedsReview, r.Status())
}

func TestEndingOneRefundDoesNotBringAnotherUnderTheLimit(t *testing.T) {
	l, _, _ := sent(t)
	l.Policy.ApprovalAbove = Limits{"": eur(80).Amount}
	small, large := ask(l, 15, func(*Refund) {}), ask(l, 10, func(*Refund) {})

	require.NoError(t, l.Cancel(small, Decision{}))
	l.Enforce()

	require.Equal(t, []Code{ApprovalRequired}, holdCodes(large))
}

func TestNoMoveLeadsFromAnEndToAPhaseThatSends(t *testing.T) {
	for _, from := range ended {
		assert.False(t, slices.ContainsFunc(unsent, from.leadsTo), from)
	}
	l, r, _ := sent(t)
	webhookSays(l, r, VerdictPaid, r.Money)

	l.move(r, PhaseReady, nil, "")

	require.Equal(t, NeedsReview, r.Status(), "a move that the table lacks goes to a person")
	require.Nil(t, l.Begin(r))
}

func TestTheEndOfOneCopyIsNoNewsToTheOthers(t *testing.T) {
	l, first, _ := sent(t)
	first.Request.ExternalID = "rma-1"
	l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(200)})
	var copies []*Refund
	for range 3 {
		copies = append(copies, ask(l, 60, func(r *Refund) { r.Request.ExternalID = "rma-1" }))
	}

	require.NoError(t, l.Reject(copies[0], Decision{}))
	l.Enforce()
	require.Equal(t, []string{"refund.awaiting_approval"}, callbackTypes(copies[2]))

	webhookSays(l, first, VerdictDeclined, first.Money)
	require.Empty(t, copies[1].Holds)
	require.Equal(t, copies[1].ID, copies[2].Holds[0].Subject)
}
