package activities

import (
	"context"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// What follows is no step. It is the part of the application that a program which
// embeds Refundflow can reach, since it cannot import an internal package.

// ErrNeedsAgreement means that a payment cannot be read without its agreement.
var ErrNeedsAgreement = app.ErrNeedsAgreement

// ProviderError is a provider's failure to answer what a person asked for.
type ProviderError = app.ProviderError

// New checks the settings, without I/O. The result still needs its Store.
func New(s *config.Settings) (*Activities, error) {
	a, err := app.New(s)
	return (*Activities)(a), err
}

// Open is New with a Store whose schema is up to date.
func Open(ctx context.Context, s *config.Settings) (*Activities, error) {
	a, err := app.Open(ctx, s)
	return (*Activities)(a), err
}

// Decide makes a transition on a person's word.
func (a *Activities) Decide(ctx context.Context, id, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Refund, error) {
	return a.app().Decide(ctx, id, actor, transition)
}

// Withdraw cancels a refund, at the provider if need be.
func (a *Activities) Withdraw(ctx context.Context, id, actor string) (*refund.Refund, error) {
	return a.app().Withdraw(ctx, id, actor)
}

// Receive stores a provider's event and applies it.
func (a *Activities) Receive(ctx context.Context, account string, e refund.Event) error {
	return a.app().Receive(ctx, account, e)
}

// ReadPayment brings a payment's ledger up to date with its provider, and returns it.
func (a *Activities) ReadPayment(ctx context.Context, account, paymentID, agreementID string) (*refund.Ledger, error) {
	return a.app().ReadPayment(ctx, account, paymentID, agreementID)
}

// DeclarePayment records a payment that cannot be read, and returns its ledger.
func (a *Activities) DeclarePayment(ctx context.Context, account, paymentID, actor string, paid refund.Money, capturedAt time.Time) (*refund.Ledger, error) {
	return a.app().DeclarePayment(ctx, account, paymentID, actor, paid, capturedAt)
}

// Balance returns an account's funds, if they can be read now.
func (a *Activities) Balance(ctx context.Context, account *config.Account, currency string) (funds decimal.Decimal, known bool) {
	return a.app().Balance(ctx, account, currency)
}

// WatchFunds is one round of the watcher of an account's queue. It reports whether any refund was waiting.
func (a *Activities) WatchFunds(ctx context.Context, account, currency string) (bool, error) {
	return a.app().WatchFunds(ctx, account, currency)
}

// DrainFunds tries the next refunds in a queue, after some that were tried have left it.
func (a *Activities) DrainFunds(ctx context.Context, account, currency string, left int) error {
	return a.app().DrainFunds(ctx, account, currency, left)
}

// Recheck reads the payment of a refund that has ended. It returns when to look again, or zero.
func (a *Activities) Recheck(ctx context.Context, id string) (time.Duration, error) {
	return a.app().Recheck(ctx, id)
}

// DeliverCallbacks sends a refund's due callbacks and ends the task.
func (a *Activities) DeliverCallbacks(ctx context.Context, task store.Task) error {
	return a.app().DeliverCallbacks(ctx, task)
}
