package e2e

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
)

// skippingClock is a simulator's clock that a test can put forward.
type skippingClock struct{ ahead atomic.Int64 }

func (c *skippingClock) now() time.Time       { return time.Now().Add(time.Duration(c.ahead.Load())) }
func (c *skippingClock) skip(d time.Duration) { c.ahead.Add(int64(d)) }

var guardClock, agingClock skippingClock

// mollieAccount has no same-amount guard, which would hide a second payment.
func mollieAccount(name string, o core.MollieOptions) counterparty.Account {
	return counterparty.Account{Name: name, Kind: core.Mollie, Options: core.Options{GuardWindow: core.Off, Mollie: o}}
}

func adyenAccount(name string, o core.Options) counterparty.Account {
	return counterparty.Account{Name: name, Kind: core.Adyen, Options: o}
}

// A test that changes a whole account, such as its balance, has one to itself.
var commonOptions = rig.Options{
	Accounts: []counterparty.Account{
		mollieAccount("mollie", core.MollieOptions{}),
		mollieAccount("mollie_strict", core.MollieOptions{ChargebackLowersRemaining: true}),
		mollieAccount("mollie_forgetful", core.MollieOptions{CanceledReadsNotFound: true, CanceledUnlisted: true}),
		mollieAccount("mollie_roomy", core.MollieOptions{OverRefund: true}),
		mollieAccount("mollie_over", core.MollieOptions{OverRefund: true}),
		mollieAccount("mollie_queue", core.MollieOptions{}),
		mollieAccount("mollie_balance", core.MollieOptions{BalanceCall: true}),
		mollieAccount("token_test", core.MollieOptions{BalanceCall: true}),
		mollieAccount("token_live", core.MollieOptions{BalanceCall: true}),
		{Name: "mollie_guard", Kind: core.Mollie, Options: core.Options{Now: guardClock.now}},
		adyenAccount("adyen", core.Options{}),
		adyenAccount("adyen_keyless", core.Options{KeyLifetime: time.Second}),
		adyenAccount("adyen_manual", core.Options{Adyen: core.AdyenOptions{ManualCapture: true}}),
		adyenAccount("adyen_balance", core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}),
		adyenAccount("adyen_postponing", core.Options{Adyen: core.AdyenOptions{PostponeRefunds: true}}),
		adyenAccount("adyen_refusing", core.Options{}),
		adyenAccount("adyen_relayed", core.Options{}),
		adyenAccount("adyen_dated", core.Options{}),
		adyenAccount("adyen_aging", core.Options{Now: agingClock.now, RefundWindow: time.Hour}),
		adyenAccount("adyen_window", core.Options{}),
		adyenAccount("approving", core.Options{}),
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

var mollieAndAdyen = []string{"mollie", "adyen"}
