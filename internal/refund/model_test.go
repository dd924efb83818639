package refund

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// model is a ledger and an unreliable provider with no cap of its own. Requests,
// replies and webhooks are in flight until the test picks them, in any order.
type model struct {
	l        *Ledger
	books    []*booking
	requests []flight
	replies  []flight
	webhooks []Report
	released map[*Refund]bool // ever safe to retry
	versions map[*Refund]int
	// misjudged holds the refunds that an operator has resolved against the books,
	// or while a request could still arrive. forced holds those resolved by force.
	misjudged, forced map[*Refund]bool
	// unwanted holds the refunds that someone has asked to cancel.
	unwanted map[*Refund]bool
}

type booking struct {
	Report
	refund   *Refund
	keyUntil time.Time
}

type flight struct {
	refund *Refund
	send   Send
	until  time.Time
	result Result
}

var paid = decimal.NewFromInt(100)

func newModel(t *rapid.T) *model {
	l := &Ledger{Account: "shop", PaymentID: "p", Now: time.Now(), Actor: ByRefundflow, Policy: Policy{
		Traits: Traits{
			KeyLifetime: rapid.SampledFrom([]time.Duration{0, 10 * time.Minute, 168 * time.Hour}).Draw(t, "key lifetime"),
			Decimals:    Decimals,
		},
		Cancelable:    rapid.Bool().Draw(t, "cancelable"),
		Readable:      rapid.Bool().Draw(t, "readable"),
		DeclineWindow: rapid.SampledFrom([]time.Duration{0, 3 * time.Hour}).Draw(t, "window"),
		PollInterval:  time.Minute, ProviderTimeout: 30 * time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 720 * time.Hour,
	}}
	if rapid.Bool().Draw(t, "approvals") {
		l.Policy.ApprovalAbove = Limits{"": decimal.NewFromInt(50)}
	}
	l.Apply(Event{Kind: EventCaptured, Money: Money{paid, "EUR"}})
	m := &model{l: l, released: map[*Refund]bool{}, versions: map[*Refund]int{},
		misjudged: map[*Refund]bool{}, forced: map[*Refund]bool{}, unwanted: map[*Refund]bool{}}
	m.Request(t)
	return m
}

func (m *model) any(t *rapid.T) *Refund {
	return m.l.Refunds[rapid.IntRange(0, len(m.l.Refunds)-1).Draw(t, "refund")]
}

// take removes one item, which stays in flight if it is to come twice.
func take[T any](t *rapid.T, items *[]T, mayRepeat bool) T {
	if len(*items) == 0 {
		t.Skip("nothing is in flight")
	}
	i := rapid.IntRange(0, len(*items)-1).Draw(t, "which")
	item := (*items)[i]
	if !mayRepeat || rapid.Bool().Draw(t, "once") {
		*items = slices.Delete(*items, i, i+1)
	}
	return item
}

func (m *model) Request(t *rapid.T) {
	if len(m.l.Refunds) == 4 {
		t.Skip("enough refunds")
	}
	q := Request{Kind: KindRefund, PaymentID: "p"}
	if amount := rapid.SampledFrom([]int64{0, 10, 10, 45, 60}).Draw(t, "amount"); amount > 0 {
		q.Amount = decimal.NewNullDecimal(decimal.NewFromInt(amount))
	}
	r := New(fmt.Sprint(len(m.l.Refunds)), q, Origin{})
	r.CreatedAt = m.l.Now
	m.l.Refunds = append(m.l.Refunds, r)
}

// Work is any worker running any activity, asked for or not.
func (m *model) Work(t *rapid.T) {
	r := m.any(t)
	m.read(t)
	m.l.Release(r, FundsTrying)
	m.l.Validate(r)
	closed := r.Closed
	if send := m.l.Begin(r); send != nil {
		require.False(t, closed, "a refund that has ended was sent")
		require.False(t, m.unwanted[r], "a refund was sent after someone had asked to cancel it")
		m.requests = append(m.requests, flight{refund: r, send: *send, until: m.l.Now.Add(m.l.Policy.ProviderTimeout)})
		if rapid.IntRange(0, 3).Draw(t, "prompt") > 0 {
			m.Arrive(t)
		}
	}
}

