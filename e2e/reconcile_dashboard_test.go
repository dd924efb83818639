package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

func TestADashboardRefundIsFoundAndHasTheProvidersDate(t *testing.T) {
	const age = 40 * 24 * time.Hour
	// Only Vipps' feed leads to a payment that has no refund of ours.
	needsOurs := map[core.Kind]bool{core.VippsRecurring: false, core.VippsEPayment: false, core.MollieV1: true, core.MobilePayApp: true}
	var clock skippingClock
	var accounts []counterparty.Account
	for kind := range needsOurs {
		accounts = append(accounts, account(kind, core.Options{Now: clock.now})...)
	}
	clock.skip(-age)
	s := deploy(t, rig.Options{Accounts: accounts})
	payments := map[core.Kind]payment{}
	for kind, withOurs := range needsOurs {
		p := s.pay(string(kind), "50", core.Payment{})
		if payments[kind] = p; withOurs {
			s.refundPaid(p, "10")
		}
		_, err := p.sim.OutsideRefund(p.ID, dec("7"))
		require.NoError(t, err)
	}
	day := clock.now().UTC().Format(time.DateOnly)

	for kind, p := range payments {
		require.Equal(t, 1, s.reconcile(0, p.account).MadeElsewhere, kind)
		export := s.cliExits(0, "reconcile", "export", "--account", p.account, "--month", day[:7], "--time-zone", "UTC").stdout
		require.Contains(t, export, day+",,"+p.ID, kind)
	}
}
