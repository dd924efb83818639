package e2e

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// skippingClock is a simulator's clock that a test can put forward.
type skippingClock struct{ ahead atomic.Int64 }

func (c *skippingClock) now() time.Time       { return time.Now().Add(time.Duration(c.ahead.Load())) }
func (c *skippingClock) skip(d time.Duration) { c.ahead.Add(int64(d)) }

var guardClock, agingClock skippingClock

// mollieAccount has no same-amount guard, which would hide a second payment.
func mollieAccount(name string, o simulator.MollieOptions) counterparty.Account {
	return counterparty.Account{Name: name, Kind: simulator.Mollie, Options: simulator.Options{GuardWindow: simulator.Off, Mollie: o}}
}

func adyenAccount(name string, o simulator.Options) counterparty.Account {
	return counterparty.Account{Name: name, Kind: simulator.Adyen, Options: o}
}

// A test that changes a whole account, such as its balance, has one to itself.
var commonOptions = rig.Options{
	Accounts: []counterparty.Account{
		mollieAccount("mollie", simulator.MollieOptions{}),
		mollieAccount("mollie_strict", simulator.MollieOptions{ChargebackLowersRemaining: true}),
		mollieAccount("mollie_forgetful", simulator.MollieOptions{CanceledReadsNotFound: true, CanceledUnlisted: true}),
		mollieAccount("mollie_roomy", simulator.MollieOptions{OverRefund: true}),
		mollieAccount("mollie_over", simulator.MollieOptions{OverRefund: true}),
		mollieAccount("mollie_queue", simulator.MollieOptions{}),
		mollieAccount("mollie_balance", simulator.MollieOptions{BalanceCall: true}),
		mollieAccount("token_test", simulator.MollieOptions{BalanceCall: true}),
		mollieAccount("token_live", simulator.MollieOptions{BalanceCall: true}),
		{Name: "mollie_guard", Kind: simulator.Mollie, Options: simulator.Options{Now: guardClock.now}},
		adyenAccount("adyen", simulator.Options{}),
		adyenAccount("adyen_keyless", simulator.Options{KeyLifetime: time.Second}),
		adyenAccount("adyen_manual", simulator.Options{Adyen: simulator.AdyenOptions{ManualCapture: true}}),
		adyenAccount("adyen_balance", simulator.Options{Adyen: simulator.AdyenOptions{BalanceCall: true}}),
		adyenAccount("adyen_postponing", simulator.Options{Adyen: simulator.AdyenOptions{PostponeRefunds: true}}),
		adyenAccount("adyen_refusing", simulator.Options{}),
		adyenAccount("adyen_relayed", simulator.Options{}),
		adyenAccount("adyen_dated", simulator.Options{}),
		adyenAccount("adyen_aging", simulator.Options{Now: agingClock.now, RefundWindow: time.Hour}),
		adyenAccount("adyen_window", simulator.Options{}),
		adyenAccount("approving", simulator.Options{}),
	},
	Settings: envfile.Settings{
		"REFUND_PROVIDER_TIMEOUT": "5s", "REFUND_MOLLIE_OVER_OVER_REFUND": "true", "REFUND_MOLLIE_QUEUE_DECLINE_WINDOW": "1s",
		"REFUND_TOKEN_TEST_API_KEY": "", "REFUND_TOKEN_LIVE_API_KEY": "", "REFUND_TOKEN_LIVE_TEST_MODE": "false",
		"REFUND_ADYEN_DATED_MAX_AGE": "1h", "REFUND_ADYEN_WINDOW_DECLINE_WINDOW": "1h",
		"REFUND_APPROVING_APPROVAL_ABOVE": "EUR:100,DKK:750", "REFUND_APPROVING_UNREFERENCED_MAX": "EUR:500",
	},
}

var common struct {
	sync.Mutex
	*rig.Deployment
	users int
}

