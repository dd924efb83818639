package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestReversal(t *testing.T) {
	var trials []trial
	add := func(name string, o core.AdyenOptions, run func(trialAccount)) {
		o.ManualCapture = true
		trials = append(trials, trial{name: name, kind: core.Adyen, options: core.Options{Adyen: o, NoCap: true}, run: run})
	}
	for _, bare := range []bool{false, true} {
		o := core.AdyenOptions{OmitReference: bare, OmitAction: bare}
		add(fmt.Sprint("captured, bare webhook ", bare), o, reversalTakesAll(false))
		add(fmt.Sprint("not captured, bare webhook ", bare), o, reversalTakesAll(true))
		add(fmt.Sprint("lost reply, bare webhook ", bare), o, reversalTakesAll(false, trialLostReply))
	}
	add("after a partial refund", core.AdyenOptions{}, func(a trialAccount) {
		p, id := a.start(core.Payment{})
		a.succeeds(p, id, "10.00")
		a.await(reversalOf(a, p, ""), refund.Declined, refund.NotRefundable)
		require.Len(a.t, p.books().Posts, 1)
	})
	add("of a part", core.AdyenOptions{}, func(a trialAccount) {
		p := a.fifty(core.Payment{})
		a.endsUnpaid(p, reversalOf(a, p, "10.00"), refund.Declined, refund.InvalidAmount)
	})
	add("of a payment that turns out larger", core.AdyenOptions{}, func(a trialAccount) {
		p := a.unannounced(a.name, "50", core.Payment{})
		a.await(reversalOf(a, p, "10.00"), refund.NeedsReview, refund.AmountMismatch)
		a.paidOut(p, "50.00")
	})
	add("that comes back", core.AdyenOptions{}, func(a trialAccount) {
		p := a.fifty(core.Payment{})
		id := reversalOf(a, p, "")
		a.succeeds(p, id, "50.00")
		require.NoError(a.t, a.sim.Reverse(a.awaitFirstBooking(p).ID))
		a.endsUnpaid(p, id, refund.Failed, refund.Reversed)
	})
	runTrials(t, rig.Options{}, trials)
}

func reversalOf(a trialAccount, p payment, amount string) string {
	a.t.Helper()
	body := p.request(amount)
	body.Kind, body.Currency = string(refund.KindReversal), p.Currency
	return a.create(body)
}

// An uncaptured payment is released, so the books show no money going out.
func reversalTakesAll(uncaptured bool, faults ...core.Fault) func(trialAccount) {
	paid, booking := "50.00", core.Reversal
	if uncaptured {
		paid, booking = "0", core.Release
	}
	return func(a trialAccount) {
		p := a.fifty(core.Payment{Uncaptured: uncaptured})
		a.inject(faults...)
		id := reversalOf(a, p, "")
		require.Equal(a.t, "50.00", *a.succeeds(p, id, paid).Amount)
		a.awaitCallbacks(id, "refund.succeeded")
		require.Len(a.t, p.books().Refunds, 1)
		require.Equal(a.t, booking, p.books().Refunds[0].Type)
		require.Equal(a.t, uncaptured, p.books().Released)
		a.declinedUnsent(p, "1.00", refund.AlreadyRefunded)
	}
}
