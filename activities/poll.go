package activities

import (
	"context"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// Poll runs when a wait's timer fires. It reads the provider if that can tell
// us anything, and applies the deadlines that have passed.
func (a *Activities) Poll(ctx context.Context, id string) (Progress, error) {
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

// Receive stores a provider's event and applies it, whether or not the refund
// that it is about has ended. It cannot pay.
func (a *Activities) Receive(ctx context.Context, account string, e refund.Event) error {
	if known := a.Accounts[account]; known != nil {
		e.PaymentID = known.Policy.PaymentID(e.PaymentID)
	}
	applied := &refund.Ledger{}
	err := a.Store.Receive(ctx, account, e, func(l *refund.Ledger) bool {
		applied = l
		a.prepare(l, refund.ByProvider)
		return l.Apply(e)
	})
	if err == nil {
		report(applied)
	}
	return err
}

// ReadPayment brings a payment's ledger up to date with its provider, where
// that can be read, and returns it. agreementID may be empty if the payment
// has refunds already.
func (a *Activities) ReadPayment(ctx context.Context, accountName, paymentID, agreementID string) (*refund.Ledger, error) {
	account, err := a.account(accountName)
	if err != nil {
		return nil, err
	}
	return a.readPayment(ctx, account, providers.Payment{ID: account.Policy.PaymentID(paymentID), AgreementID: agreementID})
}

func (a *Activities) readPayment(ctx context.Context, account *config.Account, address providers.Payment) (*refund.Ledger, error) {
	ours, err := a.Store.OnPayment(ctx, account.Name, address.ID)
	if err != nil {
		return nil, err
	}
	if len(ours) > 0 {
		address = paymentOf(ours[0])
	}
	if account.Policy.NeedsAgreement && address.AgreementID == "" {
		return nil, ErrNeedsAgreement
	}
	payment, err := a.read(ctx, account, address, ours...)
	if err != nil {
		return nil, ProviderError{err}
	}
	l, _, err := a.change(ctx, store.Target{Account: account.Name, PaymentID: address.ID}, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
		payment.applyTo(l)
		if l.Payment.State() == refund.PaymentUnknown && len(l.Refunds) == 0 {
			return store.ErrNotFound
		}
		return nil
	})
	return l, err
}
