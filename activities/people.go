package activities

import (
	"context"
	"errors"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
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

// Withdraw cancels a refund, at the provider if need be. If it is too late, the
// error is a refund.Conflict and the refund goes on.
func (a *Activities) Withdraw(ctx context.Context, id, actor string) (*refund.Refund, error) {
	var sent *refund.Refund
	r, err := a.Decide(ctx, id, actor, func(l *refund.Ledger, r *refund.Refund) error {
		sent = r
		return l.Cancel(r)
	})
	if !errors.Is(err, refund.ErrWithProvider) {
		return r, err
	}
	switch err := a.cancelAtProvider(ctx, a.Accounts[sent.Request.Account], sent); {
	case errors.Is(err, providers.ErrTooLate):
		return nil, refund.Conflict(providers.ErrTooLate.Error())
	case err != nil:
		return nil, ProviderError{err}
	}
	return a.Decide(context.WithoutCancel(ctx), id, actor, func(l *refund.Ledger, r *refund.Refund) error {
		l.CanceledByProvider(r, sent.ProviderRefundID())
		return nil
	})
}

func (a *Activities) cancelAtProvider(ctx context.Context, account *config.Account, r *refund.Refund) error {
	canceler, ok := account.Provider.(providers.Canceler)
	if !ok {
		return providers.ErrTooLate
	}
	return a.ask(ctx, account, "cancel", func(ctx context.Context) error {
		return canceler.Cancel(ctx, paymentOf(r), r.ProviderRefundID())
	})
}

// Cancel is Withdraw for Temporal's own cancel request, which cannot be given
// an answer: a refusal goes on the timeline.
func (a *Activities) Cancel(ctx context.Context, id string) (Progress, error) {
	r, err := a.Withdraw(ctx, id, refund.ByTemporal)
	if tooLate, ok := errors.AsType[refund.Conflict](err); ok {
		return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
			l.Actor = refund.ByTemporal
			l.CancelRefused(r, tooLate)
		})
	}
	if err != nil {
		return Progress{}, err
	}
	return a.Progress(r), nil
}

// DeclarePayment records a payment that cannot be read, and returns its ledger.
func (a *Activities) DeclarePayment(ctx context.Context, account, paymentID, actor string, paid refund.Money, capturedAt time.Time) (*refund.Ledger, error) {
	l, _, err := a.change(ctx, store.Target{Account: account, PaymentID: paymentID}, actor, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.Declare(paid, capturedAt)
	})
	return l, err
}
