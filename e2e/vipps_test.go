package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestVipps(t *testing.T) {
	var trials []trial
	add := func(kind core.Kind, name string, o core.VippsOptions, run func(trialAccount)) {
		trials = append(trials, trial{name: string(kind) + "/" + name, kind: kind, options: core.Options{Vipps: o}, run: run})
	}
	var usual core.VippsOptions
	for _, kind := range vippsKinds {
		add(kind, "captured later", usual, trialWaitsForCapture(core.Payment{}))
		add(kind, "the balance may go negative", usual, func(a trialAccount) {
			a.setBalance("0")
			trialPays(core.Payment{})(a)
		})
		add(kind, "older than 365 days", usual, func(a trialAccount) {
			a.declinedUnsent(a.fifty(core.Payment{Age: 366 * trialDay}), "10.00", refund.WindowExpired)
		})
		trials = append(trials, vippsRateLimit(kind))
	}
	for providerCode, code := range map[string]refund.Code{
		"6010": refund.InvalidAmount, "6150": refund.AmountExceedsRemaining, "6180": refund.AlreadyRefunded,
		"6210": refund.NotRefundable, "6220": refund.WindowExpired,
	} {
		add(core.VippsEPayment, providerCode, usual, trialRefused(trialRefusing(providerCode), code, providerCode))
	}
	add(core.VippsEPayment, "6160 sticks to its key", usual, trialRefusedOnce("6160", 2))
	add(core.VippsEPayment, "the reply has the refund's amount", core.VippsOptions{EchoRefundAmount: true}, trialPays(core.Payment{}))
	add(core.VippsEPayment, "refused without funds", core.VippsOptions{RefuseWithoutFunds: true}, func(a trialAccount) {
		a.waitsForFunds(refund.Requested, refund.ProviderMisconfigured)
	})
	add(core.VippsRecurring, "refused without funds", core.VippsOptions{RefuseWithoutFunds: true}, func(a trialAccount) {
		a.setBalance("0")
		trialRefused(core.Payment{}, refund.DeclinedByProvider, "operation-failed")(a)
	})
	add(core.VippsRecurring, "a stopped agreement", usual, trialPays(core.Payment{AgreementCanceled: true}))
	add(core.VippsRecurring, "below the minimum", usual, func(a trialAccount) {
		a.declinedUnsent(a.fifty(core.Payment{}), "0.99", refund.InvalidAmount)
	})
	add(core.VippsRecurring, "202 is not done yet", core.VippsOptions{Recurring202: true}, func(a trialAccount) {
		a.loseWebhooks()
		p, id := a.start(core.Payment{Fate: core.FatePending})
		a.eventually(func() error { return trialWants(a.sim.Books().Requests[core.OpRead] > 2, "two polls") })
		require.Equal(a.t, refund.Pending, a.get(id).Status)
		require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(p).ID))
		a.succeeds(p, id, "10.00")
		require.Equal(a.t, []int{http.StatusAccepted}, trialStatuses(p))
	})
	runTrials(t, rig.Options{}, trials)
}

// vippsRateLimit asks for seven refunds where five a window are allowed. The
// simulator's clock stands still until the limit has been met.
func vippsRateLimit(kind core.Kind) trial {
	var moving atomic.Bool
	began := time.Now()
	options := core.Options{RateWindow: time.Second, Now: func() time.Time {
		if moving.Load() {
			return time.Now()
		}
		return began
	}}
	return trial{name: string(kind) + "/rate limit", kind: kind, options: options, run: func(a trialAccount) {
		p := a.fifty(core.Payment{})
		ids := make([]string, 7)
		for i := range ids {
			ids[i] = a.refund(p, "2.00")
		}
		a.eventually(func() error {
			return trialWants(slices.ContainsFunc(ids, func(id string) bool {
				return refund.CodeOf(a.get(id).StatusReason) == refund.ProviderUnavailable
			}), "a refund that waits for the limit")
		})
		moving.Store(true)
		for _, id := range ids {
			a.awaitCallbacks(id, "refund.succeeded")
		}
		a.paidOut(p, "14.00")
	}}
}

// Polls are an hour apart here, so only a webhook can end the doubt.
func TestVippsWebhooks(t *testing.T) {
	var trials []trial
	for _, kind := range vippsKinds {
		trials = append(trials, trial{name: string(kind) + "/signed", kind: kind, run: func(a trialAccount) {
			p, id := a.start(core.Payment{}, trialLostReply)
			a.succeeds(p, id, "10.00")
			require.Len(a.t, p.books().Posts, 1)
			trialUnsigned(a, fmt.Sprintf(`{"reference":%q,"name":"REFUNDED","success":true}`, p.ID))
		}}, trial{name: string(kind) + "/another secret", kind: kind, settings: envfile.Settings{"HMAC_KEY": "another"}, run: func(a trialAccount) {
			_, id := a.start(core.Payment{}, trialLostReply)
			a.eventually(func() error {
				waiting := a.sim.Books().Undelivered
				return trialWants(len(waiting) == 1 && waiting[0].LastError == "answered 401 Unauthorized", "a refused webhook, not %+v", waiting)
			})
			a.await(id, refund.Pending, refund.OutcomeUnknown)
		}})
	}
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_POLL_INTERVAL": "1h"}}, trials)
}
