package e2e

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// recordedAs checks who made the latest entry of a type, and with what note.
func (s *system) recordedAs(id, entryType, actor, note string) {
	s.t.Helper()
	entries := s.entriesOfType(id, entryType)
	require.NotEmpty(s.t, entries, entryType)
	last := entries[len(entries)-1]
	require.Equal(s.t, []string{actor, note}, []string{last.Actor, last.Note})
}

func (s *system) refundToApprove(p payment, amount string) string {
	s.t.Helper()
	return s.refundEndingIn(p, amount, refund.AwaitingApproval, refund.ApprovalRequired).ID
}

func TestApprovalLimitsArePerCurrencyAndSplittingDoesNotEvadeThem(t *testing.T) {
	s := deployCommon(t)
	for currency, limit := range map[string]string{"EUR": "100.00", "DKK": "750.00"} {
		p := s.pay("approving", "1000.00", core.Payment{Currency: currency})
		s.refundPaid(p, limit)
		s.refundToApprove(p, "0.02")
		s.paidOut(p, limit)
	}
	s.refundToApprove(s.pay("approving", "1000.00", core.Payment{Currency: "GBP"}), "1.00")
}

func TestOnlyASecondPersonCanApprove(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("approving", "1000.00", core.Payment{})
	r, err := s.Client(rig.Operator).Create(t.Context(), "", p.request("400.00"))
	require.NoError(t, err)
	s.await(r.ID, refund.AwaitingApproval, refund.ApprovalRequired)
	s.leftToRefund(p, "600.00")

	require.Equal(t, http.StatusForbidden, s.actAs(rig.Operator, r.ID, "approve", nil))
	require.Contains(t, s.cliExits(2, "approve", r.ID).stderr, "cannot approve")
	require.Empty(t, p.books().Posts)
	for range 2 {
		require.Zero(t, s.actAs(rig.Colleague, r.ID, "approve", api.Decision{Note: "Seen the receipt"}))
	}

	require.Equal(t, rig.Colleague, *s.awaitCallbacks(r.ID, "refund.awaiting_approval", "refund.succeeded")[1].Data.ApprovedBy)
	s.recordedAs(r.ID, "requested", rig.Operator, "")
	s.recordedAs(r.ID, "approved", rig.Colleague, "Seen the receipt")
	require.Equal(t, http.StatusConflict, s.actAs(rig.Colleague, r.ID, "reject", nil))

	byCLI := s.refundToApprove(p, "50.00")
	s.cliExits(0, "approve", byCLI, "--note", "Fine")
	s.await(byCLI, refund.Succeeded, "")
	s.recordedAs(byCLI, "approved", rig.Operator, "Fine")
	s.paidOut(p, "450.00")
}

func TestARejectedOrCanceledRefundIsNeverSentAndFreesItsAmount(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("approving", "1000.00", core.Payment{})
	byAPI, byCLI, canceled := s.refundToApprove(p, "200.00"), s.refundToApprove(p, "200.00"), s.refundToApprove(p, "200.00")

	require.Zero(t, s.actAs(rig.Colleague, byAPI, "reject", api.Decision{Note: "Not returned"}))
	require.Contains(t, s.cliExits(0, "reject", byCLI, "--note", "Wrong order").stdout, "Rejected by operator")
	require.Contains(t, s.cliExits(0, "cancel", canceled).stdout, "Canceled by operator")

	s.recordedAs(byAPI, "canceled", rig.Colleague, "Not returned")
	s.recordedAs(byCLI, "canceled", rig.Operator, "Wrong order")
	for _, id := range []string{byAPI, byCLI, canceled} {
		require.Equal(t, http.StatusConflict, s.actAs(rig.Colleague, id, "approve", nil))
		s.awaitCallbacks(id, "refund.awaiting_approval", "refund.canceled")
		s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	}
	s.leftToRefund(p, "1000.00")
	require.Empty(t, p.books().Posts)
}

