package app

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"refundflow/internal/config"
	"refundflow/providers"
)

// An account's RATE_LIMIT is one budget of HTTP requests for all processes. Each
// request takes a turn, and turns are evenly spaced.
const (
	// Turns are this much further apart than the limit asks, and a request that is
	// later than lateForTurn takes another. So jitter never adds one to a second.
	turnMarginPercent = 5
	lateForTurn       = 35 * time.Millisecond
	// While refunds wait for turns, looking gets one in this many.
	turnsPerLook = 40
	// A refund's turn is waited for until this long before it, and the attempt is
	// stored in that time. So a crash during the wait leaves nothing in doubt.
	attemptLead = 150 * time.Millisecond
)

var errBusy = errors.New("the account's rate limit is used up, or too many of its calls are under way")

// LaneWidths returns the accounts whose refunds must leave Postgres fewer at a time
// than REFUND_CONCURRENCY. More than a rate limit lets through in a moment would
// only wait in Temporal instead.
func (a *App) LaneWidths() map[string]int {
	moment := min(a.Settings.ProviderTimeout/8, 1500*time.Millisecond)
	widths := map[string]int{}
	for name, account := range a.Accounts {
		if account.CallGap > 0 {
			widths[name] = min(max(int(moment/account.CallGap)+1, 2), a.Settings.Concurrency)
		}
	}
	return widths
}

// gate is the providers.Gate of one call. Its requests come one after another.
type gate struct {
	app     *App
	account *config.Account
	// turn is one that has been taken for the next request, if it is not zero.
	turn time.Time
	// timeout, if set, runs only while a request is under way.
	timeout *time.Timer
	// gaveUp is set once a request has outlasted the account's Patience.
	gaveUp atomic.Bool

	// What the latest request met.
	sent, failed, throttled bool
	retryAfter              time.Duration
}

func (g *gate) Enter(ctx context.Context) error {
	for g.account.CallGap > 0 {
		if g.turn.IsZero() {
			if err := g.takeTurn(ctx); err != nil {
				return err
			}
		}
		turn := g.turn
		if g.turn = (time.Time{}); !sleep(ctx, time.Until(turn)) {
			return errBusy
		}
		if time.Since(turn) < lateForTurn {
			break
		}
	}
	if g.timeout != nil {
		g.timeout.Reset(cmp.Or(g.account.Patience, g.app.Settings.ProviderTimeout))
	}
	return nil
}

func (g *gate) Leave(reply providers.Reply, err error) {
	if g.timeout != nil {
		g.timeout.Stop()
	}
	g.sent, g.throttled, g.retryAfter = true, reply.Status == http.StatusTooManyRequests, 0
	if g.failed = err != nil || g.throttled || reply.Status >= http.StatusInternalServerError; g.failed {
		g.retryAfter = reply.RetryAfter()
	}
}

// takeTurn gives up if the turn is far off, which keeps a slow provider from tying
// up the worker. Background work instead waits for a turn that nobody else wants.
func (g *gate) takeTurn(ctx context.Context) error {
	db, name, gap := g.app.Store, g.account.Name, g.account.CallGap*(100+turnMarginPercent)/100
	for {
		var wait time.Duration
		var taken bool
		var err error
		if g.account.Yields {
			wait, taken, err = db.ReserveSpare(ctx, name, gap, turnsPerLook*gap)
		} else {
			wait, taken, err = db.Reserve(ctx, name, gap, g.app.Settings.ProviderTimeout/2)
		}
		switch {
		case taken:
			g.turn = time.Now().Add(max(wait, 0))
			return nil
		case err != nil:
			return err
		case !g.account.Yields || !sleep(ctx, max(gap, 20*time.Millisecond)):
			return errBusy
		}
	}
}

// awaitTurn takes the turn of the next request, and returns shortly before it.
func (g *gate) awaitTurn(ctx context.Context) error {
	if g.account.CallGap == 0 {
		return nil
	}
	if err := g.takeTurn(ctx); err != nil {
		return err
	}
	if !sleep(ctx, time.Until(g.turn)-attemptLead) {
		return errBusy
	}
	return nil
}

// inBackground returns the account as looks, rechecks and reconciliation use it.
func inBackground(account *config.Account) *config.Account {
	account = new(*account)
	account.Yields = true
	return account
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
