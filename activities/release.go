package activities

import (
	"context"
	"log/slog"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// ReleaseOutside frees the amount of a failed refund that was made elsewhere, on
// an operator's word, and returns the payment's ledger.
func (a *Activities) ReleaseOutside(ctx context.Context, account, paymentID, actor, providerRefundID, note string) (*refund.Ledger, error) {
	l, _, err := a.change(ctx, store.Target{Account: account, PaymentID: paymentID}, actor, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.ReleaseOutside(providerRefundID, note)
	})
	if err == nil {
		slog.Info("released a refund made elsewhere", "account", account, "payment_id", paymentID, "provider_refund_id", providerRefundID, "actor", actor)
	}
	return l, err
}
