package refund

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var paid = decimal.NewFromInt(100)

func lastCallback(r *Refund) *View {
	for _, entry := range slices.Backward(r.News()) {
		if entry.Callback != nil {
			return &entry.Callback.Data
		}
	}
	return nil
}

// sent returns a refund of 60 on a payment of 100 whose request has just left.
func sent(t require.TestingT) (*Ledger, *Refund, Send) {
	r := New("", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(60))}, Origin{})
	l := &Ledger{Refunds: []*Refund{r}, Now: r.CreatedAt, Policy: Policy{
		Traits:       Traits{KeyLifetime: 168 * time.Hour, Decimals: Decimals},
		PollInterval: time.Minute, ProviderTimeout: time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 24 * time.Hour,
	}}
	l.Apply(Event{Kind: EventCaptured, Money: Money{paid, "EUR"}})
	l.Validate(r)
	send := l.Begin(r)
	require.NotNil(t, send)
	return l, r, *send
}

func TestTheProvidersLatestWordWinsInAnyOrderOfArrival(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, r, send := sent(t)
		var reports []Report
		for i := range rapid.IntRange(1, 5).Draw(t, "reports") {
			verdict := []Verdict{VerdictConfirmed, VerdictRetrying}[i%2]
			reports = append(reports, Report{ID: "re_1", Reference: send.Reference, Verdict: verdict, At: time.Unix(int64(i+1), 0)})
		}

		for _, report := range rapid.Permutation(reports).Draw(t, "order") {
			l.Apply(Event{Kind: EventRefund, Report: report})
		}

		require.Equal(t, []Status{Failed, Succeeded}[len(reports)%2], r.Status())
		require.True(t, r.Held)
	})
}

func TestARequestInDoubtIsNotResentAfterAChargeback(t *testing.T) {
	l, r, send := sent(t)
	l.Finish(r, send, Result{})
	l.Now = l.Now.Add(time.Hour)
	require.Equal(t, send.Key, l.Begin(r).Key)

	l.Apply(Event{Kind: EventDispute, Dispute: Dispute{Stage: DisputeChargedBack, Money: Money{paid, "EUR"}}})
	l.Now = l.Now.Add(time.Hour)

	require.Nil(t, l.Begin(r))
	require.True(t, r.Held)
}

func TestAReviewThatALateReplyEndsSendsNoCallbackOfAnUnknownType(t *testing.T) {
	l, r, send := sent(t)
	l.Policy.UnknownDeadline, l.Now = time.Hour, l.Now.Add(time.Hour)
	l.Tick(r)

	l.Finish(r, send, Result{Outcome: NotPerformed})

	require.Equal(t, Requested, r.Status())
	require.Equal(t, NeedsReview, lastCallback(r).Status)
}

func TestAReversalThatCameBeforeItsRefundWasKnownEndsTheReviewItCaused(t *testing.T) {
	for _, reversalID := range []string{"re_1", "re_of_its_own"} {
		l, r, send := sent(t)
		l.Payment.Captures, l.Payment.Declared = nil, paid
		hear := func(id, reference string, verdict Verdict, code Code, at int64) {
			l.Apply(Event{Kind: EventRefund, Report: Report{
				ID: id, Reference: reference, Verdict: verdict, Money: r.Money, Reason: Reason{Code: code}, At: l.Now.Add(time.Duration(at) * time.Second),
			}})
		}
		hear(reversalID, "", VerdictFailed, Reversed, 2)
		require.Equal(t, NeedsReview, r.Status())

		hear("re_1", send.Reference, VerdictConfirmed, "", 1)
		if reversalID != "re_1" {
			require.Equal(t, NeedsReview, r.Status())
			hear(reversalID, send.Reference, VerdictFailed, Reversed, 2)
		}

		require.Equal(t, Failed, r.Status(), reversalID)
		require.True(t, r.SafeToRetry())
	}
}

