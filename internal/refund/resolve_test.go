package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func eur(amount int64) Money { return FromMinor(amount, 0, "EUR") }

// webhookSays is a webhook about the first attempt, dated now.
func webhookSays(l *Ledger, r *Refund, verdict Verdict, m Money) {
	l.Now = l.Now.Add(time.Second)
	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Reference: r.Attempts[0].Reference, Verdict: verdict, Money: m, At: l.Now}})
}

// listShows is a read of the payment, ten minutes on.
func listShows(l *Ledger, refunds ...Report) {
	l.Policy.Readable, l.Now = true, l.Now.Add(10*time.Minute)
	l.Absorb(Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}, Refunds: refunds}, l.Now)
}

func callbackTypes(r *Refund) (types []string) {
	for _, entry := range r.News() {
		if entry.Callback != nil {
			types = append(types, entry.Callback.Type)
		}
	}
	return types
}

// inReview returns a refund whose request met with result, and then with silence.
func inReview(t *testing.T, result Result) (*Ledger, *Refund, Send) {
	l, r, send := sent(t)
	l.Finish(r, send, result)
	l.Now = l.Now.Add(l.Policy.UnknownDeadline)
	l.Tick(r)
	require.Equal(t, NeedsReview, r.Status())
	return l, r, send
}

var received = Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}}

func TestAResolveAgainstTheProvidersLastWordNeedsForce(t *testing.T) {
	for name, c := range map[string]struct {
		words   []Verdict
		refused Status
	}{
		"paid":                 {[]Verdict{VerdictConfirmed}, Failed},
		"paid, and came back":  {[]Verdict{VerdictConfirmed, VerdictFailed}, Succeeded},
		"paid, then declined":  {[]Verdict{VerdictConfirmed, VerdictDeclined}, Succeeded},
		"failed, and yet paid": {[]Verdict{VerdictConfirmed, VerdictRetrying, VerdictConfirmed}, Failed},
	} {
		t.Run(name, func(t *testing.T) {
			l, r, _ := sent(t)
			for _, word := range c.words {
				webhookSays(l, r, word, eur(61))
			}

			require.ErrorContains(t, l.Resolve(r, Ruling{Outcome: c.refused}), "last word is that refund re_1 of EUR 61.00")
			require.Equal(t, NeedsReview, r.Status())

			require.NoError(t, l.Resolve(r, Ruling{Outcome: c.refused, Force: true}))
			webhookSays(l, r, c.words[len(c.words)-1], eur(61))
			require.Equal(t, c.refused, r.Status(), "the overruled word undid the ruling")
		})
	}
}

func TestAReceiptOrAHeldFailureIsNoLastWord(t *testing.T) {
	for _, outcome := range []Status{Succeeded, Failed} {
		l, r, _ := inReview(t, received)
		require.NoError(t, l.Resolve(r, Ruling{Outcome: outcome}))

		l, r, _ = sent(t)
		webhookSays(l, r, VerdictRetrying, r.Money)
		require.NoError(t, l.Resolve(r, Ruling{Outcome: outcome}))

		webhookSays(l, r, VerdictRetrying, r.Money)
		require.True(t, r.Status() == Failed && r.Held, "a new failure shows that the provider still tries")
	}
}

func TestAResolveIsCorrectedByForceAndNotOnAStaleVersion(t *testing.T) {
	l, r, _ := inReview(t, Result{})
	seen := r.Version
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Failed, Decision: Decision{Version: seen}}))
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Failed, Decision: Decision{Version: seen}}), "a repeat")

	require.ErrorContains(t, l.Resolve(r, Ruling{Outcome: Succeeded}), "use force")
	require.ErrorContains(t, l.Resolve(r, Ruling{Outcome: Succeeded, Force: true, Decision: Decision{Version: seen}}), "has changed")
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded, Force: true, Decision: Decision{Version: r.Version}}))

	require.Equal(t, []string{"refund.needs_review", "refund.failed", "refund.succeeded"}, callbackTypes(r))
	require.Equal(t, "40", l.Refundable().String())
}

func TestSafeToRetryIsTakenBackWhenTheProviderListsTheRefund(t *testing.T) {
	for name, reply := range map[string]Result{"for the first time": {}, "as it did before": received} {
		t.Run(name, func(t *testing.T) {
			l, r, send := inReview(t, reply)
			require.NoError(t, l.Resolve(r, Ruling{Outcome: Failed}))
			require.True(t, r.NeedsRechecks())

			listShows(l, Report{ID: "re_1", Key: send.Key, Verdict: VerdictPending})

			require.Equal(t, []string{"refund.needs_review", "refund.failed", "refund.pending"}, callbackTypes(r))
			require.False(t, lastCallback(r).SafeToRetry)
		})
	}
}

func TestARefundThatIsMissingOnceIsNotCanceled(t *testing.T) {
	l, r, send := sent(t)
	l.Finish(r, send, received)
	missing, pending := Report{ID: "re_1", Verdict: VerdictCanceled, Missing: true}, Report{ID: "re_1", Verdict: VerdictPending}

	for _, shown := range []Report{missing, pending, missing} {
		listShows(l, shown)
		require.Equal(t, Pending, r.Status())
	}
	listShows(l, missing)
	require.True(t, r.SafeToRetry() && r.NeedsRechecks() && r.AwaitsVerdict())

	listShows(l, pending)
	require.Equal(t, []string{"refund.canceled", "refund.pending"}, callbackTypes(r))
}