func TestAnUnreferencedRefundFromADestinationFileAlwaysNeedsApproval(t *testing.T) {
	s := deployCommon(t)
	const destination = `{"type":"iban","iban":"NL91 ABNA 0417 1643 00","owner_name":"A. Klant"}`
	args := []string{"refund", "--account", "approving", "--kind", "unreferenced", "--amount", "5", "--currency", "EUR", "--external-id", uuid.NewString(), "--json", "--destination-file", "-"}
	for _, unclear := range []string{"", destination + destination, `{"iban":"a","iban":"b"}`, `{"IBAN":"a"}`} {
		refused := s.cli(unclear, args...)
		require.Equal(t, 2, refused.code, unclear)
		require.Contains(t, refused.stderr, "--destination-file")
	}

	id := fromJSON[refund.View](t, s.cli("\ufeff"+destination, args...).stdout).ID
	s.await(id, refund.AwaitingApproval, refund.ApprovalRequired)
	require.Zero(t, s.actAs(rig.Colleague, id, "approve", nil))

	s.await(id, refund.Succeeded, "")
	ours := slices.DeleteFunc(s.Sims["approving"].Books().Refunds, func(r core.Refund) bool { return !r.Mentions(id) })
	require.Len(t, ours, 1)
	require.Contains(t, ours[0].Destination, "4300")
}

func TestAResolvedRefundIsNeverSentAgain(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: []counterparty.Account{adyenAccount("adyen", core.Options{}), adyenAccount("keyless", core.Options{KeyLifetime: time.Second})},
		Settings: envfile.Settings{"REFUND_UNKNOWN_DEADLINE": "1s"},
	})
	unknown := func() (payment, string) {
		p := s.pay("keyless", "100.00", core.Payment{Fate: core.FateNoVerdict})
		s.spoilNextCall(p, core.Fault{Kind: core.DropReply})
		return p, s.refundEndingIn(p, "", refund.NeedsReview, refund.OutcomeUnknown).ID
	}
	heldFailure := func() (payment, string) {
		p := s.pay("adyen", "100.00", core.Payment{Fate: core.FateFailsAfterYes})
		return p, s.refundEndingIn(p, "", refund.Failed, refund.FailedAtProvider).ID
	}
	for _, stuck := range []func() (payment, string){unknown, heldFailure} {
		paid, paidID := stuck()
		unpaid, unpaidID := stuck()
		require.Regexp(t, `(?s)\(2\): [^\n]*starter resolve.*`+paidID+".*"+unpaidID, s.cliExits(0, "status").stdout)

		require.Zero(t, s.actAs(rig.Colleague, paidID, "resolve", api.Resolution{Outcome: refund.Succeeded, Note: "In the report"}))
		s.cliExits(0, "resolve", unpaidID, "--outcome", "failed", "--note", "Support says so")

		s.recordedAs(paidID, "succeeded", rig.Colleague, "In the report")
		s.recordedAs(unpaidID, "failed", rig.Operator, "Support says so")
		require.Equal(t, http.StatusConflict, s.actAs(rig.Operator, unpaidID, "resolve", api.Resolution{Outcome: refund.Succeeded, Note: "Or not"}))
		for id, p := range map[string]payment{paidID: paid, unpaidID: unpaid} {
			s.waitUntil("the merchant knows", func() bool {
				told := s.Merchant.Callbacks(id)
				return len(told) > 0 && refund.CodeOf(told[len(told)-1].Data.StatusReason) == refund.ResolvedByOperator
			})
			s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
			require.Equal(t, id == unpaidID, s.get(id).SafeToRetry)
			require.Len(t, p.books().Posts, 1)
		}
		s.leftToRefund(paid, "0.00")
		s.leftToRefund(unpaid, "100.00")
	}
}

