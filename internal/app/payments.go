package app

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// ErrNoSuchAccount means that REFUND_ACCOUNTS has no account of that name.
var ErrNoSuchAccount = errors.New("there is no such account in REFUND_ACCOUNTS")

// ErrNeedsAgreement means that a payment cannot be read without its agreement.
var ErrNeedsAgreement = errors.New("this provider finds a payment only through its agreement")

// ProviderError is a provider's failure to answer what a person asked for.
type ProviderError struct{ error }

func (e ProviderError) Unwrap() error { return e.error }

// Payment is App.ReadPayment for a user.
func (s *Session) Payment(ctx context.Context, account, paymentID, agreementID string) (*refund.Ledger, error) {
	var errs refund.FieldErrors
	if agreementID != "" {
		errs.ID("agreement_id", agreementID)
	}
	id, err := s.admitPayment(View, account, paymentID, errs)
	if err != nil {
		return nil, err
	}
	return s.app.ReadPayment(ctx, account, id, agreementID)
}

// StoredLedger returns what is known of a payment, without asking its provider.
func (s *Session) StoredLedger(ctx context.Context, account, paymentID string) (*refund.Ledger, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	if known := s.app.Accounts[account]; known != nil {
		paymentID = known.Policy.PaymentID(paymentID)
	}
	l, err := s.app.Store.StoredLedger(ctx, account, paymentID)
	if err == nil {
		s.app.prepare(l, s.Name)
	}
	return l, err
}

// DeclarePayment is App.DeclarePayment for a user. errs has what the caller could
// not read, so that one answer names every fault.
func (s *Session) DeclarePayment(ctx context.Context, account, paymentID string, paid refund.Money, capturedAt time.Time, errs refund.FieldErrors) (*refund.Ledger, error) {
	if paid.Currency = strings.ToUpper(paid.Currency); !paid.Amount.IsPositive() {
		errs.Add("amount", "is required")
	}
	if errs.Money(paid); paid.Currency == "" {
		errs.Add("currency", "is required")
	}
	if !capturedAt.IsZero() && capturedAt.Year() < 2000 {
		errs.Add("captured_at", "is before the year 2000")
	} else if capturedAt.After(s.app.Now().Add(24 * time.Hour)) {
		errs.Add("captured_at", "is in the future")
	}
	id, err := s.admitPayment(DeclarePayment, account, paymentID, errs)
	if err != nil {
		return nil, err
	}
	return s.app.DeclarePayment(ctx, account, id, s.Name, paid, capturedAt.UTC())
}

// ReleaseOutside frees the amount of a failed refund that was made elsewhere, on
// an operator's word, and returns the payment's ledger.
func (s *Session) ReleaseOutside(ctx context.Context, account, paymentID, providerRefundID, note string) (*refund.Ledger, error) {
	var errs refund.FieldErrors
	errs.ID("provider_refund_id", providerRefundID)
	checkNote(&errs, note, "how you know that the provider will not pay it")
	id, err := s.admitPayment(ResolveRefund, account, paymentID, errs)
	if err != nil {
		return nil, err
	}
	l, _, err := s.app.change(ctx, store.Target{Account: account, PaymentID: id}, s.Name, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.ReleaseOutside(providerRefundID, note)
	})
	if err == nil {
		slog.Info("released a refund made elsewhere", "account", account, "payment_id", id, "provider_refund_id", providerRefundID, "actor", s.Name)
	}
	return l, err
}

// admitPayment is admit for an action on a payment, whose id it returns as it is stored.
func (s *Session) admitPayment(action Action, accountName, paymentID string, errs refund.FieldErrors) (string, error) {
	account := s.app.Accounts[accountName]
	if account == nil {
		return "", cmp.Or(s.Authorize(action), ErrNoSuchAccount)
	}
	errs.ID("payment_id", paymentID)
	return account.Policy.PaymentID(paymentID), s.admit(action, errs)
}

// DeclarePayment records a payment that cannot be read, and returns its ledger.
func (a *App) DeclarePayment(ctx context.Context, account, paymentID, actor string, paid refund.Money, capturedAt time.Time) (*refund.Ledger, error) {
	if err := a.refusePart(ctx, account, paymentID); errors.Is(err, providers.ErrPaymentNotFound) {
		return nil, refund.Conflict(strings.TrimSuffix(err.Error(), "."))
	} else if err != nil {
		return nil, err
	}
	l, _, err := a.change(ctx, store.Target{Account: account, PaymentID: paymentID}, actor, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.Declare(paid, capturedAt)
	})
	return l, err
}

// ReadPayment brings a payment's ledger up to date with its provider, where
// that can be read, and returns it. agreementID may be empty if the payment
// has refunds already.
func (a *App) ReadPayment(ctx context.Context, accountName, paymentID, agreementID string) (*refund.Ledger, error) {
	account, err := a.account(accountName)
	if err != nil {
		return nil, err
	}
	return a.readPayment(ctx, account, providers.Payment{ID: account.Policy.PaymentID(paymentID), AgreementID: agreementID})
}

// FollowCue reads a payment of which a webhook has said that something changed.
func (a *App) FollowCue(ctx context.Context, accountName, paymentID string) error {
	account, err := a.account(accountName)
	if err == nil {
		_, err = a.readPayment(ctx, inBackground(account), providers.Payment{ID: paymentID})
	}
	return err
}

func (a *App) readPayment(ctx context.Context, account *config.Account, address providers.Payment) (*refund.Ledger, error) {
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
	read := a.readByOwnID
	if slices.ContainsFunc(ours, func(r *refund.Refund) bool { return len(r.Attempts) > 0 }) {
		read = a.readBriefly // what was sent under any id is followed to its end
	}
	payment, err := read(ctx, account, address, ours...)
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
