package main

import (
	"cmp"
	"context"
	"errors"

	"refundflow/internal/config"
	"refundflow/providers"
)

// examineAccount tries an account's credentials and, if they hold, each further
// permission that its refunds will need.
func (e *examination) examineAccount(ctx context.Context, account *config.Account) {
	name, settings := "account "+account.Name, providers.Setup{Account: account.Name}.Setting("*")
	if !e.check(ctx, name, "Check the credentials and BASE_URL in "+settings+"; docs/providers.md says where to find them.", account.Provider.Check) {
		return
	}
	for _, probe := range probesOf(account) {
		e.check(ctx, name+" may "+probe.Permission,
			"Unless the provider is down, give the credentials in "+settings+" this permission; docs/providers.md lists what they need.", probe.Try)
	}
}

func probesOf(account *config.Account) (probes []providers.Probe) {
	if prober, ok := account.Provider.(providers.Prober); ok {
		probes = prober.Probes()
	}
	if balancer, ok := account.Provider.(providers.Balancer); ok && account.Policy.BalanceCall {
		probes = append(probes, providers.Probe{Permission: "read the balance", Try: func(ctx context.Context) error {
			if _, err := balancer.Balance(ctx, cmp.Or(account.Policy.Currency, "EUR")); !errors.Is(err, providers.ErrNoBalance) {
				return err
			}
			return nil
		}})
	}
	return probes
}
