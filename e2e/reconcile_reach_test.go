package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestReconciliationDoesNotPassOffSilenceAsAgreement(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{})})
	first := s.paidRefunds("adyen", 1)[0]
	covered := s.reconciled(0, "adyen")
	require.Zero(t, covered.Uncovered)
	require.Contains(t, s.cli("", "reconcile", "show", covered.ID).stdout, "The books agree.")

	s.paidRefunds("adyen", 2)
	const header = "Merchant Account,Psp Reference,Booking Date,TimeZone,Record Type,Payment Currency,Captured (PC),Modification Merchant Reference\n"
	for _, run := range []api.Reconciliation{s.reconcile(0, "adyen"), s.reconcile(0, "adyen", "--yes", s.fileHolding("report.csv", header))} {
		require.Equal(t, []any{2, covered.BooksUntil}, []any{run.Uncovered, run.BooksUntil})
		shown := s.cli("", "reconcile", "show", run.ID).stdout
		require.Contains(t, shown, "2, the oldest requested")
		require.NotContains(t, shown, "The books agree")
	}
	v := newVisitor(t, s.PublicURL+"/console/", nil)
	v.signIn(rig.Operator)
	require.Contains(t, v.get("reconciliation").text, "2 refunds not covered yet")
	require.Contains(t, v.get("reconciliation/runs/"+s.reconcile(0, "adyen").ID).text, "Not covered yet: 2 refunds")
	require.Zero(t, s.reconciled(0, "adyen").Uncovered)

	row := fmt.Sprintf("%s,WRONG00000000001,%s,UTC,RefundedReversed,EUR,10,%s-1\n",
		s.Settings["REFUND_ADYEN_MERCHANT_ACCOUNT"], time.Now().UTC().Format(time.DateTime), first.id)
	require.Equal(t, map[string]string{"WRONG00000000001": "outcome_differs"}, foundOn(s.reconcile(4, "adyen", "--yes", s.fileHolding("report.csv", header+row))))
	require.Equal(t, refund.Succeeded, s.get(first.id).Status)
	require.Contains(t, s.cli("", "reconcile", "export", "--account", "adyen").stdout, "outcome differs")

	for _, command := range []string{"discrepancies", "list"} {
		mistyped := s.cli("", "reconcile", command, "--account", "adyn")
		require.Equal(t, 2, mistyped.code)
		require.Contains(t, mistyped.stderr, "must be one of adyen")
	}
	_, err := client.Get[struct{}](t.Context(), s.Client(rig.Viewer), "/v1/refunds?updated_after=2026-03-01T08:00:00+01:00")
	require.ErrorContains(t, err, "%2B")
	resent := s.cli("", "resend-callback", "--timeout", "0s", first.books().Refunds[0].ID)
	require.Contains(t, resent.stdout, first.id, resent.stderr)
}
