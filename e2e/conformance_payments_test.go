package e2e

import (
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// paymentCases take a payment off the plain path of one full capture, as far as the provider has other paths.
func (c conformer) paymentCases() map[string]func(trialAccount) {
	cases := map[string]func(trialAccount){
		"authorisation canceled": conformsOnADeadAuthorisation((*simulator.Simulator).CancelPayment),
		"authorisation expired":  conformsOnADeadAuthorisation((*simulator.Simulator).ExpirePayment),
	}
	if c.reserves {
		cases["authorisation dies during the wait"] = conformsWhenTheAuthorisationDies
	}
	switch c.captures {
	case shownInParts:
		cases["captured in parts"] = conformsOnPartialCaptures
		cases["captured in part, the rest released"] = conformsOnAReleasedRest
	case hiddenParts:
		cases["captured in part, unseen"] = conformsOnAnUnseenPartialCapture
	}
	if c.debits {
		cases["captured after a debit under way"] = conformsOnADebitUnderWay
	}
	if c.chargebacks {
		cases["dispute charged back and reversed"] = c.chargedBackAndReversed
	}
	if c.warns {
		cases["dispute announced and won"] = conformsOnAnAnnouncedDispute(true)
		cases["dispute announced and lost"] = conformsOnAnAnnouncedDispute(false)
	}
	return cases
}

// happens checks a change at the provider, and waits until its webhooks are in.
func (a trialAccount) happens(err error) {
	a.t.Helper()
	require.NoError(a.t, err)
	a.settle(a.sim)
}

// reserved makes a payment of 50.00 that is only authorised.
func (a trialAccount) reserved() payment {
	a.t.Helper()
	return a.fifty(core.Payment{Uncaptured: true, OneOff: true})
}

func conformsOnPartialCaptures(a trialAccount) {
	p := a.reserved()
	a.happens(a.sim.Capture(p.ID, dec("20")))
	a.succeeds(p, a.refund(p, "5.00"), "5.00")
	a.happens(a.sim.Capture(p.ID, dec("30")))
	require.Equal(a.t, "45.00", *a.succeeds(p, a.refund(p, ""), "50.00").Amount)
}

func conformsOnAReleasedRest(a trialAccount) {
	p := a.reserved()
	a.happens(a.sim.Capture(p.ID, dec("20")))
	a.happens(a.sim.ExpirePayment(p.ID))
	a.declinedUnsent(p, "20.01", refund.AmountExceedsRemaining)
	require.Equal(a.t, "20.00", *a.succeeds(p, a.refund(p, ""), "20.00").Amount)
}

// Only the provider knows how much it captured, so it must be the one to refuse.
func conformsOnAnUnseenPartialCapture(a trialAccount) {
	p := a.reserved()
	a.happens(a.sim.Capture(p.ID, dec("20")))
	a.endsUnpaid(p, a.refund(p, "20.01"), refund.Declined, refund.AmountExceedsRemaining)
	a.succeeds(p, a.refund(p, "20.00"), "20.00")
}

func conformsOnADeadAuthorisation(end func(*simulator.Simulator, string) error) func(trialAccount) {
	return func(a trialAccount) {
		p := a.reserved()
		a.happens(end(a.sim, p.ID))
		a.declinedUnsent(p, "10.00", refund.NotCaptured)
	}
}

func conformsWhenTheAuthorisationDies(a trialAccount) {
	p := a.reserved()
	id := a.refund(p, "10.00")
	a.await(id, refund.Queued, refund.NotCaptured)
	a.happens(a.sim.CancelPayment(p.ID))
	a.endsUnpaid(p, id, refund.Declined, refund.NotCaptured)
}

func conformsOnADebitUnderWay(a trialAccount) {
	trialWaitsForCapture(core.Payment{Unpaid: core.UnpaidProcessing, Method: "directdebit"})(a)
}

func (c conformer) chargedBackAndReversed(a trialAccount) {
	p := a.fifty(core.Payment{})
	a.happens(a.sim.Chargeback(p.ID, dec("50")))
	a.declinedUnsent(p, "10.00", refund.Disputed)
	a.happens(a.sim.ReverseChargeback(p.ID, dec("50")))
	if c.warns {
		a.happens(a.sim.AdvanceDispute(p.ID, "", core.DisputeWon)) // there a reversal is not the last word
	}
	a.succeeds(p, a.refund(p, "10.00"), "10.00")
}

// The dispute claims 30.00, so the other 20.00 can be refunded while it lasts.
func conformsOnAnAnnouncedDispute(won bool) func(trialAccount) {
	return func(a trialAccount) {
		p := a.fifty(core.Payment{})
		_, err := a.sim.OpenDispute(p.ID, core.DisputeNotified, dec("30"))
		a.happens(err)
		a.succeeds(p, a.refund(p, "20.00"), "20.00")
		id := a.refund(p, "10.00")
		a.await(id, refund.AwaitingApproval, refund.DisputeUndecided)
		require.Len(a.t, p.books().Refunds, 1)

		if won {
			a.happens(a.sim.AdvanceDispute(p.ID, "", core.DisputeDefended))
			a.happens(a.sim.AdvanceDispute(p.ID, "", core.DisputeWon))
			a.succeeds(p, id, "30.00")
			return
		}
		a.happens(a.sim.AdvanceDispute(p.ID, "", core.DisputeChargedBack))
		a.await(id, refund.Declined, refund.Disputed)
		a.paidOut(p, "20.00")
	}
}
