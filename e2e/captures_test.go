package e2e

import (
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

func TestAdyenPaymentsAreWhatTheirEventsSay(t *testing.T) {
	s := deployCommon(t)
	s.variant("an order shipped in two parts is refunded in full", func(t *testing.T, s *system) {
		p := s.pay("adyen", "100.00", core.Payment{Method: "klarna", Uncaptured: true})
		require.NoError(t, p.sim.Capture(p.ID, dec("60")))
		require.NoError(t, p.sim.Capture(p.ID, dec("40")))
		require.NoError(t, p.sim.FailCapture(p.ID, ""))
		s.leftToRefund(p, "60.00")
		require.NoError(t, p.sim.Recapture(p.ID, ""))
		require.Len(t, s.shown(p).Captures, 2)

		s.refundPaid(p, "")

		s.paidOut(p, "100.00")
	})
	s.variant("iDEAL needs no capture on an account that captures by hand", func(_ *testing.T, s *system) {
		p := s.pay("adyen_manual", "100.00", core.Payment{Method: "ideal"})

		s.refundPaid(p, "")

		s.paidOut(p, "100.00")
	})
	for name, end := range map[string]func(*simulator.Simulator, string) error{
		"canceled": (*simulator.Simulator).CancelPayment, "expired": (*simulator.Simulator).ExpirePayment,
	} {
		s.variant("a payment that is "+name+" is declined unsent", func(t *testing.T, s *system) {
			p := s.pay("adyen", "100.00", core.Payment{Uncaptured: true})
			require.NoError(t, end(p.sim, p.ID))
			require.Equal(t, "unpaid", s.shown(p).State)

			s.refundEndingIn(p, "40.00", refund.Declined, refund.NotCaptured)

			require.Empty(t, p.books().Posts)
		})
	}
	for _, total := range []string{"150.00", "60.00"} {
		s.variant("a reversal follows an adjustment to "+total, func(t *testing.T, s *system) {
			p := s.pay("adyen", "100.00", core.Payment{Uncaptured: true})
			require.NoError(t, p.sim.Adjust(p.ID, dec(total)))
			s.leftToRefund(p, total)
			body := p.request("")
			body.Kind = string(refund.KindReversal)

			require.Equal(t, total, *s.await(s.create(body), refund.Succeeded, "").Amount)
		})
	}
	s.variant("a postponed refund waits at Adyen for the capture", func(t *testing.T, s *system) {
		p := s.pay("adyen_postponing", "100.00", core.Payment{Uncaptured: true})
		r := s.refundEndingIn(p, "40.00", refund.Queued, refund.NotCaptured)

		require.NoError(t, p.sim.Capture(p.ID, dec("100")))

		s.awaitCallbacks(r.ID, "refund.queued", "refund.succeeded")
		require.Len(t, p.books().Posts, 1)
	})
}

func TestAnOperatorReleasesAFailedRefundFromTheCustomerArea(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "100.00", core.Payment{})
	elsewhere, err := p.sim.OutsideRefund(p.ID, dec("100"))
	require.NoError(t, err)
	release := func(key, note string) int {
		_, err := client.Post[api.Payment](t.Context(), s.Client(key), "/v1/payments/adyen/"+p.ID+"/release",
			api.OutsideRelease{ProviderRefundID: elsewhere.ID, Note: note})
		return client.StatusOf(err)
	}
	s.leftToRefund(p, "0.00")
	require.Equal(t, http.StatusConflict, release(rig.Operator, "it has not failed"))
	require.NoError(t, p.sim.Fail(elsewhere.ID, ""))
	s.leftToRefund(p, "0.00")
	require.Equal(t, http.StatusForbidden, release(rig.Merchant, "not an operator"))
	require.Equal(t, http.StatusUnprocessableEntity, release(rig.Operator, " "))
	require.Regexp(t, elsewhere.ID+` +100.00 +retrying +yes; starter release`, s.cliExits(0, "payment", "adyen", p.ID).stdout)

	s.cliExits(0, "release", "adyen", p.ID, elsewhere.ID, "--note", "Adyen will not try again")

	s.leftToRefund(p, "100.00")
	require.Equal(t, "Adyen will not try again", *s.shown(p).OutsideRefunds[0].ReleaseNote)
	require.NoError(t, p.sim.Retry(elsewhere.ID, core.RetrySameReference))
	s.leftToRefund(p, "0.00")
}

func TestEventsThatAreNotTheAccountsAreListedAndNotBooked(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "100.00", core.Payment{})
	for why, e := range map[string]adyen.Event{
		"live environment":       {PSPReference: "STRAY00000000001", OriginalReference: p.ID, Live: true},
		"merchant account Other": {PSPReference: "STRAY00000000002", OriginalReference: p.ID, MerchantAccount: "Other"},
		"names no payment":       {PSPReference: "STRAY00000000003"},
	} {
		e.Code, e.Amount = "CHARGEBACK", dec("100")

		require.NoError(t, p.sim.SendAdyenEvent(e))

		s.leftToRefund(p, "100.00")
		require.Regexp(t, `CHARGEBACK.*`+e.PSPReference+` +EUR 100.00 .*`+why, s.cliExits(0, "status").stdout)
	}
}

func TestADisputeEventWithoutItsPaymentIsPlacedByTheDisputesID(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "100.00", core.Payment{})
	const id = "DISPUTE000000001"
	send := func(code, paymentID string) {
		require.NoError(t, p.sim.SendAdyenEvent(adyen.Event{Code: code, PSPReference: id, OriginalReference: paymentID, Amount: dec("30")}))
		s.settle(p.sim)
	}

	send("SECOND_CHARGEBACK", "")
	send("NOTIFICATION_OF_CHARGEBACK", p.ID)

	s.waitUntil("the early event is placed", func() bool { return s.shown(p).ChargedBack == "30.00" })
	require.False(t, slices.ContainsFunc(s.status().UnmatchedWebhooks.Newest, func(w store.Webhook) bool { return w.Event.EntryID == id }))
	send("SCHEME_ARBITRATION_WON", "")
	s.leftToRefund(p, "100.00")
}
