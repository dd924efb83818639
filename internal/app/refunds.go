package app

import (
	"context"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Refund returns one refund.
func (s *Session) Refund(ctx context.Context, id string) (*refund.Refund, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	return s.app.Store.Get(ctx, id)
}

// Refunds returns a page of refunds, and the cursor of the next page if there is one.
func (s *Session) Refunds(ctx context.Context, filter store.Filter) (page []*refund.Refund, next string, err error) {
	if err := s.Authorize(View); err != nil {
		return nil, "", err
	}
	limit := filter.Limit
	filter.Limit++
	if page, err = s.app.Store.List(ctx, filter); len(page) > limit {
		return page[:limit], page[limit-1].ID, err
	}
	return page, "", err
}

// Timeline returns all that has happened to a refund, oldest first.
func (s *Session) Timeline(ctx context.Context, id string) ([]refund.Entry, error) {
	r, err := s.Refund(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.app.Store.Timeline(ctx, r)
}