// deployCommon runs a test in parallel on a deployment that it shares with
// others. The first of them starts it and the last stops it.
func deployCommon(t *testing.T) *system {
	t.Helper()
	common.Lock()
	common.users++
	common.Unlock()
	t.Cleanup(func() {
		common.Lock()
		defer common.Unlock()
		if common.users--; common.users == 0 && common.Deployment != nil {
			common.Stop()
			common.Deployment = nil
		}
	})
	t.Parallel()
	require.NoError(t, dependOnSources())

	common.Lock()
	defer common.Unlock()
	if common.Deployment == nil {
		d, err := shared.Deploy(context.WithoutCancel(t.Context()), commonOptions)
		require.NoError(t, err)
		common.Deployment = d
	}
	return &system{common.Deployment, t}
}

// variant runs a parallel subtest on the same deployment.
func (s *system) variant(name string, test func(*testing.T, *system)) {
	s.t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t, s.in(t))
	})
}

// variantPer runs a variant for each account.
func (s *system) variantPer(accounts []string, test func(t *testing.T, s *system, account string)) {
	for _, name := range accounts {
		s.variant(name, func(t *testing.T, s *system) { test(t, s, name) })
	}
}

var mollieAndAdyen = []string{"mollie", "adyen"}

// waitUntil is eventually for a condition that needs no explaining.
func (s *system) waitUntil(what string, holds func() bool) {
	s.t.Helper()
	s.eventually(func() error {
		if !holds() {
			return fmt.Errorf("it is not so that %s", what)
		}
		return nil
	})
}

// refundEndingIn asks for a refund and waits for its outcome.
func (s *system) refundEndingIn(p payment, amount string, status refund.Status, code refund.Code) refund.View {
	s.t.Helper()
	return s.await(s.refund(p, amount), status, code)
}

// refundPaid asks for a refund and waits until it has succeeded.
func (s *system) refundPaid(p payment, amount string) refund.View {
	s.t.Helper()
	return s.refundEndingIn(p, amount, refund.Succeeded, "")
}

// awaitFirstBooking waits until the provider has a refund on the payment.
func (s *system) awaitFirstBooking(p payment) simulator.Refund {
	s.t.Helper()
	s.waitUntil("the provider has booked a refund", func() bool { return len(p.books().Refunds) > 0 })
	return p.books().Refunds[0]
}

// refundLeftPending asks for a refund on a payment with FatePending, and waits
// until the provider's reply is recorded.
func (s *system) refundLeftPending(p payment, amount string) (id, providerID string) {
	s.t.Helper()
	id = s.refund(p, amount)
	s.waitUntil("the provider's reply is recorded", func() bool { return s.get(id).ProviderRefundID != nil })
	return id, *s.get(id).ProviderRefundID
}

// awaitMoreRequests waits until a simulator has had so many more requests.
func (s *system) awaitMoreRequests(sim *simulator.Simulator, op simulator.Operation, more int) {
	s.t.Helper()
	before := sim.Books().Requests[op]
	s.waitUntil("the provider has been asked again", func() bool { return sim.Books().Requests[op] >= before+more })
}

// spoilNextCall makes the next refund request on the payment go wrong.
func (s *system) spoilNextCall(p payment, f simulator.Fault) {
	s.t.Helper()
	f.PaymentID = p.ID
	require.NoError(s.t, p.sim.Inject(f))
}

// leftToRefund checks what the API calls refundable, once the webhooks are in.
func (s *system) leftToRefund(p payment, amount string) {
	s.t.Helper()
	s.settle(p.sim)
	shown, err := s.payment(p)
	require.NoError(s.t, err)
	require.Equal(s.t, amount, shown.Refundable, "%+v", shown)
}

// unannounced books a payment of which Refundflow hears nothing.
func (s *system) unannounced(account, amount string, p simulator.Payment) payment {
	p.Amount = dec(amount)
	return payment{s.Sims[account].AddPayment(p), account, s.Sims[account]}
}
