package app

import (
	"context"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Decide makes a transition on a person's word, such as refund.Ledger.Approve.
func (a *App) Decide(ctx context.Context, id, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Refund, error) {
	_, r, err := a.change(ctx, store.Target{RefundID: id}, actor, transition)
	return r, err
}

// Approve lets a refund that awaits approval go on, or one that is held for a dispute.
func (s *Session) Approve(ctx context.Context, id, note string) (*refund.Refund, error) {
	return s.decide(ctx, ApproveRefund, id, note, (*refund.Ledger).Approve)
}

// Reject ends a refund that awaits approval.
func (s *Session) Reject(ctx context.Context, id, note string) (*refund.Refund, error) {
	return s.decide(ctx, ApproveRefund, id, note, (*refund.Ledger).Reject)
}

// DismissDoubleLoss records that a double loss has been contested or written off.
func (s *Session) DismissDoubleLoss(ctx context.Context, id, note string) (*refund.Refund, error) {
	return s.decide(ctx, ClearConcern, id, note, (*refund.Ledger).DismissDoubleLoss)
}

// decision is a transition that a person makes with a note.
type decision func(*refund.Ledger, *refund.Refund, string) error

func (s *Session) decide(ctx context.Context, action Action, id, note string, transition decision) (*refund.Refund, error) {
	var errs refund.FieldErrors
	checkNote(&errs, note, "")
	if err := s.admit(action, errs); err != nil {
		return nil, err
	}
	return s.app.Decide(ctx, id, s.Name, func(l *refund.Ledger, r *refund.Refund) error { return transition(l, r, note) })
}
