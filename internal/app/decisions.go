package app

import (
	"context"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Decide makes a transition on a person's word, such as refund.Ledger.Approve.
func (a *App) Decide(ctx context.Context, id, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Refund, error) {
	_, r, err := a.change(ctx, store.Target{RefundID: id}, actor, transition)
	return r, err
}

// Approve lifts the holds on a refund.
func (s *Session) Approve(ctx context.Context, id string, d refund.Decision) (*refund.Refund, error) {
	return s.decide(ctx, ApproveRefund, id, d, (*refund.Ledger).Approve)
}

// Reject ends a refund that has holds.
func (s *Session) Reject(ctx context.Context, id string, d refund.Decision) (*refund.Refund, error) {
	if s.May(ApproveRefund) {
		s.app.glanceAtProvider(ctx, id)
	}
	r, err := s.decide(ctx, ApproveRefund, id, d, (*refund.Ledger).Reject)
	s.app.tellWitness(ctx, r)
	return r, err
}

// DismissDoubleLoss records that a double loss has been contested or written off.
func (s *Session) DismissDoubleLoss(ctx context.Context, id string, d refund.Decision) (*refund.Refund, error) {
	return s.decide(ctx, ClearConcern, id, d, (*refund.Ledger).DismissDoubleLoss)
}

// Resolve settles a refund on an operator's word. It reads the provider first,
// where it can, so that the word is held against what the provider says now.
func (s *Session) Resolve(ctx context.Context, id string, ruling refund.Ruling) (*refund.Refund, error) {
	var errs refund.FieldErrors
	if ruling.Outcome != refund.Succeeded && ruling.Outcome != refund.Failed {
		errs.Add("outcome", "must be succeeded or failed")
	}
	checkNote(&errs, ruling.Note, "how you know the outcome")
	if err := s.admit(ResolveRefund, errs); err != nil {
		return nil, err
	}
	a := s.app
	r, err := a.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if account := a.accountOf(r); account != nil && r.Status() != ruling.Outcome {
		// A provider that cannot be reached is often why a person is resolving this.
		if payment, err := a.read(ctx, account, paymentOf(r), r); err == nil {
			if err := a.applyReading(ctx, id, payment); err != nil {
				return nil, err
			}
		}
	}
	inReview := r.Status() == refund.NeedsReview
	r, err = a.Decide(ctx, id, s.Name, func(l *refund.Ledger, r *refund.Refund) error {
		if inReview && r.Status() == ruling.Outcome && (r.Status() == refund.Succeeded || r.SafeToRetry()) {
			return nil // the provider has just said the same
		}
		return l.Resolve(r, ruling)
	})
	a.tellWitness(ctx, r)
	return r, err
}

func (s *Session) decide(ctx context.Context, action Action, id string, d refund.Decision, verb func(*refund.Ledger, *refund.Refund, refund.Decision) error) (*refund.Refund, error) {
	var errs refund.FieldErrors
	checkNote(&errs, d.Note, "")
	if err := s.admit(action, errs); err != nil {
		return nil, err
	}
	return s.app.Decide(ctx, id, s.Name, func(l *refund.Ledger, r *refund.Refund) error { return verb(l, r, d) })
}

// A person who stops a refund must not wait long for a provider.
const glanceTimeout = 2 * time.Second

// glanceAtProvider reads a refund's payment, where that matters, before a person
// ends it. If that fails, the rechecks tell.
func (a *App) glanceAtProvider(ctx context.Context, id string) {
	r, err := a.Store.Get(ctx, id)
	if err != nil || !r.NeedsReadBeforeEnd() {
		return
	}
	account := a.accountOf(r)
	if account == nil || !account.Policy.Readable {
		return
	}
	soon, cancel := context.WithTimeout(ctx, glanceTimeout)
	defer cancel()
	if payment, err := a.readBriefly(soon, account, paymentOf(r), r); err == nil {
		_ = a.applyReading(ctx, id, payment)
	}
}
