package app

import (
	"context"

	"refundflow/internal/refund"
)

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
	if account := a.accountOf(r); account != nil && r.Status != ruling.Outcome {
		// A provider that cannot be reached is often why a person is resolving this.
		if payment, err := a.read(ctx, account, paymentOf(r), r); err == nil {
			if err := a.applyReading(ctx, id, payment); err != nil {
				return nil, err
			}
		}
	}
	inReview := r.Status == refund.NeedsReview
	return a.Decide(ctx, id, s.Name, func(l *refund.Ledger, r *refund.Refund) error {
		if inReview && r.Status == ruling.Outcome && (r.Status == refund.Succeeded || r.SafeToRetry()) {
			return nil // the provider has just said the same
		}
		return l.Rule(r, ruling)
	})
}

func (a *App) applyReading(ctx context.Context, id string, payment reading) error {
	_, err := a.Decide(ctx, id, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
		payment.applyTo(l)
		return nil
	})
	return err
}
