package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"refundflow/internal/store"
	"refundflow/providers"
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

// planLooks gives each account that can be read the tasks that look for its news.
func (d *dispatcher) planLooks(ctx context.Context) error {
	var readable, withFeed []string
	for name, account := range d.Accounts {
		if account.Policy.Readable {
			readable = append(readable, name)
		}
		if _, ok := account.Provider.(providers.DisputeFeed); ok {
			withFeed = append(withFeed, name)
		}
	}
	return errors.Join(d.Store.PlanForAccounts(ctx, store.TaskLook, readable), d.Store.PlanForAccounts(ctx, store.TaskDisputes, withFeed))
}

// lookAt runs one of the tasks that planLooks gives an account.
func (d *dispatcher) lookAt(ctx context.Context, kind store.TaskKind, name string) (next, error) {
	account := d.Accounts[name]
	if account == nil {
		return finished, nil // the sweep of a worker that has the account brings it back
	}
	if kind == store.TaskLook {
		return d.Look(ctx, name)
	}
	if feed, ok := account.Provider.(providers.DisputeFeed); ok {
		return d.FollowDisputeFeed(ctx, account, feed)
	}
	return finished, nil // the account has moved to another provider
}
