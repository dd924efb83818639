package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestASuccessThatTheBooksDoNotBearOutIsMissing(t *testing.T) {
	for name, c := range map[string]func(refused, lost Send) Snapshot{
		"they have only an earlier attempt, refused": func(refused, _ Send) Snapshot {
			return Snapshot{Refunds: []Report{{ID: "re_1", Reference: refused.Reference, Verdict: VerdictDeclined}}}
		},
		"they have the request, as unsuccessful": func(_, lost Send) Snapshot { return Snapshot{Arrived: []string{lost.Key}} },
	} {
		l, r, refused := sent(t)
		l.Policy.Readable = true
		l.Finish(r, refused, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictDeclined, Reason: Reason{Code: InsufficientFunds}}})
		l.Release(r, FundsTrying)
		l.Validate(r)
		books := c(refused, *l.Begin(r))
		books.State, books.Money = PaymentCaptured, eur(100)
		l.Now = l.Now.Add(25 * time.Hour)
		l.Tick(r)
		require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded}))

		found := l.Reconcile(Evidence{ReadAt: l.Now, Snapshot: &books})

		require.Equal(t, []DiscrepancyKind{MissingAtProvider}, kindsOf(found), name)
	}
}

func TestASuccessIsReportedIfAllAttemptsUnderItsAliasWereRefused(t *testing.T) {
	l, r, send := sent(t)
	lost := FirstIDAt(l.Now) + "-1"
	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Reference: lost, Verdict: VerdictPending}})
	b := &books{Ledger: l, r: r, start: l.Now}
	refusal := b.row("declined", 0, "re_1", lost, 60)
	refusal.Report.Reason.Code = NotCaptured
	b.reconcile(t, refusal)
	require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded}))

	require.Equal(t, []DiscrepancyKind{OutcomeDiffers}, kindsOf(b.reconcile(t)))
}