// read shows the books, of which the newest entries may be missing.
func (m *model) read(t *rapid.T) { m.show(rapid.IntRange(0, len(m.books)).Draw(t, "listed")) }

func (m *model) show(entries int) {
	if !m.l.Policy.Readable {
		return
	}
	s := Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}}
	for _, b := range m.books[:entries] {
		s.Refunds = append(s.Refunds, b.Report)
	}
	m.l.Absorb(s, m.l.Now)
}

func (m *model) Arrive(t *rapid.T) {
	f := take(t, &m.requests, false)
	replayed := slices.IndexFunc(m.books, func(b *booking) bool { return b.Key == f.send.Key && m.l.Now.Before(b.keyUntil) })
	switch answer := rapid.IntRange(0, 5).Draw(t, "answer"); {
	case answer == 0 || !m.l.Now.Before(f.until):
		f.result = Result{Outcome: NotPerformed}
	case replayed >= 0:
		f.result = Result{Outcome: Accepted, Report: Report{ID: m.books[replayed].ID, Verdict: VerdictPending}}
	case answer == 1:
		f.result = Result{Outcome: Refused, Reason: anyRefusal(t)}
	default:
		b := &booking{
			Report{ID: fmt.Sprint("re_", len(m.books)), Key: f.send.Key, Reference: f.send.Reference, Verdict: VerdictPending, Money: f.refund.Money},
			f.refund, m.l.Now.Add(m.l.Policy.KeyLifetime),
		}
		m.books = append(m.books, b)
		f.result = Result{Outcome: Accepted, Report: b.Report}
	}
	switch rapid.IntRange(0, 3).Draw(t, "reply") {
	case 0:
		m.l.Finish(f.refund, f.send, f.result)
	case 1:
		m.replies = append(m.replies, f)
	case 2:
		m.l.Finish(f.refund, f.send, Result{Outcome: Unknown})
	}
}

func anyRefusal(t *rapid.T) Reason {
	return Reason{Code: rapid.SampledFrom([]Code{InsufficientFunds, NotCaptured, DuplicateGuard, IssuerDeclined}).Draw(t, "code")}
}

func (m *model) Reply(t *rapid.T) {
	f := take(t, &m.replies, true)
	m.l.Finish(f.refund, f.send, f.result)
}

var nextVerdicts = map[Verdict][]Verdict{
	VerdictPending:   {VerdictConfirmed, VerdictPaid, VerdictDeclined, VerdictCanceled, VerdictQueued},
	VerdictQueued:    {VerdictPaid, VerdictCanceled},
	VerdictConfirmed: {VerdictDeclined, VerdictRetrying, VerdictFailed},
	VerdictPaid:      {VerdictFailed},
	VerdictRetrying:  {VerdictConfirmed},
}

func (m *model) Decide(t *rapid.T) {
	open := slices.DeleteFunc(slices.Clone(m.books), func(b *booking) bool { return nextVerdicts[b.Verdict] == nil })
	b := take(t, &open, false)
	m.l.Now = m.l.Now.Add(time.Second)
	b.Verdict, b.At = rapid.SampledFrom(nextVerdicts[b.Verdict]).Draw(t, "verdict"), m.l.Now
	if b.Reason = (Reason{}); b.Verdict == VerdictDeclined {
		b.Reason = anyRefusal(t)
	}
	m.webhooks = append(m.webhooks, b.Report)
}

func (m *model) Webhook(t *rapid.T) {
	report := take(t, &m.webhooks, true)
	if rapid.Bool().Draw(t, "without our reference") {
		report.Reference, report.Key = "", ""
	}
	m.l.Apply(Event{Kind: EventRefund, Report: report})
}

func (m *model) Wait(t *rapid.T) {
	m.l.Now = m.l.Now.Add(rapid.SampledFrom([]time.Duration{time.Second, 2 * time.Minute, 11 * time.Minute, 4 * time.Hour, 25 * time.Hour}).Draw(t, "time"))
	m.l.Tick(m.any(t))
}

