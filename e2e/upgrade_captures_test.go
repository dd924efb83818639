package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/release"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

func TestUpgradeCorrectsAdyenPaymentsFromTheirStoredWebhooks(t *testing.T) {
	s := deploy(t, rig.Options{Release: release.Format1, Accounts: account(core.Adyen, core.Options{})})
	sim := s.Sims["adyen"]
	stories := []struct {
		payment
		events   func(id string) []error
		was, now string
	}{
		{was: "100.00", now: "100.00", events: func(string) []error { return nil }},
		{was: "40.00", now: "100.00", events: func(id string) []error {
			return []error{sim.Capture(id, dec("60")), sim.Capture(id, dec("40"))}
		}},
		{was: "0.00", now: "60.00", events: func(id string) []error {
			return []error{sim.Capture(id, dec("60")), sim.Capture(id, dec("40")), sim.FailCapture(id, "")}
		}},
		{was: "100.00", now: "0.00", events: func(id string) []error { return []error{sim.CancelPayment(id)} }},
		{was: "70.00", now: "70.00", events: func(id string) []error {
			return []error{sim.Capture(id, dec("100")), sim.Chargeback(id, dec("30"))}
		}},
		{was: "100.00", now: "100.00", events: func(id string) []error { return []error{sim.Adjust(id, dec("150"))} }},
	}
	for i := range stories {
		story := &stories[i]
		story.payment = s.pay("adyen", "100.00", core.Payment{Uncaptured: true})
		for _, err := range story.events(story.ID) {
			require.NoError(t, err)
		}
		s.leftToRefund(story.payment, story.was)
	}

	s.Workers[0].Kill()
	s.APIs[0].Kill()
	upgraded := s.AddAPI(shared)
	require.NoError(t, upgraded.Start(t.Context()))
	s.PublicURL = upgraded.URL()
	s.SendWebhooksTo(s.PublicURL)

	for _, story := range stories {
		s.leftToRefund(story.payment, story.now)
	}
	// Format version 1 has only the name of an event that it ignored, so it takes a resend.
	adjusted := stories[len(stories)-1].payment
	require.NoError(t, sim.ReplayEvent(adjusted.ID, core.PaymentAdjusted, 0))
	s.leftToRefund(adjusted, "150.00")
}
