package app

import (
	"context"
	"errors"

	"refundflow/internal/config"
	"refundflow/internal/refund"
)

var errStranded = errors.New("the refund's account is missing from REFUND_ACCOUNTS")

// accountOf returns the account that a refund was asked of, or nil if it is gone.
func (a *App) accountOf(r *refund.Refund) *config.Account {
	return a.Accounts.At(r.Request.Provider, r.Request.Account)
}

// PolicyOf returns the rules of a refund's account. One whose account is gone gets
// the deadlines that all accounts share.
// It counts as readable, so that it wakes to see if the account is back, and
// as cancelable, so that a cancel waits for that too.
func (a *App) PolicyOf(r *refund.Refund) refund.Policy {
	if account := a.accountOf(r); account != nil {
		return account.Policy
	}
	s := a.Settings
	return refund.Policy{
		Readable: true, Cancelable: true, PollInterval: s.PollInterval, ProviderTimeout: s.ProviderTimeout,
		UnknownDeadline: s.UnknownDeadline, QueueDeadline: s.QueueDeadline,
	}
}

// strand takes the place of a step for a refund whose account is gone. That is no error
// to retry, since the refund's deadlines must still apply.
func (a *App) strand(ctx context.Context, id string) (*refund.Refund, error) {
	return a.applyDeadlines(ctx, id, (*refund.Ledger).Strand)
}
