package e2e

import (
	"net/http"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

// leftStep is something that happens to a case's refund, or around it.
type leftStep func(s *releasedSite, r *leftRefund)

func do(steps ...leftStep) []leftStep { return steps }

// untilUpgraded is the count of a fault that lasts until endOutages.
const untilUpgraded = 10000

var unreadable = core.Fault{Kind: core.ErrorBefore, Operation: core.OpRead, Count: untilUpgraded}

// reach waits until the refund has a status, and code if one is given.
func reach(status, code string) leftStep {
	want := document{"status": status}
	if code != "" {
		want["status_reason"] = document{"code": code}
	}
	return func(s *releasedSite, r *leftRefund) { s.awaitFields(r.path(), want) }
}

func awaitBooking(s *releasedSite, r *leftRefund) { s.awaitFirstBooking(r.on) }

func awaitProviderID(s *releasedSite, r *leftRefund) {
	s.awaitFields(r.path(), document{"provider_refund_id": s.awaitFirstBooking(r.on).ID})
}

func approveLeft(s *releasedSite, r *leftRefund) { s.decide(r.id, "approve", nil) }

func rejectLeft(s *releasedSite, r *leftRefund) {
	s.decide(r.id, "reject", document{"note": "Not owed"})
}

func resolveLeft(outcome string) leftStep {
	return func(s *releasedSite, r *leftRefund) {
		s.decide(r.id, "resolve", document{"outcome": outcome, "note": "As the dashboard shows it"})
	}
}

func cancelInVain(s *releasedSite, r *leftRefund) {
	status, reply := s.send(rig.Merchant, http.MethodPost, r.path()+"/cancel", nil)
	require.Equal(s.t, http.StatusBadGateway, status, reply)
}

func payToIBAN(_ *releasedSite, r *leftRefund) {
	r.on.ID = ""
	delete(r.request, "payment_id")
	r.request["kind"] = "unreferenced"
	r.request["destination"] = document{"type": "iban", "iban": "NL91ABNA0417164300", "owner_name": "A. Customer"}
}

// resolveAnotherAsFailed makes an equal refund that is wrongly called safe to retry.
func resolveAnotherAsFailed(s *releasedSite, r *leftRefund) {
	other := &leftRefund{upgradeCase: r.upgradeCase, on: r.on, request: requestOn(r.on, r.amount)}
	other.take(s, spoil(core.Fault{Kind: core.WrongAmount}), askAlone, reach("needs_review", "amount_mismatch"), resolveLeft("failed"))
	s.awaitFields(other.path(), document{"safe_to_retry": true})
}

func settleTheOther(s *releasedSite, r *leftRefund) {
	settleLeft(s, r)
	s.awaitFields("/v1/refunds?status=succeeded&payment_id="+r.on.ID, document{"data": []any{document{}}})
}

func settleLeft(s *releasedSite, r *leftRefund)  { require.NoError(s.t, r.on.sim.Settle(r.booked())) }
func reverseLeft(s *releasedSite, r *leftRefund) { require.NoError(s.t, r.on.sim.Reverse(r.booked())) }
func failLeft(s *releasedSite, r *leftRefund)    { require.NoError(s.t, r.on.sim.Fail(r.booked(), "")) }

func providerRetries(s *releasedSite, r *leftRefund) {
	require.NoError(s.t, r.on.sim.Retry(r.booked(), core.RetrySameReference))
}

func captureLeft(s *releasedSite, r *leftRefund) {
	require.NoError(s.t, r.on.sim.Capture(r.on.ID, r.on.Amount))
}

func emptyBalance(s *releasedSite, r *leftRefund) {
	require.NoError(s.t, r.on.sim.SetBalance(r.on.Currency, dec("0")))
}

func fillBalance(s *releasedSite, r *leftRefund) {
	require.NoError(s.t, r.on.sim.SetBalance(r.on.Currency, dec("1000")))
}

func openDispute(s *releasedSite, r *leftRefund) {
	_, err := r.on.sim.OpenDispute(r.on.ID, core.DisputeNotified, r.on.Amount)
	require.NoError(s.t, err)
	s.awaitFields(paymentPath(r.on), document{"in_dispute": "500.00"})
}

func winDispute(s *releasedSite, r *leftRefund) {
	for _, stage := range []core.DisputeStage{core.DisputeDefended, core.DisputeWon} {
		require.NoError(s.t, r.on.sim.AdvanceDispute(r.on.ID, "", stage))
	}
}

func spoil(f core.Fault) leftStep {
	return func(s *releasedSite, r *leftRefund) { s.spoilNextCall(r.on, f) }
}

func loseReplyAndHide(s *releasedSite, r *leftRefund) {
	hide := unreadable
	hide.PaymentID = r.on.ID
	s.spoilNextCall(r.on, core.Fault{Kind: core.DropReply, Hook: func() { _ = r.on.sim.Inject(hide) }})
}

func merchantGoesDown(s *releasedSite, _ *leftRefund) { s.Merchant.Down.Store(true) }

func stopOldWorker(s *releasedSite, _ *leftRefund) {
	require.NoError(s.t, s.Workers[0].Terminate(s.t.Context()))
}

// unknownDeadline restarts the old worker, since the setting is for all accounts.
func unknownDeadline(length string) leftStep {
	return func(s *releasedSite, r *leftRefund) {
		stopOldWorker(s, r)
		s.Workers[0].Settings["REFUND_UNKNOWN_DEADLINE"] = length
		require.NoError(s.t, s.Workers[0].Start(s.t.Context()))
	}
}
