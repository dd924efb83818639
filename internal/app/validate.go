package app

import (
	"context"

	"refundflow/internal/refund"
)

// Validate reads the payment where it can be read, checks the refund against it
// and holds the amount.
func (a *App) Validate(ctx context.Context, id string) (*refund.Refund, error) {
	r, account, err := a.load(ctx, id)
	if err != nil {
		return a.notLoaded(ctx, id, err)
	}
	if r.Step(a.Now()) != refund.StepValidate {
		return r, nil
	}
	payment, unreadable := a.readBriefly(ctx, account, paymentOf(r), r)
	return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		if unreadable != nil {
			l.Unreadable(r, reasonFor(unreadable), pauseAskedBy(unreadable))
			return
		}
		payment.applyTo(l)
		l.Validate(r)
	})
}
