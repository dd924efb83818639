package refund

import (
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

// afterRestore returns a ledger that has lost old, and a new refund for the same
// request under the merchant's key.
func afterRestore(l *Ledger, old *Refund, merchantKey string) (*Ledger, *Refund) {
	r := New(merchantKey, old.Request, Origin{})
	r.CreatedAt = l.Now
	restored := &Ledger{Refunds: []*Refund{r}, Policy: l.Policy, Now: l.Now}
	restored.Apply(Event{Kind: EventCaptured, Money: Money{paid, "EUR"}})
	return restored, r
}

func TestKeysAreUUIDsThatTellTheirRequestAndAttempt(t *testing.T) {
	q := Request{Account: "shop", PaymentID: "p"}
	r := New("RMA-1", q, Origin{})
	key := uuid.MustParse(r.attemptKey(700))

	require.Equal(t, []any{uuid.Version(4), uuid.RFC4122}, []any{key.Version(), key.Variant()})
	require.Equal(t, 700, New("RMA-1", q, Origin{}).attemptWithKey(key.String()))
	for _, other := range []*Refund{
		New("RMA-2", q, Origin{}), New("RMA-1", Request{Account: "shop", PaymentID: "q"}, Origin{}), New("RMA-1", Request{Account: "other", PaymentID: "p"}, Origin{}),
	} {
		require.Zero(t, other.attemptWithKey(key.String()))
	}

	stored := &Refund{ID: "rf_06gq3k8w1hxk7a2v9c4e5m0t8r"} // from before refunds had digests
	require.Equal(t, "c15a6b89-9ef5-4205-bf62-2201fe42a49b", stored.attemptKey(2))
	require.False(t, KeyHasDigest(stored.attemptKey(2)))
	require.Equal(t, 2, stored.attemptWithKey(stored.attemptKey(2)))
}

func TestARepeatedRequestAdoptsWhicheverAttemptPaid(t *testing.T) {
	before, old, _ := sent(t)
	refused := Report{ID: "re_1", Key: old.attemptKey(1), Verdict: VerdictDeclined}
	paying := Report{ID: "re_3", Key: old.attemptKey(3), Verdict: VerdictPaid, Money: old.Money}
	for _, list := range [][]Report{{refused, paying}, {paying, refused}, {paying}} {
		l, r := afterRestore(before, old, old.Key)

		listShows(l, list...)
		l.Validate(r)

		require.Nil(t, l.Begin(r))
		require.Equal(t, []string{"refund.succeeded"}, callbackTypes(r))
		require.Equal(t, "40", l.Refundable().String())
	}
}

func TestALostRefundThatNoDigestFitsPutsANewOneBeforeAPerson(t *testing.T) {
	before, old, send := sent(t)
	for name, lost := range map[string]Report{
		"by its reference": {ID: "re_1", Reference: send.Reference, Verdict: VerdictPaid, Money: old.Money},
		"by its key":       {ID: "re_1", Key: send.Key, Verdict: VerdictPaid, Money: old.Money},
	} {
		t.Run(name, func(t *testing.T) {
			l, r := afterRestore(before, old, "another key")

			listShows(l, lost)
			l.Validate(r)

			require.Nil(t, l.Begin(r))
			require.Equal(t, NeedsReview, r.Status(), "a decline would say that a retry is safe")
			require.Contains(t, r.Reason.Message, lost.Reference+lost.Key)
			require.False(t, r.WakeAt(l.Policy, l.Now).IsZero())

			require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded}))
			listShows(l, lost)
			require.Equal(t, "re_1", r.ProviderRefundID())
			require.Equal(t, "40", l.Refundable().String(), "the same money counts once")
		})
	}
}

func TestAnUnsentRefundThatIsForcedToSucceedIsMissingAtTheProvider(t *testing.T) {
	for _, readable := range []bool{true, false} {
		before, old, send := sent(t)
		l, r := afterRestore(before, old, "another key")
		l.Policy.Readable = readable
		l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Reference: send.Reference, Verdict: VerdictPaid, Money: eur(25)}})
		l.Validate(r)
		require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded, Force: true}))
		require.Empty(t, l.Reconcile(Evidence{}).Findings, "books that have not been read prove nothing")

		books := Evidence{Covered: []Period{{l.Now.Add(-time.Hour), l.Now.Add(time.Hour)}}}
		if readable {
			books = Evidence{ReadAt: l.Now.Add(time.Hour), Snapshot: &Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}}}
		}

		require.Equal(t, []DiscrepancyKind{MissingAtProvider}, kindsOf(l.Reconcile(books)))
	}
}

