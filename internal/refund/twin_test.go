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
		require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Succeeded}))

		own.Verdict, own.Reason.Code = no, FailedAtProvider
		listShows(b.Ledger, own, twin)

		require.Equal(t, []any{Succeeded, "re_2", "40"}, []any{b.r.Status(), b.r.attempt().Last.ID, b.Refundable().String()})
	}
}

func TestANoAndATwinThatComeTogetherNeverCallARetrySafe(t *testing.T) {
	listed := acceptedRefund(t)
	listShows(listed.Ledger, Report{ID: "re_1", Reference: listed.ours, Verdict: VerdictFailed}, Report{ID: "re_2", Reference: listed.ours, Verdict: VerdictPaid})
	require.Equal(t, []string{"refund.succeeded"}, callbackTypes(listed.r))

	reported := acceptedRefund(t)
	reported.reconcile(t, reported.row("sent", 0, "re_2", reported.ours, 60), reported.row("declined", 1, "re_1", reported.ours, 60))
	require.Equal(t, []string{"refund.succeeded"}, callbackTypes(reported.r))
}

func TestAfterAResendAFailureUnderAnotherIDMayBeATwins(t *testing.T) {
	for _, failure := range []Verdict{VerdictFailed, VerdictRetrying} {
		b := resentRefund(t)
		b.webhook(VerdictConfirmed, 0)

		b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_2", Reference: b.ours, Verdict: failure, Money: eur(60), At: b.hour(1)}})
		require.Equal(t, NeedsReview, b.r.Status())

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

func TestAYesCountsAgainOnceReportsShowWhoseFailureItWas(t *testing.T) {
	b := resentRefund(t)
	b.webhook(VerdictConfirmed, 0)
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_2", Reference: b.ours, Verdict: VerdictFailed, Money: eur(60), At: b.hour(1)}})

	b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60))
	require.True(t, b.r.attempt().Retracted, "the failure is in no report yet")
	b.reconcile(t, b.row("sent", 0, "re_2", b.ours, 60), b.row("failed", 1, "re_2", b.ours, 60))

	require.Equal(t, Succeeded, b.r.Status())
}

func TestReportsTellARetryFromATwinWhereWebhooksCouldNot(t *testing.T) {
	retried := acceptedRefund(t)
	retried.webhook(VerdictConfirmed, 0)
	retried.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_2", Reference: retried.ours, Verdict: VerdictConfirmed, Money: eur(60), At: retried.hour(2)}})
	require.NoError(t, retried.Resolve(retried.r, Ruling{Outcome: Succeeded}))
	found := retried.reconcile(t, retried.row("sent", 0, "re_1", retried.ours, 60), retried.row("retrying", 1, "re_1", retried.ours, 60), retried.row("sent", 2, "re_2", retried.ours, 60))
	require.Empty(t, found.Findings)
	require.Equal(t, []any{Succeeded, "40"}, []any{retried.r.Status(), retried.Refundable().String()})

	twice := acceptedRefund(t)
	for hour, verdict := range []Verdict{VerdictRetrying, VerdictConfirmed} {
		twice.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_0", Reference: twice.ours, Verdict: verdict, At: twice.hour(hour + 2)}})
	}
	found = twice.reconcile(t, twice.row("sent", 0, "re_0", twice.ours, 60), twice.row("sent", 1, "re_1", twice.ours, 60),
		twice.row("retrying", 2, "re_0", twice.ours, 60), twice.row("sent", 3, "re_0", twice.ours, 60))
	require.Equal(t, []DiscrepancyKind{PaidTwice}, kindsOf(found))
}

func TestASuccessThatRestsOnATwinEndsWhenTheTwinFails(t *testing.T) {
	for _, c := range []struct {
		failure, id string
		want        Status
	}{{"retrying", "re_2", Failed}, {"failed", "re_3", NeedsReview}} {
		b := resentRefund(t)
		b.reconcile(t, b.row("sent", 0, "re_2", b.ours, 60), b.row("declined", 1, "re_1", b.ours, 60))
		require.Equal(t, Succeeded, b.r.Status())

		b.reconcile(t, b.row(c.failure, 2, c.id, b.ours, 60))

		require.Equal(t, []any{c.want, true}, []any{b.r.Status(), b.r.Held}, c.failure)
	}
}

func TestAReversalThatCameEarlyWaitsForTheTwinsInTheReport(t *testing.T) {
	b := resentRefund(t)
	b.webhook(VerdictConfirmed, 0)
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_3", Reference: b.ours, Verdict: VerdictFailed, Money: eur(60), At: b.hour(2)}})
	require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Succeeded}))

	b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("sent", 0, "re_2", b.ours, 60), b.row("failed", 2, "re_3", b.ours, 60))

	require.NotContains(t, callbackTypes(b.r), "refund.failed")
}

func TestARefundIsNotFreedWhileAnEarlierAttemptPays(t *testing.T) {
	b := acceptedRefund(t)
	first, second := Report{ID: "re_1", Reference: b.ours, Verdict: VerdictPaid}, Report{ID: "re_2", Reference: b.r.ID + "-2", Verdict: VerdictPaid}
	listShows(b.Ledger, first)
	listShows(b.Ledger, first, second)
	second.Verdict = VerdictFailed
	listShows(b.Ledger, first, second)

	require.Equal(t, []string{"refund.succeeded", "refund.needs_review", "refund.succeeded"}, callbackTypes(b.r))
}

func TestAReportOfATwinThatFailedDoesNotFailARefundUnderAnAlias(t *testing.T) {
	b := acceptedRefund(t)
	lost := FirstIDAt(b.start.Add(-time.Hour)) + "-1"
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Reference: lost, Verdict: VerdictPending}})

	b.reconcile(t, b.row("sent", 0, "re_1", lost, 60), b.row("sent", 1, "re_2", lost, 60), b.row("failed", 2, "re_2", lost, 60))

	require.Equal(t, Succeeded, b.r.Status())
}
