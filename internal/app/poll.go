package app

import (
	"context"

	"refundflow/internal/refund"
)

// Poll runs when a wait's timer fires. It reads the provider if that can tell
// us anything, and applies the deadlines that have passed.
func (a *App) Poll(ctx context.Context, id string) (*refund.Refund, error) {
	r, account, err := a.load(ctx, id)
	if err != nil {
		return a.notLoaded(ctx, id, err)
	}
	var tried withdrawal
	if r.DueForWithdrawal(account.Policy, a.Now()) {
		tried = a.tryWithdrawal(ctx, account, r)
	}
	var payment reading
	var unreadable error
	if !tried.worked() && r.Polled(account.Policy, a.Now()) {
		payment, unreadable = a.read(ctx, account, paymentOf(r), r)
	}
	return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		l.Unstrand(r)
		tried.applyTo(l, r)
		payment.applyTo(l)
		noteRefusal(l, r, unreadable)
		l.Tick(r)
	})
}
