package e2e

import (
	"slices"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// awaitChargedBack waits for the next read of the account's feed to show.
func (s *system) awaitChargedBack(p payment, amount string) {
	s.t.Helper()
	s.waitUntil(amount+" is charged back", func() bool { return s.shown(p).ChargedBack == amount })
}

func TestDisputesAtVipps(t *testing.T) {
	products := []string{"vipps_epayment", "vipps_recurring"}
	accounts := []counterparty.Account{{Name: "renaming", Kind: core.VippsRecurring, Options: core.Options{
		ProviderID: uuid.NewString(), Reports: core.ReportOptions{OwnReferences: true},
	}}}
	for _, name := range products {
		accounts = append(accounts, account(core.Kind(name), core.Options{RateWindow: core.Off})...)
	}
	s := deploy(t, rig.Options{Accounts: accounts, Settings: envfile.Settings{"REFUND_POLL_INTERVAL": "100ms"}})
	for _, name := range products {
		s.variant("a retained capture is not refunded until it is returned at "+name, func(t *testing.T, s *system) {
			p := s.pay(name, "100.00", core.Payment{})
			for range 2 {
				require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))
				s.awaitChargedBack(p, "100.00")
				s.refundEndingIn(p, "100.00", refund.Declined, refund.Disputed)
				require.NoError(t, p.sim.ReverseChargeback(p.ID, dec("100")))
				s.awaitChargedBack(p, "0.00")
			}
			require.Empty(t, p.books().Posts)
			s.reconcile(0, name)

			require.Len(t, s.shown(p).Disputes, 1)
			s.refundPaid(p, "100.00")
		})
		s.variant("a refund that has left is a double loss at "+name, func(t *testing.T, s *system) {
			p := s.pay(name, "100.00", core.Payment{})
			id := s.refundPaid(p, "100.00").ID

			require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))

			s.awaitChargedBack(p, "100.00")
			require.True(t, s.isDoubleLoss(id))
		})
		s.variant("a refund that waits is declined at "+name, func(t *testing.T, s *system) {
			p := s.pay(name, "100.00", core.Payment{Uncaptured: true})
			require.NoError(t, p.sim.Capture(p.ID, dec("60")))
			id := s.refundEndingIn(p, "100.00", refund.Queued, refund.NotCaptured).ID

			require.NoError(t, p.sim.Chargeback(p.ID, dec("60")))

			s.awaitChargedBack(p, "60.00")
			require.NoError(t, p.sim.Capture(p.ID, dec("40")))
			s.await(id, refund.Declined, refund.Disputed)
			require.Empty(t, p.books().Posts)
		})
	}
	s.variant("a charge that the feed calls by another name is listed, and no other is read", func(t *testing.T, s *system) {
		s.pay("renaming", "100.00", core.Payment{})
		p := s.pay("renaming", "100.00", core.Payment{})

		require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))

		s.waitUntil("it is listed", func() bool {
			return slices.ContainsFunc(s.status().UnmatchedWebhooks.Newest, func(w store.Webhook) bool { return w.Event.PaymentID == "external-"+p.ID })
		})
		require.Equal(t, 1, p.sim.Books().Requests[core.OpRead])
	})
}
