package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// trial is a subtest with a simulated account to itself, so that it can drain
// the balance or revoke the credentials while others run.
type trial struct {
	name    string
	kind    core.Kind
	options core.Options
	// settings are the account's, without their prefix.
	settings envfile.Settings
	run      func(trialAccount)
}

func (tr trial) with(settings envfile.Settings) trial {
	tr.settings = settings
	return tr
}

// trialAccount is the system as one trial uses it.
type trialAccount struct {
	*system
	name string
	sim  *simulator.Simulator
}

// trialsEndingInReview is for trials that wait out the unknown deadline. That
// leaves time for a resend, but none may depend on it: a busy machine is late.
func trialsEndingInReview() rig.Options {
	return rig.Options{Settings: envfile.Settings{"REFUND_UNKNOWN_DEADLINE": "6s"}}
}

// runTrials runs trials side by side on one deployment. They are not parallel
// tests, whose parents would all hold a deployment while they wait their turn.
func runTrials(t *testing.T, o rig.Options, trials []trial) {
	t.Helper()
	if o.Settings == nil {
		o.Settings = envfile.Settings{}
	}
	o.Settings["REFUND_RECONCILE_INTERVAL"] = "0s" // a schedule for each of so many accounts would swamp Temporal
	for i, tr := range trials {
		name := fmt.Sprint("trial", i)
		tr.options.ProviderID = uuid.NewString()
		if tr.options.RateWindow == 0 {
			tr.options.RateWindow = core.Off // we poll 120 times as fast as in production
		}
		o.Accounts = append(o.Accounts, counterparty.Account{Name: name, Kind: tr.kind, Options: tr.options})
		for setting, value := range tr.settings {
			o.Settings["REFUND_"+strings.ToUpper(name)+"_"+setting] = value
		}
	}
	s := deploy(t, o)
	var running errgroup.Group
	running.SetLimit(8)
	for i, tr := range trials {
		name := o.Accounts[i].Name
		running.Go(func() error {
			t.Run(tr.name, func(t *testing.T) { tr.run(trialAccount{s.in(t), name, s.Sims[name]}) })
			return nil
		})
	}
	_ = running.Wait()
}

// fifty makes a payment of 50.00.
func (a trialAccount) fifty(p core.Payment) payment {
	a.t.Helper()
	return a.pay(a.name, "50.00", p)
}

// start asks for 10.00 of a new payment of 50.00, and lets the call meet faults.
func (a trialAccount) start(like core.Payment, faults ...core.Fault) (p payment, id string) {
	a.t.Helper()
	p = a.fifty(like)
	a.inject(faults...)
	return p, a.refund(p, "10.00")
}

func (a trialAccount) inject(faults ...core.Fault) {
	a.t.Helper()
	for _, f := range faults {
		require.NoError(a.t, a.sim.Inject(f))
	}
}

func (a trialAccount) loseWebhooks() {
	a.t.Helper()
	require.NoError(a.t, a.sim.SetChaos(core.Chaos{WebhookNever: 1}))
}

func (a trialAccount) setBalance(amount string) {
	a.t.Helper()
	require.NoError(a.t, a.sim.SetBalance(a.sim.Complete(core.Payment{}).Currency, dec(amount)))
}

// stranger is a payment with a well-formed id that the provider does not know.
func (a trialAccount) stranger() payment {
	return payment{a.sim.Complete(core.Payment{}), a.name, a.sim}
}

// refundUnknownPayment asks for 10.00 of an unknown payment, which takes a currency.
func (a trialAccount) refundUnknownPayment() (p payment, id string) {
	a.t.Helper()
	p = a.stranger()
	body := p.request("10.00")
	body.Currency = p.Currency
	return p, a.create(body)
}

// succeeds waits for a success, after which the payment has paid out total.
func (a trialAccount) succeeds(p payment, id, total string) refund.View {
	a.t.Helper()
	r := a.await(id, refund.Succeeded, "")
	require.False(a.t, r.SafeToRetry)
	a.paidOut(p, total)
	return r
}

// endsUnpaid waits for an end that leaves the merchant free to try again.
func (a trialAccount) endsUnpaid(p payment, id string, status refund.Status, code refund.Code) refund.Reason {
	a.t.Helper()
	r := a.await(id, status, code)
	require.True(a.t, r.SafeToRetry)
	a.paidOut(p, "0")
	return *r.StatusReason
}

// declinedUnsent checks that a refund is declined without a call to the provider.
func (a trialAccount) declinedUnsent(p payment, amount string, code refund.Code) {
	a.t.Helper()
	before := len(p.books().Posts)
	require.True(a.t, a.await(a.refund(p, amount), refund.Declined, code).SafeToRetry)
	require.Len(a.t, p.books().Posts, before)
}

// goesToReview waits for a person to be called, with 10.00 still held.
func (a trialAccount) goesToReview(p payment, id, total string) {
	a.t.Helper()
	require.False(a.t, a.await(id, refund.NeedsReview, refund.OutcomeUnknown).SafeToRetry)
	a.paidOut(p, total)
	a.declinedUnsent(p, "40.01", refund.AmountExceedsRemaining)
}

// waitsForFunds checks that a refund waits in the given state, and is paid once
// after a top-up.
func (a trialAccount) waitsForFunds(status refund.Status, code refund.Code) payment {
	a.t.Helper()
	a.setBalance("9.99")
	p, id := a.start(core.Payment{})
	a.await(id, status, code)
	require.Zero(a.t, p.books().PaidOut().Sign())
	a.setBalance("100")
	a.succeeds(p, id, "10.00")
	return p
}

// awaitRefundable waits until Refundflow shows what is left of the payment.
func (a trialAccount) awaitRefundable(p payment, elsewhere, left string) {
	a.t.Helper()
	a.eventually(func() error {
		shown, err := a.payment(p)
		return trialWants(err == nil && shown.RefundedElsewhere == elsewhere && shown.Refundable == left,
			"%s refunded elsewhere and %s left, not %+v, %v", elsewhere, left, shown, err)
	})
}

func trialWants(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf("want "+format, args...)
}

// trialKeys returns the idempotency keys that were sent for a payment.
func trialKeys(p payment) []string {
	var keys []string
	for _, post := range p.books().Posts {
		keys = append(keys, post.Key)
	}
	return slices.Compact(keys)
}

// trialStatuses returns how the provider answered each request for a refund.
func trialStatuses(p payment) []int {
	var statuses []int
	for _, post := range p.books().Posts {
		statuses = append(statuses, post.Status)
	}
	return statuses
}
