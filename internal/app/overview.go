package app

import (
	"context"
	"log/slog"
	"time"

	"refundflow/internal/store"
)

const (
	// OverviewDays is how many days an overview's totals cover, today included.
	OverviewDays = 30

	oldestInOverview = 3
	foldInterval     = 10 * time.Second
)

// Overview is what needs a person, and how refunds have been ending. Unlike Status,
// it asks no provider for anything, so it is quick enough to keep open.
type Overview struct {
	// Concerns are those that apply to any refund.
	Concerns []Concern
	// Unfunded sums the refunds that wait for an account's funds.
	Unfunded []store.Tally
	Overdue  []store.Overdue
	Paused   []store.PausedAccount
	Rewinds  []store.Rewind
	// Unmatched counts the webhooks that fit nothing.
	Unmatched int
	// Discrepancies counts the open ones, by account and kind.
	Discrepancies []store.DiscrepancyCount
	FirstDay      time.Time
	Totals        []store.Total

	FailedElsewhere FailedElsewhere
}

// Overview returns the overview as it stands.
func (s *Session) Overview(ctx context.Context) (o Overview, err error) {
	if err := s.Authorize(View); err != nil {
		return o, err
	}
	db := s.app.Store
	for _, name := range store.Concerns {
		backlog, err := db.CountConcerned(ctx, name)
		if err != nil {
			return o, err
		}
		if backlog.Count == 0 {
			continue
		}
		oldest, err := db.Concerned(ctx, name, oldestInOverview)
		if err != nil {
			return o, err
		}
		o.Concerns = append(o.Concerns, Concern{name, backlog.Count, oldest})
	}
	if o.Unfunded, err = db.QueuedForFunds(ctx); err != nil {
		return o, err
	}
	if o.Overdue, err = s.app.OverdueWork(ctx); err != nil {
		return o, err
	}
	if o.Paused, err = db.PausedAccounts(ctx, s.app.Accounts.Names()); err != nil {
		return o, err
	}
	if o.Rewinds, err = db.Rewinds(ctx); err != nil {
		return o, err
	}
	if o.FailedElsewhere, err = s.app.failedElsewhere(ctx, oldestInOverview); err != nil {
		return o, err
	}
	if o.Unmatched, err = db.CountUnmatched(ctx); err != nil {
		return o, err
	}
	if o.Discrepancies, err = db.CountDiscrepancies(ctx); err != nil {
		return o, err
	}
	o.FirstDay = s.app.Now().Truncate(24*time.Hour).AddDate(0, 0, 1-OverviewDays)
	o.Totals, err = db.Totals(ctx, o.FirstDay)
	return o, err
}

// KeepTotals keeps the overview's totals quick to read, until ctx ends.
func (a *App) KeepTotals(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(foldInterval):
		}
		if err := a.Store.FoldTotals(ctx); err != nil && ctx.Err() == nil {
			slog.Warn("cannot add up the totals for the console's charts", "error", err)
		}
	}
}