func TestStatusAndMetricsShowWhatNeedsAPerson(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: []counterparty.Account{adyenAccount("adyen", core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}), mollieAccount("mollie", core.MollieOptions{})},
		Settings: envfile.Settings{"REFUND_ADYEN_APPROVAL_ABOVE": "100"},
	})
	require.Contains(t, s.cliExits(0, "status").stdout, "Nothing needs a person")

	approval := s.refundToApprove(s.pay("adyen", "500.00", core.Payment{}), "500.00")
	queued, queuedID := s.refundShortOfFunds("adyen", "40.00")
	require.NoError(t, queued.sim.SetBalance("EUR", dec("15")))
	s.awaitCallbacks(approval, "refund.awaiting_approval")
	s.awaitCallbacks(queuedID, "refund.queued")
	stranger := s.unannounced("adyen", "9.00", core.Payment{Currency: "GBP"})
	_, err := stranger.sim.OutsideRefund(stranger.ID, dec("9"))
	require.NoError(t, err)
	s.Merchant.Down.Store(true)
	untold := s.refundPaid(s.pay("mollie", "10.00", core.Payment{}), "10.00").ID
	s.Sims["mollie"].RevokeCredentials()
	locked := s.refundEndingIn(s.pay("mollie", "10.00", core.Payment{}), "10.00", refund.Requested, refund.ProviderMisconfigured).ID

	for _, program := range []*rig.Process{s.APIs[0], s.Workers[0]} {
		s.awaitMetricLines(program, `refundflow_attention{concern="undelivered_callbacks"} 1`, `refundflow_attention{concern="unmatched_webhooks"} 1`,
			`refundflow_open_refunds{status="awaiting_approval"} 1`, `refundflow_queued_amount{account="adyen",currency="EUR"} 40`,
			`refundflow_oldest_open_refund_seconds{status="queued"}`)
	}
	s.awaitMetricLines(s.APIs[0], `refundflow_webhooks_total{account="adyen",result="accepted"}`)
	s.awaitMetricLines(s.Workers[0], `refundflow_outcomes_total{account="mollie",code="",status="succeeded"} 1`,
		`refundflow_provider_call_seconds_count{account="mollie",call="refund"}`, `refundflow_provider_errors_total{account="mollie",call="read"}`)
	shown := s.cliExits(0, "status").stdout
	for _, section := range []string{
		`Awaiting approval \(1\).*\n.*\n` + approval, `Credentials refused \(1\).*\n.*\n` + locked, `Callback not delivered \(1\).*\n.*\n` + untold,
		`match nothing \(1 .*\n.*\n.*` + stranger.ID, `adyen +EUR +1 +40.00 +15.00 +25.00`,
	} {
		require.Regexp(t, section, shown)
	}
	require.Equal(t, "25.00", fromJSON[api.Status](t, s.cliExits(0, "status", "--json").stdout).Shortfalls[0].Short)

	require.Contains(t, s.entriesOfType(untold, "callback_failed")[0].Note, "answered 503")
	s.Merchant.Down.Store(false)
	s.awaitCallbacks(untold, "refund.succeeded")
	s.Sims["mollie"].RestoreCredentials()
	s.await(locked, refund.Succeeded, "")
}

func TestACallbackIsSentAgainUnderItsIDAndEachDeliveryShows(t *testing.T) {
	s := deployCommon(t)
	id := s.refundPaid(s.pay("mollie", "10.00", core.Payment{}), "10.00").ID
	delivered := func(times int) {
		s.waitUntil("the delivery is on the timeline", func() bool { return len(s.entriesOfType(id, "callback_delivered")) == times })
		require.Equal(t, times, s.awaitCallbacks(id, "refund.succeeded")[0].Deliveries)
	}
	delivered(1)

	require.Zero(t, s.actAs(rig.Merchant, id, "resend-callback", nil))
	delivered(2)
	s.recordedAs(id, "callback_resent", rig.Merchant, "")

	s.cliExits(0, "resend-callback", id)
	delivered(3)
	require.Regexp(t, `callback_resent +`+rig.Operator+`\n.*callback_delivered`, s.cliExits(0, "get", id).stdout)

	open, _ := s.refundLeftPending(s.pay("adyen", "10.00", core.Payment{Fate: core.FatePending}), "10.00")
	require.Equal(t, http.StatusConflict, s.actAs(rig.Merchant, open, "resend-callback", nil))
}
