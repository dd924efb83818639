package activities

import (
	"context"
	"errors"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// ErrNeedsAgreement means that a payment cannot be read without its agreement.
var ErrNeedsAgreement = errors.New("this provider finds a payment only through its agreement")

// ProviderError is a provider's failure to answer what a person asked for.
type ProviderError struct{ error }

func (e ProviderError) Unwrap() error { return e.error }

// Decide makes a transition on a person's word, such as refund.Ledger.Approve.
func (a *Activities) Decide(ctx context.Context, id, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Refund, error) {
	_, r, err := a.change(ctx, store.Target{RefundID: id}, actor, transition)
	return r, err
}

// DeclarePayment records a payment that cannot be read, and returns its ledger.
func (a *Activities) DeclarePayment(ctx context.Context, account, paymentID, actor string, paid refund.Money, capturedAt time.Time) (*refund.Ledger, error) {
	l, _, err := a.change(ctx, store.Target{Account: account, PaymentID: paymentID}, actor, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.Declare(paid, capturedAt)
	})
	return l, err
}
