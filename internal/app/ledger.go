package app

import (
	"context"
	"log/slog"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
)

// change makes one transition under the payment's lock, and returns the ledger
// and the target's refund as they were committed.
func (a *App) change(ctx context.Context, t store.Target, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Ledger, *refund.Refund, error) {
	var ledger *refund.Ledger
	var target *refund.Refund
	err := a.Store.Change(ctx, t, func(l *refund.Ledger, r *refund.Refund) error {
		ledger, target = l, r
		if a.prepare(l, actor); r != nil {
			l.Policy = a.PolicyOf(r)
		}
		l.CarryOver()
		defer l.Enforce()
		return transition(l, r)
	})
	if err != nil {
		return nil, nil, err
	}
	logChanges(ledger)
	return ledger, target, nil
}

// prepare gives a ledger its circumstances.
func (a *App) prepare(l *refund.Ledger, actor string) {
	l.Now, l.Actor = a.Now(), actor
	if account := a.Accounts[l.Account]; account != nil {
		l.Policy = account.Policy
	}
}

// advance is change for a refund's own workflow.
func (a *App) advance(ctx context.Context, id string, transition func(*refund.Ledger, *refund.Refund)) (*refund.Refund, error) {
	_, r, err := a.change(ctx, store.Target{RefundID: id, ByWorkflow: true}, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		transition(l, r)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

// logChanges logs and counts what a committed change did.
func logChanges(l *refund.Ledger) {
	for _, r := range l.Refunds {
		for _, entry := range r.News() {
			code := refund.CodeOf(entry.Reason)
			slog.Info(entry.Type, "refund_id", r.ID, "account", l.Account, "code", code, "actor", entry.Actor)
			if status := refund.Status(entry.Type); status.Ended() || status == refund.NeedsReview {
				telemetry.Outcomes.WithLabelValues(l.Account, entry.Type, string(code)).Inc()
			}
		}
	}
}
