package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// resentRefund is a refund whose first reply was lost, and whose second request the
// provider has accepted as re_1. If it forgot the key, the first made another refund.
func resentRefund(t *testing.T) *books {
	l, r, first := sent(t)
	l.Finish(r, first, Result{})
	l.Now = l.Now.Add(10 * time.Minute)
	l.Finish(r, *l.Begin(r), Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}})
	return &books{Ledger: l, r: r, ours: first.Reference, start: l.Now, evidence: Evidence{Source: "a test"}}
}

func TestARefundIsNotFreedWhileItsTwinPays(t *testing.T) {
	for _, no := range []Verdict{VerdictFailed, VerdictDeclined} {
		b := acceptedRefund(t)
		own, twin := Report{ID: "re_1", Reference: b.ours, Verdict: VerdictPaid}, Report{ID: "re_2", Reference: b.ours, Verdict: VerdictPaid, Money: eur(60)}
		listShows(b.Ledger, own, twin)
		require.NoError(t, b.Resolve(b.r, Succeeded, "the customer has it twice"))

		own.Verdict, own.Reason.Code = no, FailedAtProvider
		listShows(b.Ledger, own, twin)
		require.Equal(t, NeedsReview, b.r.Status)

		require.NoError(t, b.Resolve(b.r, Succeeded, "the customer has it once"))
		listShows(b.Ledger, own, twin)
		require.Equal(t, Succeeded, b.r.Status)
	}
}

func TestANoAndATwinThatComeTogetherNeverCallARetrySafe(t *testing.T) {
	listed := acceptedRefund(t)
	listShows(listed.Ledger, Report{ID: "re_1", Reference: listed.ours, Verdict: VerdictFailed}, Report{ID: "re_2", Reference: listed.ours, Verdict: VerdictPaid})
	require.Equal(t, []string{"refund.needs_review"}, callbackTypes(listed.r))

	reported := acceptedRefund(t)
	reported.reconcile(t, reported.row("sent", 0, "re_2", reported.ours, 60), reported.row("declined", 1, "re_1", reported.ours, 60))
	require.Equal(t, []string{"refund.needs_review"}, callbackTypes(reported.r))
}

func TestAfterAResendAFailureUnderAnotherIDMayBeATwins(t *testing.T) {
	for _, failure := range []Verdict{VerdictFailed, VerdictRetrying} {
		b := resentRefund(t)
		b.webhook(VerdictConfirmed, 0)

		b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_2", Reference: b.ours, Verdict: failure, Money: eur(60), At: b.hour(1)}})
		require.Equal(t, NeedsReview, b.r.Status)

		if failure == VerdictRetrying {
			found := b.reconcile(t, b.row("sent", 0, "re_2", b.ours, 60), b.row("sent", 0, "re_1", b.ours, 60),
				b.row("retrying", 1, "re_2", b.ours, 60), b.row("sent", 3, "re_2", b.ours, 60))
			require.Equal(t, []DiscrepancyKind{PaidTwice}, kindsOf(found))
		}
	}
}

func TestATwinThatIsTriedAgainUnderANewIDIsStillASecondPayment(t *testing.T) {
	b := acceptedRefund(t)

	found := b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("sent", 1, "re_2", b.ours, 60),
		b.row("retrying", 2, "re_2", b.ours, 60), b.row("sent", 3, "re_3", b.ours, 60))

	require.Equal(t, []DiscrepancyKind{PaidTwice}, kindsOf(found))
}
