package app

import (
	"context"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const shownPerConcern = 20

// Status is what needs a person.
type Status struct {
	Concerns []Concern
	// Unmatched counts the webhooks that fit nothing, and NewestUnmatched shows some.
	Unmatched        int
	NewestUnmatched  []store.Webhook
	FailingEndpoints []store.Endpoint
	Overdue          []store.Overdue
	Shortfalls       []Shortfall
	Paused           []store.PausedAccount
	Rewinds          []store.Rewind
	FailedElsewhere  FailedElsewhere
	// Discrepancies counts the open ones, and OldestDiscrepancies shows some.
	Discrepancies       int
	OldestDiscrepancies []store.Discrepancy
}

// Concern is the refunds that need a person for one reason.
type Concern struct {
	Name   store.Concern
	Count  int
	Oldest []*refund.Refund
}

// Shortfall is the refunds that wait for an account's funds in one currency.
type Shortfall struct {
	store.Tally
	// Balance is not valid if it cannot be read.
	Balance decimal.NullDecimal
}

// Short is what the account lacks: all that is queued, if its balance is not known.
func (s Shortfall) Short() decimal.Decimal {
	return decimal.Max(s.Amount.Sub(s.Balance.Decimal), decimal.Zero)
}

// Status returns what needs a person. It reads the balance of each account that
// has refunds queued.
func (s *Session) Status(ctx context.Context) (status Status, err error) {
	if err := s.Authorize(View); err != nil {
		return status, err
	}
	db := s.app.Store
	for _, name := range store.Concerns {
		backlog, err := db.CountConcerned(ctx, name)
		if err != nil {
			return status, err
		}
		oldest, err := db.Concerned(ctx, name, shownPerConcern)
		if err != nil {
			return status, err
		}
		status.Concerns = append(status.Concerns, Concern{name, backlog.Count, oldest})
	}
	if status.Unmatched, err = db.CountUnmatched(ctx); err != nil {
		return status, err
	}
	if status.NewestUnmatched, err = db.Unmatched(ctx, min(status.Unmatched, shownPerConcern)); err != nil {
		return status, err
	}
	if status.FailingEndpoints, err = db.FailingEndpoints(ctx, s.app.Settings.CallbackURL, shownPerConcern); err != nil {
		return status, err
	}
	if status.Paused, err = db.PausedAccounts(ctx, s.app.Accounts.Names()); err != nil {
		return status, err
	}
	if status.Rewinds, err = db.Rewinds(ctx); err != nil {
		return status, err
	}
	if status.FailedElsewhere, err = s.app.failedElsewhere(ctx, shownPerConcern); err != nil {
		return status, err
	}
	if status.Overdue, err = s.app.OverdueWork(ctx); err != nil {
		return status, err
	}
	counts, err := db.CountDiscrepancies(ctx)
	if err != nil {
		return status, err
	}
	for _, c := range counts {
		status.Discrepancies += c.Count
	}
	if status.OldestDiscrepancies, err = db.Discrepancies(ctx, store.DiscrepancyFilter{Status: store.DiscrepancyOpen, Limit: shownPerConcern}); err != nil {
		return status, err
	}
	status.Shortfalls, err = s.app.shortfalls(ctx)
	return status, err
}

func (a *App) shortfalls(ctx context.Context) (all []Shortfall, err error) {
	queues, err := a.Store.QueuedForFunds(ctx)
	for _, queue := range queues {
		short := Shortfall{Tally: queue}
		if account := a.Accounts[queue.Account]; account != nil {
			if funds, known := a.Balance(ctx, account, queue.Currency); known {
				short.Balance = decimal.NewNullDecimal(funds)
			}
		}
		all = append(all, short)
	}
	return all, err
}

// OverdueWork returns the work that is too late for a busy moment or a slow
// provider to explain: by five minutes, with the default settings.
func (a *App) OverdueWork(ctx context.Context) ([]store.Overdue, error) {
	s := a.Settings
	return a.Store.OverdueWork(ctx, max(min(5*s.PollInterval, 5*time.Minute), 2*s.ProviderTimeout, 10*time.Second))
}

// PausedAmong returns those of the named accounts that are paused.
func (s *Session) PausedAmong(ctx context.Context, accounts ...string) ([]store.PausedAccount, error) {
	if err := s.Authorize(View); err != nil || len(accounts) == 0 {
		return nil, err
	}
	paused, err := s.app.Store.PausedAccounts(ctx, s.app.Accounts.Names())
	return slices.DeleteFunc(paused, func(p store.PausedAccount) bool { return !slices.Contains(accounts, p.Account) }), err
}

// Concerned returns the oldest refunds that need a person for one reason.
func (s *Session) Concerned(ctx context.Context, c store.Concern, limit int) ([]*refund.Refund, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	if !slices.Contains(store.Concerns, c) {
		return nil, store.ErrNotFound
	}
	return s.app.Store.Concerned(ctx, c, limit)
}