func (m *model) Cancel(t *rapid.T) {
	r := m.any(t)
	m.unwanted[r] = true
	_ = m.l.Cancel(r)
}

func (m *model) Approve(t *rapid.T) { _ = m.l.Approve(m.any(t), "") }

// Withdraw is a try at a provider that may fail, before or after it has acted.
func (m *model) Withdraw(t *rapid.T) {
	r := m.any(t)
	if !r.DueForWithdrawal(m.l.Policy, m.l.Now) || !m.l.Policy.Cancelable {
		t.Skip("nothing to withdraw")
	}
	m.withdraw(r, rapid.Bool().Draw(t, "arrives"), rapid.Bool().Draw(t, "answers"))
}

func (m *model) withdraw(r *Refund, arrives, answers bool) {
	b := m.books[slices.IndexFunc(m.books, func(b *booking) bool { return b.ID == r.ProviderRefundID() })]
	if arrives && b.Verdict.undecided() {
		b.Verdict, b.At = VerdictCanceled, m.l.Now
	}
	switch {
	case !arrives || !answers:
		m.l.CancelFailed(r)
	case b.Verdict == VerdictCanceled:
		m.l.CanceledByProvider(r, b.ID)
	default:
		m.l.TooLateToCancel(r)
	}
}

// Resolve is an operator who tries any outcome on any refund at any moment.
func (m *model) Resolve(t *rapid.T) {
	r := m.any(t)
	ruling := Ruling{Outcome: rapid.SampledFrom([]Status{Succeeded, Failed}).Draw(t, "outcome"), Force: rapid.IntRange(0, 3).Draw(t, "force") == 0}
	a, version := r.attempt(), r.Version
	var heard Verdict
	if a != nil {
		heard = a.Last.Verdict
	}
	if m.l.Rule(r, ruling) != nil || r.Version == version {
		return
	}
	if !ruling.Force {
		require.False(t, ruling.Outcome == Failed && heard.yes(), "freed without force though the provider had said yes")
		require.False(t, ruling.Outcome == Succeeded && heard != "" && !heard.holds(), "paid without force though the provider had said no")
	}
	inFlight := slices.ContainsFunc(m.requests, func(f flight) bool { return f.refund == r })
	m.forced[r] = m.forced[r] || ruling.Force
	m.misjudged[r] = m.misjudged[r] || ruling.Outcome == Failed && (inFlight || m.live(r) > 0)
}

// live counts the provider's refunds under which money has moved, or still can.
func (m *model) live(r *Refund) (count int) {
	for _, b := range m.books {
		if b.refund == r && b.Verdict.holds() {
			count++
		}
	}
	return count
}

// Recheck is a read that shows everything, once the provider's list has caught
// up. After it, the last callback is true, or the refund is before a person.
func (m *model) Recheck(t *rapid.T) {
	if !m.l.Policy.Readable {
		t.Skip("the provider cannot be read")
	}
	m.l.Now = m.l.Now.Add(m.l.Policy.RecheckGap(0, true))
	m.show(len(m.books))
	for _, r := range m.l.Refunds {
		told := lastCallback(r)
		if told == nil || m.forced[r] || r.Status == NeedsReview {
			continue
		}
		booked := slices.ContainsFunc(m.books, func(b *booking) bool { return b.refund == r && b.Key == r.attempt().Key })
		require.False(t, told.SafeToRetry && m.live(r) > 0, "the merchant still believes that a retry is safe")
		require.False(t, told.Status == Succeeded && booked && m.live(r) == 0, "the merchant still believes that it succeeded")
		require.True(t, !r.Status.Ended() || !booked || r.NeedsRechecks(), "it would not have been rechecked")
	}
}