func TestAnotherAmountUnderTheSameVerdictGoesToAPerson(t *testing.T) {
	l, r, send := sent(t)
	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{Verdict: VerdictPaid}})

	listShows(l, Report{ID: "re_1", Key: send.Key, Verdict: VerdictPaid, Money: eur(61)})

	require.Equal(t, AmountMismatch, CodeOf(r.Reason))
}

func TestACancelOutlastsTheRequestThatIsUnderWay(t *testing.T) {
	for name, result := range map[string]Result{
		"turned away": {Outcome: NotPerformed},
		"no funds":    {Outcome: Refused, Reason: Reason{Code: InsufficientFunds}},
	} {
		t.Run(name, func(t *testing.T) {
			l, r, send := sent(t)
			l.Actor = "support"
			require.ErrorContains(t, l.Cancel(r, Decision{}), "stored")
			l.Actor = ByRefundflow

			l.Finish(r, send, result)

			require.Equal(t, Canceled, r.Status())
			require.Equal(t, "Canceled by support.", r.Reason.Message)
		})
	}

	l, r, send := sent(t)
	l.Policy.Cancelable = true
	require.Error(t, l.Cancel(r, Decision{}))
	l.Finish(r, send, received)
	require.True(t, r.DueForWithdrawal(l.Policy, l.Now))
	require.Equal(t, l.Now, r.WakeAt(l.Policy, l.Now))
}

func TestARetryIsNotSentUnseenOnceItsFirstRefundHoldsMoneyAgain(t *testing.T) {
	for want, sendIt := range map[Status]bool{AwaitingApproval: false, NeedsReview: true} {
		l, first, _ := inReview(t, Result{})
		l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(100)})
		l.Actor = "ann"
		require.NoError(t, l.Resolve(first, Ruling{Outcome: Failed}))
		_, retry := afterRestore(l, first, "retry")
		l.Refunds = append(l.Refunds, retry)
		l.Validate(retry)
		l.Actor = "bob"
		require.NoError(t, l.Approve(retry, Decision{}))
		if l.Validate(retry); sendIt {
			l.Finish(retry, *l.Begin(retry), Result{Outcome: Accepted, Report: Report{ID: "re_2", Verdict: VerdictPaid}})
		}

		require.NoError(t, l.Resolve(first, Ruling{Outcome: Succeeded, Force: true}))

		l.Validate(retry)
		require.Nil(t, l.Begin(retry))
		require.Equal(t, want, retry.Status())
		require.Contains(t, retry.Reason.Message, first.ID)
	}
}

func TestAReviewThatTheProviderLetsUsWithdrawEndsAsCanceled(t *testing.T) {
	l, r, _ := sent(t)
	l.Policy.Cancelable = true
	webhookSays(l, r, VerdictPending, eur(61))

	require.ErrorIs(t, l.Cancel(r, Decision{}), ErrWithProvider)
	l.CanceledByProvider("re_1")

	require.Equal(t, Canceled, r.Status())
}

func TestACaptureThatFailsAfterItsRefundIsPutBeforeAPerson(t *testing.T) {
	l, r, _ := sent(t)
	webhookSays(l, r, VerdictConfirmed, r.Money)

	l.Apply(Event{Kind: EventCaptureFailed, Money: eur(100), At: l.Now})
	l.Enforce()
	require.NotNil(t, r.DoubleLoss)

	l.Apply(Event{Kind: EventCaptured, Money: eur(100), At: l.Now.Add(time.Hour)})
	l.Enforce()
	require.Nil(t, r.DoubleLoss)
}

func TestAReversalIsApprovedByAllThatMayHaveBeenCaptured(t *testing.T) {
	l, _, _ := sent(t)
	l.Policy.ApprovalAbove, l.Refunds = Limits{"EUR": eur(500).Amount}, []*Refund{New("", Request{Kind: KindReversal}, Origin{})}
	l.Apply(Event{Kind: EventAuthorised, Money: eur(5000)})

	l.Validate(l.Refunds[0])

	require.Equal(t, AwaitingApproval, l.Refunds[0].Status())
	require.Contains(t, l.Refunds[0].Reason.Message, "EUR 5000.00")
}

func TestDoubtOnAYesDoesNotSilenceWhatTheProviderSaysLater(t *testing.T) {
	cameBack := func() (*Ledger, *Refund) {
		l, r, _ := sent(t)
		webhookSays(l, r, VerdictConfirmed, r.Money)
		l.Apply(Event{Kind: EventRefund, Report: Report{ID: "staff", Verdict: VerdictConfirmed, Money: r.Money}})
		l.Apply(Event{Kind: EventRefund, Report: Report{ID: "whose", Verdict: VerdictFailed, Money: r.Money, Reason: Reason{Code: Reversed}}})
		require.Equal(t, NeedsReview, r.Status())
		return l, r
	}
	l, r := cameBack()
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Failed}))

	l, r = cameBack()
	webhookSays(l, r, VerdictFailed, r.Money)
	assert.ErrorContains(t, l.Resolve(r, Ruling{Outcome: Succeeded}), "last word")

	l, r, send := sent(t)
	l.Policy.KeyOnly, l.Policy.Readable = true, true
	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{Verdict: VerdictPaid}})
	l.Absorb(Snapshot{State: PaymentCaptured, Money: eur(100), Unsuccessful: []Report{{Key: send.Key}}}, l.Now)
	require.Equal(t, NeedsReview, r.Status())
	listShows(l, Report{ID: "re_1", Key: send.Key, Verdict: VerdictPaid, Money: r.Money})
	assert.ErrorContains(t, l.Resolve(r, Ruling{Outcome: Failed}), "last word", "the log shows it as paid by now")
}
