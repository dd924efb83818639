package client

import (
	"context"
	"net/url"
	"time"

	"refundflow/internal/api"
)

// Reconcile compares an account with its provider's books, and waits for the end.
func (c Client) Reconcile(ctx context.Context, account string) (api.Reconciliation, error) {
	run, err := Post[api.Reconciliation](ctx, c, "/v1/reconciliations", api.NewReconciliation{Account: account})
	if err != nil {
		return run, err
	}
	return c.AwaitReconciliation(ctx, run)
}

// AwaitReconciliation returns a run once it has ended or is previewed.
func (c Client) AwaitReconciliation(ctx context.Context, run api.Reconciliation) (api.Reconciliation, error) {
	for pause := 50 * time.Millisecond; run.EndedAt == nil; pause = min(2*pause, 500*time.Millisecond) {
		select {
		case <-ctx.Done():
			return run, ctx.Err()
		case <-time.After(pause):
		}
		next, err := Get[api.Reconciliation](ctx, c, "/v1/reconciliations/"+url.PathEscape(run.ID))
		if err != nil {
			return run, err
		}
		run = next
	}
	return run, nil
}
