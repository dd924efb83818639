package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// announceDispute opens a dispute that has taken no money yet, and waits until we have heard of it.
func (s *system) announceDispute(p payment, amount string) {
	s.t.Helper()
	s.dispute(p, amount)
	s.settle(p.sim)
}

func TestDisputesAtMollie(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: []counterparty.Account{
		mollieAccount("mollie", core.MollieOptions{Webhooks: core.FullWebhooks}),
		mollieAccount("simple", core.MollieOptions{Webhooks: core.SimpleWebhooks}),
	}})
	held := func(s *system) (payment, string) {
		p := s.pay("mollie", "100.00", core.Payment{})
		s.announceDispute(p, "100")
		d := s.shown(p).Disputes
		require.Len(s.t, d, 1)
		require.Regexp(s.t, "^dsp_", *d[0].ID)
		return p, s.refundEndingIn(p, "100.00", refund.AwaitingApproval, refund.DisputeUndecided).ID
	}
	s.variant("the first refund is held until the dispute is won", func(t *testing.T, s *system) {
		p, id := held(s)
		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeDefended))
		require.Equal(t, "100.00", s.shown(p).InDispute)
		require.Empty(t, p.books().Posts)

		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeWon))

		s.await(id, refund.Succeeded, "")
	})
	s.variant("or until it is lost", func(t *testing.T, s *system) {
		p, id := held(s)

		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeUndefended))

		s.await(id, refund.Declined, refund.Disputed)
		require.Empty(t, p.books().Posts)
	})
	s.variant("a dispute and its chargeback count once", func(t *testing.T, s *system) {
		p := s.pay("mollie", "100.00", core.Payment{})
		s.announceDispute(p, "30")
		require.Equal(t, "30.00", s.shown(p).InDispute)

		for _, stage := range []core.DisputeStage{core.DisputeChargedBack, core.DisputeUndefended} {
			require.NoError(t, p.sim.AdvanceDispute(p.ID, "", stage))
			require.Equal(t, "30.00", s.shown(p).ChargedBack)
		}

		s.refundPaid(p, "70.00")
	})
	s.variant("a refund that Mollie still has is withdrawn", func(_ *testing.T, s *system) {
		p := s.pay("mollie", "100.00", core.Payment{Fate: core.FatePending})
		id, _ := s.refundLeftPending(p, "100.00")

		s.announceDispute(p, "100")

		s.await(id, refund.Canceled, refund.Disputed)
	})
	s.variant("one that has left is a double loss", func(_ *testing.T, s *system) {
		p := s.pay("mollie", "100.00", core.Payment{})
		id := s.refundPaid(p, "100.00").ID

		s.announceDispute(p, "100")

		require.Equal(s.t, "100.00", s.shown(p).InDispute)
		require.True(s.t, s.isDoubleLoss(id))
	})
	s.variant("only a payload that names no payment is listed", func(t *testing.T, s *system) {
		s.announceDispute(s.pay("mollie", "100.00", core.Payment{}), "100")
		s.announceDispute(s.pay("simple", "100.00", core.Payment{}), "100")

		listed := s.status().UnmatchedWebhooks.Newest
		require.Len(t, listed, 1)
		require.Contains(t, listed[0].Event.Why, "full payload")
	})
}
