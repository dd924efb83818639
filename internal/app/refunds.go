package app

import (
	"cmp"
	"context"
	"errors"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Refund returns one refund.
func (s *Session) Refund(ctx context.Context, id string) (*refund.Refund, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	r, err := s.app.Store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) { // recovery may be about to bring it back
		err = cmp.Or(s.app.Store.Trusted(ctx), err)
	}
	return r, err
}

// Refunds returns a page of refunds, and the cursor of the next page if there is one.
func (s *Session) Refunds(ctx context.Context, filter store.Filter) (page []*refund.Refund, next string, err error) {
	if err := s.Authorize(View); err != nil {
		return nil, "", err
	}
	return s.app.pageOfRefunds(ctx, "", filter)
}

// Timeline returns all that has happened to a refund, oldest first.
func (s *Session) Timeline(ctx context.Context, id string) ([]refund.Entry, error) {
	r, err := s.Refund(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.app.Store.Timeline(ctx, r)
}

// Search is Refunds for those that a text names; see store.Search.
func (s *Session) Search(ctx context.Context, text string, filter store.Filter) (page []*refund.Refund, next string, err error) {
	var errs refund.FieldErrors
	errs.Text("search", text, 600)
	errs.Text("account", filter.Account, 255)
	errs.Text("cursor", filter.Cursor, 255)
	if err := s.admit(View, errs); err != nil {
		return nil, "", err
	}
	return s.app.pageOfRefunds(ctx, text, filter)
}

func (a *App) pageOfRefunds(ctx context.Context, text string, filter store.Filter) (page []*refund.Refund, next string, err error) {
	limit := filter.Limit
	filter.Limit++
	if page, err = a.Store.Search(ctx, text, filter); len(page) > limit {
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
