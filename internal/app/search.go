package app

import (
	"context"
	"slices"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Search is Refunds for those that a text names; see store.Search.
func (s *Session) Search(ctx context.Context, text string, filter store.Filter) (page []*refund.Refund, next string, err error) {
	var errs refund.FieldErrors
	errs.Text("search", text, 600)
	errs.Text("account", filter.Account, 255)
	errs.Text("cursor", filter.Cursor, 255)
	if err := s.admit(View, errs); err != nil {
		return nil, "", err
	}
	limit := filter.Limit
	filter.Limit++
	if page, err = s.app.Store.Search(ctx, text, filter); len(page) > limit {
		return page[:limit], page[limit-1].ID, err
	}
	return page, "", err
}

// BeginsTooMany reports whether Search leaves out the references that only begin with a text.
func (s *Session) BeginsTooMany(ctx context.Context, text string) (bool, error) {
	var errs refund.FieldErrors
	errs.Text("search", text, 600)
	if err := s.admit(View, errs); err != nil || text == "" {
		return false, err
	}
	return s.app.Store.BeginsTooMany(ctx, text)
}

// RefundsByID returns those of the refunds that exist, oldest first.
func (s *Session) RefundsByID(ctx context.Context, ids []string) ([]*refund.Refund, error) {
	var errs refund.FieldErrors
	for _, id := range ids {
		errs.ID("id", id)
	}
	if err := s.admit(View, errs); err != nil {
		return nil, err
	}
	return s.app.Store.GetAll(ctx, ids)
}

// RefundByKey returns the refund that an idempotency key made.
func (s *Session) RefundByKey(ctx context.Context, key string) (*refund.Refund, error) {
	var errs refund.FieldErrors
	errs.Text("key", key, 255)
	if err := s.admit(View, errs); err != nil {
		return nil, err
	}
	return s.app.Store.GetByKey(ctx, key)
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

// StoredLedger returns what is known of a payment, without asking its provider.
func (s *Session) StoredLedger(ctx context.Context, account, paymentID string) (*refund.Ledger, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	l, err := s.app.Store.StoredLedger(ctx, account, paymentID)
	if err == nil {
		s.app.prepare(l, s.Name)
	}
	return l, err
}

// ConfiguredAccounts returns the accounts that refunds can be made on.
func (s *Session) ConfiguredAccounts() config.Accounts { return s.app.Accounts }
