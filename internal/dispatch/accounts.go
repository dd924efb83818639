package dispatch

import (
	"context"
	"log/slog"
	"time"
)

// wakeStranded makes refunds whose account is gone say so now, and not when their
// wait ends. Settings change only with a restart, so once is enough.
func (d *dispatcher) wakeStranded(ctx context.Context) {
	for ctx.Err() == nil {
		open, err := d.Store.OpenAccounts(ctx)
		for _, account := range open {
			if err == nil && d.Accounts.At(account.Provider, account.Account) == nil {
				slog.Error("open refunds belong to an account that REFUND_ACCOUNTS lacks",
					"account", account.Account, "provider", account.Provider, "refunds", account.Refunds)
				err = d.Store.WakeAccount(ctx, account)
			}
		}
		if err == nil {
			return
		}
		slog.Warn("cannot check the accounts of open refunds", "error", err)
		pause(ctx, 5*time.Second, nil)
	}
}

// watchWithoutAccount keeps a queue's watcher until its refunds have left. In a
// rolling restart, the next worker to claim it may have the account.
func (d *dispatcher) watchWithoutAccount(ctx context.Context, account, currency string) (next, error) {
	waiting, err := d.Store.Waiting(ctx, account, currency, 1)
	if len(waiting) == 0 {
		return finished, err
	}
	return d.Settings.PollInterval, nil
}

// planLooks gives each account that can be read the task that looks for its news.
func (d *dispatcher) planLooks(ctx context.Context) error {
	var readable []string
	for name, account := range d.Accounts {
		if account.Policy.Readable {
			readable = append(readable, name)
		}
	}
	return d.Store.PlanAccountLooks(ctx, readable)
}
