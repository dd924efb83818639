package app

import (
	"context"
	"slices"

	"refundflow/internal/refund"
)

// The refusals of what a person confirmed on the strength of an earlier look.
const (
	ErrRefundChanged  refund.Conflict = "the refund has changed since you looked at it, so nothing was done"
	ErrPaymentChanged refund.Conflict = "another refund has been made on this payment since you looked at it, so nothing was done"
)

// Seen is a refund as a person saw it when they confirmed an action.
type Seen struct {
	ID      string
	Version int
}

// guard undoes a transition unless the refund is still as it was seen. A repeat
// passes, since it changes nothing.
func (seen Seen) guard(transition decision) decision {
	return func(l *refund.Ledger, r *refund.Refund, note string) error {
		version := r.Version
		err := transition(l, r, note)
		if version != seen.Version && (err != nil || r.Version != version) {
			return ErrRefundChanged
		}
		return err
	}
}

// ApproveAsSeen is Approve, or ErrRefundChanged.
func (s *Session) ApproveAsSeen(ctx context.Context, seen Seen, note string) (*refund.Refund, error) {
	return s.decide(ctx, ApproveRefund, seen.ID, note, seen.guard((*refund.Ledger).Approve))
}

// RejectAsSeen is Reject, or ErrRefundChanged.
func (s *Session) RejectAsSeen(ctx context.Context, seen Seen, note string) (*refund.Refund, error) {
	return s.reject(ctx, seen.ID, note, seen.guard((*refund.Ledger).Reject))
}

// DismissDoubleLossAsSeen is DismissDoubleLoss, or ErrRefundChanged.
func (s *Session) DismissDoubleLossAsSeen(ctx context.Context, seen Seen, note string) (*refund.Refund, error) {
	return s.decide(ctx, ClearConcern, seen.ID, note, seen.guard((*refund.Ledger).DismissDoubleLoss))
}

// CancelAsSeen is Cancel, or ErrRefundChanged.
func (s *Session) CancelAsSeen(ctx context.Context, seen Seen) (*refund.Refund, error) {
	if err := s.Authorize(CancelRefund); err != nil {
		return nil, err
	}
	s.app.glanceAtProvider(ctx, seen.ID)
	return s.app.withdraw(ctx, seen.ID, s.Name, seen.guard)
}

// CreateAsSeen is Create, or ErrPaymentChanged if the payment has a later refund
// than newest, which is empty if the person saw none. So two people who answer the
// same customer do not both pay.
func (s *Session) CreateAsSeen(ctx context.Context, key string, draft Draft, errs refund.FieldErrors, newest string) (r *refund.Refund, repeated bool, err error) {
	return s.create(ctx, key, draft, errs, func(ctx context.Context, fresh *refund.Refund) (*refund.Refund, error) {
		return s.app.Store.CreateIf(ctx, fresh, func(l *refund.Ledger) error {
			if slices.ContainsFunc(l.Refunds, func(r *refund.Refund) bool { return r.ID > newest }) {
				return ErrPaymentChanged
			}
			return nil
		})
	})
}
