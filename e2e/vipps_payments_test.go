package e2e

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

var vippsKinds = []core.Kind{core.VippsEPayment, core.VippsRecurring}

func TestVippsPayments(t *testing.T) {
	var trials []trial
	add := func(kind core.Kind, name string, o core.VippsOptions, run func(trialAccount)) {
		trials = append(trials, trial{name: string(kind) + "/" + name, kind: kind, options: core.Options{Vipps: o}, run: run})
	}
	var usual core.VippsOptions
	reserved := core.Payment{Uncaptured: true}
	for _, kind := range vippsKinds {
		add(kind, "in SEK", usual, trialPays(core.Payment{Currency: "SEK"}))
		add(kind, "a reversal releases a reservation", usual, vippsReleases(reserved))
		add(kind, "a reversal stops what is not paid yet", usual, vippsReleases(core.Payment{Unpaid: core.UnpaidDue}))
		add(kind, "a release whose reply is lost", usual, vippsReleases(reserved, trialLostReply))
		add(kind, "a reversal refunds what is captured", usual, func(a trialAccount) {
			p := a.fifty(core.Payment{})
			a.succeeds(p, vippsReverse(a, p), "50.00")
		})
		add(kind, "a reversal of a partial capture", usual, func(a trialAccount) {
			p := a.fifty(reserved)
			require.NoError(a.t, a.sim.Capture(p.ID, dec("20")))
			require.True(a.t, a.await(vippsReverse(a, p), refund.Declined, refund.NotRefundable).SafeToRetry)
			a.succeeds(p, a.refund(p, "20.00"), "20.00")
		})
		add(kind, "a payment that fails ends the wait", usual, func(a trialAccount) {
			p, id := a.start(core.Payment{Unpaid: core.UnpaidProcessing})
			a.await(id, refund.Queued, refund.NotCaptured)
			require.NoError(a.t, a.sim.FailPayment(p.ID))
			a.endsUnpaid(p, id, refund.Declined, refund.NotCaptured)
		})
		add(kind, "a yes, and then success false", core.VippsOptions{FailsAfterYes: true}, func(a trialAccount) {
			a.loseWebhooks()
			p, id := a.start(core.Payment{})
			a.await(id, refund.Succeeded, "")
			require.NoError(a.t, a.sim.Fail(a.awaitFirstBooking(p).ID, ""))
			_, err := a.payment(p) // any read will do, and this one is sooner than the recheck
			require.NoError(a.t, err)
			require.False(a.t, a.await(id, refund.NeedsReview, refund.OutcomeUnknown).SafeToRetry)
			a.awaitCallbacks(id, "refund.succeeded", "refund.needs_review")
		})
	}
	long := core.Payment{Age: 370 * trialDay, CapturedAfter: 30 * trialDay}
	add(core.VippsRecurring, "reserved over a year ago, and Vipps allows it", usual, trialPays(long))
	add(core.VippsEPayment, "reserved over a year ago, and Vipps refuses", usual, trialRefused(long, refund.WindowExpired, "6220"))
	add(core.VippsEPayment, "a log without keys", core.VippsOptions{OmitLogKeys: true}, func(a trialAccount) {
		p := a.pay(a.name, "100.00", core.Payment{})
		a.succeeds(p, a.refund(p, "30.00"), "30.00")
		require.Equal(a.t, "70.00", refund.Text(a.succeeds(p, a.refund(p, ""), "100.00").Amount))
	})
	runTrials(t, rig.Options{}, trials)
}

func vippsReverse(a trialAccount, p payment) string {
	body := p.request("")
	body.Kind = string(refund.KindReversal)
	return a.create(body)
}

func vippsReleases(like core.Payment, faults ...core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		p := a.fifty(like)
		a.inject(faults...)
		r := a.await(vippsReverse(a, p), refund.Succeeded, "")
		require.Equal(a.t, "50.00", refund.Text(r.Amount))
		require.Error(a.t, a.sim.Capture(p.ID, decimal.Zero), "nothing is left to capture")
		require.Zero(a.t, p.books().Captured.Sign())
		require.Len(a.t, p.books().Posts, 1)
	}
}

// Polls are an hour apart here, so only the webhook can end the wait.
func TestACaptureWebhookWakesARefundAtVipps(t *testing.T) {
	var trials []trial
	for _, kind := range vippsKinds {
		for _, stage := range []core.UnpaidStage{core.UnpaidDue, core.UnpaidProcessing} {
			trials = append(trials, trial{name: string(kind) + "/" + string(stage), kind: kind, run: func(a trialAccount) {
				p, id := a.start(core.Payment{Unpaid: stage, Announce: true})
				a.await(id, refund.Queued, refund.NotCaptured)
				require.NoError(a.t, a.sim.Capture(p.ID, decimal.Zero))
				a.succeeds(p, id, "10.00")
			}})
		}
	}
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_POLL_INTERVAL": "1h"}}, trials)
}
