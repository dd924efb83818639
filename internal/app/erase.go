package app

import (
	"context"
	"log/slog"
	"time"
)

// erasedAtOnce bounds a transaction, which holds the lock of each refund's payment.
const erasedAtOnce = 200

// Erase erases some of what is older than REFUND_ERASE_AFTER, and returns when to
// go on. A backlog gets a fifth of the time at most.
func (a *App) Erase(ctx context.Context) (time.Duration, error) {
	began, interval := time.Now(), a.Settings.PollInterval
	// However short the age, webhooks that are kept must not make a backlog without end.
	pause := min(max(a.Settings.EraseAfter, interval), 60*interval)
	done, err := a.Store.Erase(ctx, a.Now().Add(-a.Settings.EraseAfter), pause, erasedAtOnce)
	if done.Refunds > 0 {
		slog.Info("erased old refunds", "count", done.Refunds)
	}
	if done.More {
		return 4 * time.Since(began), err
	}
	return interval, err
}
