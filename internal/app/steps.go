package app

import (
	"context"

	"refundflow/internal/refund"
)

// Validate reads the payment where it can be read, checks the refund against it
// and holds the amount.
func (a *App) Validate(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
	id, account := r.ID, a.accountOf(r)
	if account == nil {
		return a.strand(ctx, id)
	}
	if r.Step(a.Now()) != refund.StepValidate {
		return r, nil
	}
	payment, unreadable := a.readByOwnID(ctx, account, paymentOf(r), r)
	return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		if unreadable != nil {
			l.Unreadable(r, reasonFor(unreadable), pauseAskedBy(unreadable))
			return
		}
		payment.applyTo(l)
		l.Validate(r)
	})
}

// Poll runs when a wait's timer fires. It reads the provider if that can tell
// us anything, and applies the deadlines that have passed.
func (a *App) Poll(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
	id, account := r.ID, a.accountOf(r)
	if account == nil {
		return a.strand(ctx, id)
	}
	var tried withdrawal
	if r.DueForWithdrawal(account.Policy, a.Now()) {
		tried = a.tryWithdrawal(ctx, account, r)
	}
	var payment reading
	var unreadable error
	if !tried.worked() && (r.Polled(account.Policy, a.Now()) || r.OutOfTime(account.Policy, a.Now())) {
		payment, unreadable = a.read(ctx, account, paymentOf(r), r)
	}
	return a.applyDeadlines(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		l.Unstrand(r)
		tried.applyTo(l, r)
		payment.applyTo(l)
		noteRefusal(l, r, unreadable)
		l.Tick(r)
	})
}
