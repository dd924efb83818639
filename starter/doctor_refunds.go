package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"refundflow/internal/app"
)

// examineRefunds compares the settings with the work that Postgres holds.
func (e *examination) examineRefunds(ctx context.Context, a *app.App) {
	const restore = "List the account in REFUND_ACCOUNTS as it was, until its refunds have ended. Give a new provider a new account name."
	e.check(ctx, "accounts of open refunds", restore, func(ctx context.Context) error {
		open, err := a.Store.OpenAccounts(ctx)
		var missing []string
		for _, o := range open {
			if a.Accounts.At(o.Provider, o.Account) == nil {
				missing = append(missing, fmt.Sprintf("%s:%s (%d open)", o.Account, o.Provider, o.Refunds))
			}
		}
		if len(missing) > 0 {
			return fmt.Errorf("REFUND_ACCOUNTS lacks %s", strings.Join(missing, ", "))
		}
		return err
	})
	const unstick = "Read the worker's log, and see RefundflowRefundsNotMoving in docs/operations.md."
	e.check(ctx, "work on time", unstick, func(ctx context.Context) error {
		overdue, err := a.OverdueWork(ctx)
		var late []string
		for _, o := range overdue {
			late = append(late, fmt.Sprintf("%s (%d, by up to %s)", o.Work, o.Count, o.Age.Truncate(time.Second)))
		}
		if len(late) > 0 {
			return fmt.Errorf("overdue: %s", strings.Join(late, ", "))
		}
		return err
	})
}
