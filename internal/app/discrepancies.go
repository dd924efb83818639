package app

import (
	"context"
	"slices"

	"refundflow/internal/refund"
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

// Discrepancies returns a page of discrepancies, oldest first.
func (s *Session) Discrepancies(ctx context.Context, filter store.DiscrepancyFilter) ([]store.Discrepancy, error) {
	var errs refund.FieldErrors
	errs.Text("account", filter.Account, 255)
	errs.Text("refund_id", filter.RefundID, 255)
	errs.Text("cursor", filter.Cursor, 255)
	if filter.Kind != "" && !slices.Contains(refund.DiscrepancyKinds, filter.Kind) {
		errs.Add("kind", "must be one of %v", refund.DiscrepancyKinds)
	}
	if !slices.Contains([]store.DiscrepancyStatus{"", store.DiscrepancyOpen, store.DiscrepancyDismissed, store.DiscrepancyClosed}, filter.Status) {
		errs.Add("status", "must be open, dismissed or closed")
	}
	if err := s.admit(View, errs); err != nil {
		return nil, err
	}
	if err := s.app.checkAccountFilter(ctx, filter.Account); err != nil {
		return nil, err
	}
	filter.RefundID, filter.Limit = refund.CanonicalID(filter.RefundID), pageSize(filter.Limit)
	return s.app.Store.Discrepancies(ctx, filter)
}

// DismissDiscrepancy takes a discrepancy off the list on a person's word. It frees
// no amount and settles no review. Repeating it is fine.
func (s *Session) DismissDiscrepancy(ctx context.Context, id, note string) (store.Discrepancy, error) {
	var errs refund.FieldErrors
	checkNote(&errs, note, nothingMoreNeeded)
	if err := s.admit(ClearConcern, errs); err != nil {
		return store.Discrepancy{}, err
	}
	d, err := s.Discrepancy(ctx, id)
	if err != nil {
		return d, err
	}
	err = s.app.Store.Dismiss(ctx, d, s.entry("dismissed", note), func(l *refund.Ledger, r *refund.Refund) {
		s.app.prepare(l, s.Name)
		l.DismissDiscrepancy(r, d.Kind, note)
	})
	if err != nil {
		return d, err
	}
	return s.app.Store.Discrepancy(ctx, id)
}
