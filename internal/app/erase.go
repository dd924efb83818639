package app

import (
	"context"
	"time"
)

// erasedAtOnce bounds a transaction, which holds the lock of each refund's payment.
const erasedAtOnce = 200

// Erase erases some of what is older than REFUND_ERASE_AFTER, and returns when to
// go on. A backlog gets a fifth of the time at most.
func (a *App) Erase(ctx context.Context) (time.Duration, error) {
	began, interval := time.Now(), a.Settings.PollInterval
	more, err := a.Store.Erase(ctx, a.Now().Add(-a.Settings.EraseAfter), min(60*interval, a.Settings.EraseAfter), erasedAtOnce)
	if more {
		return 4 * time.Since(began), err
	}
	return interval, err
}