// drain lets time pass with a provider that answers but decides nothing more.
// Every refund must then end, or come before a person.
func (m *model) drain(t *rapid.T) {
	canWithdraw := rapid.Bool().Draw(t, "withdrawals work")
	for end := m.l.Now.Add(2*m.l.Policy.QueueDeadline + 96*time.Hour); m.l.Now.Before(end); m.l.Now = m.l.Now.Add(24 * time.Hour) {
		m.show(len(m.books))
		for _, r := range m.l.Refunds {
			if m.l.Policy.Cancelable && r.DueForWithdrawal(m.l.Policy, m.l.Now) {
				m.withdraw(r, canWithdraw, true)
			}
			m.l.Validate(r)
			if send := m.l.Begin(r); send != nil {
				m.l.Finish(r, *send, Result{Outcome: NotPerformed})
			}
		}
	}
	for _, r := range m.l.Refunds {
		require.True(t, r.Status.Ended() || r.Status == NeedsReview, "still %s at the step %s", r.Status, m.l.step(r))
		if canWithdraw && r.CancelRequest != nil && r.attempt().withdrawable(m.l.Policy) && !r.Status.Ended() {
			require.True(t, r.CancelRequest.Refused, "a cancel was forgotten")
		}
		checkToldLast(t, r)
	}
}

// Restart passes the state through the form in which it is stored.
func (m *model) Restart(t *rapid.T) {
	r := m.any(t)
	stored, err := json.Marshal(r.State)
	require.NoError(t, err)
	r.State = State{}
	require.NoError(t, json.Unmarshal(stored, &r.State))
}

func (m *model) Check(t *rapid.T) {
	out := decimal.Zero
	for _, b := range m.books {
		if b.Verdict.holds() && !m.misjudged[b.refund] {
			out = out.Add(b.Money.Amount)
		}
	}
	require.True(t, out.LessThanOrEqual(paid), "%s is out on a payment of %s", out, paid)
	for _, r := range m.l.Refunds {
		m.released[r] = m.released[r] || r.SafeToRetry()
		require.LessOrEqual(t, m.live(r), 1, "paid twice")
		if m.live(r) > 0 && !m.misjudged[r] {
			require.True(t, r.Held, "money is out and not held: %s", r.Status)
			require.False(t, m.released[r], "money is out after safe_to_retry")
		}
		require.True(t, r.Status != Succeeded || !r.ConfirmedAt.IsZero() || r.Resolution != nil, "success without a yes")
		require.True(t, r.Status.Ended() || m.l.step(r) == StepValidate || m.l.step(r) == StepCall || !r.WakeAt(m.l.Policy, m.l.Now).IsZero(), "a wait without end")
		require.GreaterOrEqual(t, r.Version, m.versions[r])
		m.versions[r] = r.Version
		checkToldLast(t, r)
	}
}

func lastCallback(r *Refund) *View {
	for _, entry := range slices.Backward(r.News()) {
		if entry.Callback != nil {
			return &entry.Callback.Data
		}
	}
	return nil
}

// checkToldLast: an outcome or a review is told when it begins, and when it ends.
func checkToldLast(t *rapid.T, r *Refund) {
	notable := func(s Status) bool { return s.Ended() || s == NeedsReview }
	told := lastCallback(r)
	if notable(r.Status) || told != nil && notable(told.Status) {
		require.NotNil(t, told, "the merchant was not told of %s", r.Status)
		require.Equal(t, r.Status, told.Status)
		require.Equal(t, r.SafeToRetry(), told.SafeToRetry)
	}
}

func TestThePromisesHoldInAnyOrderOfEvents(t *testing.T) {
	reached, diagram := map[Status]bool{}, readDiagram(t)
	var resolved, cancelStored bool
	rapid.Check(t, func(t *rapid.T) {
		m := newModel(t)
		for range 3 {
			t.Repeat(rapid.StateMachineActions(m))
		}
		for _, r := range m.l.Refunds {
			reached[r.Status] = true
			resolved = resolved || r.Resolution != nil
			cancelStored = cancelStored || r.CancelRequest != nil
		}
		m.drain(t)
		for _, r := range m.l.Refunds {
			diagram.requireAllows(t, r)
		}
	})
	require.True(t, resolved && cancelStored, "an actor never got to act")
	for _, status := range []Status{Queued, Pending, Succeeded, Declined, Failed, Canceled, NeedsReview} {
		require.True(t, reached[status], "no run ended in %s", status)
	}
}
