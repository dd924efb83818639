package e2e

import (
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

func (s *system) isDoubleLoss(id string) bool {
	return slices.ContainsFunc(s.status().Concerns, func(c api.Concern) bool {
		return c.Name == store.DoubleLoss && slices.ContainsFunc(c.Oldest, func(r refund.View) bool { return r.ID == id })
	})
}

func TestAnOpenDisputeHoldsTheRefund(t *testing.T) {
	s := deployCommon(t)
	held := func(s *system) (payment, string) {
		p := s.pay("adyen", "100.00", core.Payment{})
		_, err := p.sim.OpenDispute(p.ID, core.DisputeNotified, dec("100"))
		require.NoError(s.t, err)
		shown := s.shown(p)
		require.Equal(s.t, []any{"100.00", refund.DisputeOpen}, []any{shown.InDispute, shown.Disputes[0].Stage})
		id := s.refundEndingIn(p, "100.00", refund.AwaitingApproval, refund.DisputeUndecided).ID
		require.Empty(s.t, p.books().Posts)
		return p, id
	}
	s.variant("until it is lost", func(t *testing.T, s *system) {
		p, id := held(s)

		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeChargedBack))

		s.await(id, refund.Declined, refund.Disputed)
		s.awaitCallbacks(id, "refund.awaiting_approval", "refund.declined")
		require.Empty(t, p.books().Posts)
	})
	s.variant("until it is won", func(t *testing.T, s *system) {
		p, id := held(s)

		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeDefended))
		require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeWon))

		s.awaitCallbacks(id, "refund.awaiting_approval", "refund.succeeded")
		s.paidOut(p, "100.00")
	})
	s.variant("until an operator lets it go", func(t *testing.T, s *system) {
		p, id := held(s)

		s.cliExits(0, "approve", id, "--note", "The payer has withdrawn it")

		s.await(id, refund.Succeeded, "")
		s.paidOut(p, "100.00")
		require.False(t, s.isDoubleLoss(id))
	})
}

func TestADisputeThatCrossesARefundAtTheProvider(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: []counterparty.Account{mollieAccount("mollie", core.MollieOptions{}), adyenAccount("adyen", core.Options{})}})

	t.Run("a refund in Mollie's queue is withdrawn", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("mollie", "100.00", core.Payment{Currency: "CHF"})
		require.NoError(t, p.sim.SetBalance("CHF", dec("0")))
		id := s.refundEndingIn(p, "100.00", refund.Queued, refund.InsufficientFunds).ID

		require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))

		require.True(t, s.await(id, refund.Canceled, refund.Disputed).SafeToRetry)
		require.NoError(t, p.sim.SetBalance("CHF", dec("500")))
		s.paidOut(p, "0")
		require.False(t, s.isDoubleLoss(id))
	})
	t.Run("so is a partial one, by a chargeback of its very amount", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("mollie", "100.00", core.Payment{Currency: "GBP"})
		require.NoError(t, p.sim.SetBalance("GBP", dec("0")))
		id := s.refundEndingIn(p, "40.00", refund.Queued, refund.InsufficientFunds).ID

		require.NoError(t, p.sim.Chargeback(p.ID, dec("40")))

		require.True(t, s.await(id, refund.Canceled, refund.Disputed).SafeToRetry)
	})
	t.Run("one that Adyen has cannot be, so a person is told", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("adyen", "100.00", core.Payment{Fate: core.FatePending})
		id, providerID := s.refundLeftPending(p, "100.00")

		_, err := p.sim.OpenDispute(p.ID, core.DisputeNotified, dec("100"))
		require.NoError(t, err)

		s.waitUntil("it is a concern", func() bool { return s.isDoubleLoss(id) })
		require.Contains(t, s.entriesOfType(id, "double_loss")[0].Note, "contest by")
		require.NoError(t, p.sim.Decline(providerID, ""))
		s.waitUntil("the concern has ended", func() bool { return !s.isDoubleLoss(id) })
	})
	for _, account := range mollieAndAdyen {
		t.Run("a paid refund is a double loss at "+account, func(t *testing.T) {
			s := s.in(t)
			p := s.pay(account, "100.00", core.Payment{})
			r := s.refundPaid(p, "100.00")
			note := api.Decision{Note: "Contested as already refunded"}
			require.Equal(t, http.StatusConflict, s.actAs(rig.Operator, r.ID, "dismiss-double-loss", note))

			require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))

			s.waitUntil("it is a concern", func() bool { return s.isDoubleLoss(r.ID) })
			require.Contains(t, s.entriesOfType(r.ID, "double_loss")[0].Note, *r.ProviderRefundID)
			require.Regexp(t, `Refunded and disputed \(1\).*\n.*\n`+r.ID, s.cliExits(0, "status").stdout)
			s.awaitMetricLines(s.APIs[0], `refundflow_attention{concern="double_losses"} 1`)
			require.Equal(t, http.StatusForbidden, s.actAs(rig.Merchant, r.ID, "dismiss-double-loss", note))

			s.cliExits(0, "dismiss-double-loss", r.ID, "--note", note.Note)

			require.False(t, s.isDoubleLoss(r.ID))
			require.Equal(t, refund.Succeeded, s.get(r.ID).Status)
			s.awaitCallbacks(r.ID, "refund.succeeded")
		})
	}
}