func TestTheRetryOfARefundFoundNotToBeTheLostOneWaitsForASecondPerson(t *testing.T) {
	before, old, send := sent(t)
	old.Request.Amount.Decimal = eur(10).Amount
	l, first := afterRestore(before, old, "first")
	listShows(l, Report{ID: "re_1", Reference: send.Reference, Verdict: VerdictPaid, Money: eur(10)})
	l.Validate(first)
	l.Actor = "ann"
	require.NoError(t, l.Resolve(first, Ruling{Outcome: Failed}))
	_, retry := afterRestore(l, old, "retry")
	l.Refunds = append(l.Refunds, retry)

	l.Validate(retry)

	require.ErrorIs(t, l.Approve(retry, Decision{}), ErrOwnOverride)
	l.Actor = "bob"
	require.NoError(t, l.Approve(retry, Decision{}))
	l.Validate(retry)
	require.NotNil(t, l.Begin(retry))
}

func TestAReplayedReplyStartsNoNewAttemptAndAWebhookSettlesIt(t *testing.T) {
	before, old, first := sent(t)
	l, r := afterRestore(before, old, old.Key)
	l.Validate(r)
	send := l.Begin(r)
	require.Equal(t, first.Key, send.Key)

	l.Finish(r, *send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Reference: first.Reference, Verdict: VerdictPending}})
	require.Equal(t, []string{old.ID}, r.Aliases)
	require.Contains(t, r.Reason.Message, old.ID)

	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Verdict: VerdictDeclined, Reason: Reason{Code: InsufficientFunds}}})
	l.Now = l.Now.Add(time.Hour)
	l.Validate(r)
	require.Nil(t, l.Begin(r))
	require.Equal(t, NeedsReview, r.Status())

	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_2", Reference: old.ID + "-2", Verdict: VerdictConfirmed, Money: r.Money}})
	require.Equal(t, []string{"refund.needs_review", "refund.succeeded"}, callbackTypes(r))
	require.Equal(t, "40", l.Refundable().String())
}

func TestWhereNothingCanBeReadOnlyTheProvidersAnswerChangesTheKey(t *testing.T) {
	l, r, first := sent(t)
	send := first
	for range 10 {
		l.Finish(r, send, Result{Outcome: NotPerformed})
		l.Now = l.Now.Add(2 * time.Hour)
		l.Validate(r)
		send = *l.Begin(r)
		require.Equal(t, first.Key, send.Key)
	}

	l.Finish(r, send, Result{Outcome: Refused, Reason: Reason{Code: NotCaptured}})
	l.Now = l.Now.Add(2 * time.Hour)
	l.Validate(r)
	require.NotEqual(t, first.Key, l.Begin(r).Key)
}

func TestARefundThatWaitedAtTheBackupIsNotWrittenOffOnceItIsFoundPaid(t *testing.T) {
	rejected := func() (*Ledger, *Refund, Send) {
		l, r, send := sent(t)
		r.Phase, r.Held, r.State, l.Policy.ApprovalAbove = PhaseReady, false, State{}, Limits{}
		l.Validate(r)
		require.NoError(t, l.Reject(r, Decision{}))
		return l, r, send
	}

	l, r, lost := rejected()
	require.True(t, r.NeedsRechecks())
	listShows(l, Report{ID: "re_1", Key: lost.Key, Verdict: VerdictPaid})
	require.Equal(t, Succeeded, r.Status())

	l, r, _ = rejected() // where nothing can be read
	require.Error(t, l.Resolve(r, Ruling{Outcome: Succeeded}))
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded, Force: true}))
	require.Equal(t, "40", l.Refundable().String())
}

func TestOneLostRefundSettlesOnlyOneRequest(t *testing.T) {
	before, old, send := sent(t)
	lost := Report{ID: "re_1", Key: send.Key, Verdict: VerdictPaid, Money: old.Money}
	l, other := afterRestore(before, old, "another key")
	listShows(l, lost)
	l.Validate(other)
	_, repeat := afterRestore(l, old, old.Key)
	l.Refunds = append(l.Refunds, repeat)

	listShows(l, lost)

	require.Equal(t, Succeeded, repeat.Status())
	require.ErrorContains(t, l.Resolve(other, Ruling{Outcome: Succeeded}), "was not paid")
}