func TestASecondRefundUnderOurReferenceGoesToAPerson(t *testing.T) {
	l, r, send := sent(t)
	hear := func(id string, verdict Verdict) {
		l.Apply(Event{Kind: EventRefund, Report: Report{ID: id, Reference: send.Reference, Verdict: verdict, Money: r.Money}})
	}
	hear("re_1", VerdictPaid)

	hear("re_2", VerdictPaid)
	require.Equal(t, NeedsReview, r.Status())
	require.Equal(t, "0", l.Refundable().String())

	require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded}))
	hear("re_2", VerdictFailed)
	require.Equal(t, Succeeded, r.Status())
	require.Equal(t, "40", l.Refundable().String())
}

func TestASecondRefundThatFailedDoesNotReleaseOurs(t *testing.T) {
	l, r, send := sent(t)
	l.Policy.Readable = true

	l.Absorb(Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}, Refunds: []Report{
		{ID: "re_1", Key: send.Key, Verdict: VerdictPaid}, {ID: "re_2", Key: send.Key, Verdict: VerdictFailed},
	}}, l.Now)

	require.Equal(t, Succeeded, r.Status())
}

func TestAnAttemptThatARestoredDatabaseForgotIsNotPaidAgain(t *testing.T) {
	restore := func() (*Ledger, *Refund, Send) {
		l, r, send := sent(t)
		r.Phase, r.Held, r.State = PhaseReady, false, State{}
		return l, r, send
	}

	l, r, lost := restore()
	l.Validate(r)
	require.Equal(t, lost, *l.Begin(r), "where nothing can be read, the key is the same")

	l, r, lost = restore()
	l.Absorb(Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}, Refunds: []Report{{ID: "re_1", Key: lost.Key, Verdict: VerdictPaid}}}, l.Now)
	l.Validate(r)
	require.Nil(t, l.Begin(r))
	require.Equal(t, Succeeded, r.Status())
	require.Equal(t, "40", l.Refundable().String())
}

func TestTheLargerOfTwoAmountsIsHeld(t *testing.T) {
	l, r, send := sent(t)

	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPaid, Money: FromMinor(61, 0, "EUR")}})

	require.Equal(t, AmountMismatch, r.Reason.Code)
	require.Equal(t, "39", l.Refundable().String())
}

func TestTheLedgerIsTheSameInAnyOrderOfWebhooks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var events []Event
		want := decimal.Zero
		add := func(kind EventKind, id string, m Money, verdict Verdict) {
			at := time.Unix(int64(len(events)+1), 0)
			stage := map[Verdict]DisputeStage{VerdictConfirmed: DisputeChargedBack, VerdictFailed: DisputeWon}[verdict]
			events = append(events, Event{
				Kind: kind, EntryID: id, Money: m, At: at,
				Report: Report{ID: id, Money: m, Verdict: verdict, At: at}, Dispute: Dispute{ID: id, Money: m, Stage: stage, At: at},
			})
		}
		for i := range rapid.IntRange(1, 6).Draw(t, "entries") {
			id, m := fmt.Sprint(i), FromMinor(rapid.Int64Range(1, 10000).Draw(t, "cents"), 2, "EUR")
			kind := rapid.IntRange(0, 2).Draw(t, "kind") * min(i, 1)
			add([]EventKind{EventCaptured, EventDispute, EventRefund}[kind], id, m, VerdictConfirmed)
			switch {
			case rapid.Bool().Draw(t, "undone"):
				add([]EventKind{EventCaptureFailed, EventDispute, EventRefund}[kind], id, m, VerdictFailed)
			case kind == 0:
				want = want.Add(m.Amount)
			default:
				want = want.Sub(m.Amount)
			}
		}

		var l Ledger
		for _, e := range rapid.Permutation(slices.Concat(events, events)).Draw(t, "order") {
			l.Apply(e)
		}

		require.Equal(t, decimal.Max(want, decimal.Zero).String(), l.Refundable().String())
	})
}
