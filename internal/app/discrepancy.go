package app

import (
	"context"
	"slices"

	"refundflow/internal/store"
	"refundflow/providers"
)

// Discrepancy returns one discrepancy.
func (s *Session) Discrepancy(ctx context.Context, id string) (store.Discrepancy, error) {
	if err := s.Authorize(View); err != nil {
		return store.Discrepancy{}, err
	}
	if !providers.ValidID(id) {
		return store.Discrepancy{}, store.ErrNotFound
	}
	return s.app.Store.Discrepancy(ctx, id)
}

// AccountsWithReports names the accounts whose books can be given as files.
func (s *Session) AccountsWithReports() []string {
	return slices.DeleteFunc(s.app.Accounts.Names(), func(name string) bool {
		_, takesFiles := s.app.Accounts[name].Provider.(providers.ReportReader)
		return !takesFiles
	})
}
