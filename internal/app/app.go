// Package app is what Refundflow does: every use case, once, and who may use it.
// It joins the rules of package refund to Postgres, the providers and the merchant.
//
// The methods of App are the system's own work: a refund's steps, webhooks and
// background tasks. What a person or a merchant's program asks for is a method of
// Session, which checks the role and the input, whichever door they came in by.
//
// Everything here is safe to run twice, at once or after a crash, because it
// decides under the payment's lock from what is stored, never from what its
// caller remembers.
package app

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"refundflow/internal/callback"
	"refundflow/internal/config"
	"refundflow/internal/store"
	"refundflow/internal/vault"
	"refundflow/internal/witness"
)

// App holds what the use cases work with.
type App struct {
	Settings *config.Settings
	Store    *store.Store
	Accounts config.Accounts
	Vault    *vault.Vault
	Witness  *witness.Witness
	// Now is the clock for every rule that depends on time.
	Now func() time.Time

	sender   *callback.Sender
	traffic  map[string]*traffic
	underWay callsUnderWay
	cueRates map[string]*rate.Limiter
	// batches has a place for each batch that may be in memory.
	batches chan struct{}
	// uploads has a place for each upload of reports, which holds a connection to Postgres.
	uploads chan struct{}
}

// New checks the settings, without I/O. The result still needs its Store.
func New(s *config.Settings) (*App, error) {
	a := &App{Settings: s, Now: func() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }}
	a.underWay.byRefund = map[string]*callUnderWay{}
	a.traffic, a.cueRates, a.batches = map[string]*traffic{}, map[string]*rate.Limiter{}, make(chan struct{}, BatchesAtOnce)
	a.uploads = make(chan struct{}, uploadsAtOnce)
	var err error
	if a.Accounts, err = s.OpenAccounts(tokenStore{a}); err != nil {
		return nil, err
	}
	for name := range a.Accounts {
		a.traffic[name] = newTraffic(4 * s.Concurrency)
		a.cueRates[name] = newLimiter(s.RequestRate)
	}
	if err := a.checkKeys(); err != nil {
		return nil, err
	}
	if a.Vault, err = vault.New(s.EncryptionKey); err != nil {
		return nil, err
	}
	a.sender, err = callback.NewSender(callback.Options{
		Secrets: s.CallbackSecret, AllowPrivate: s.CallbackAllowPrivate, MobilePayAuthorization: s.MobilepayAuthorization,
	})
	return a, err
}

// Open is New with a Store whose schema is up to date.
func Open(ctx context.Context, s *config.Settings) (*App, error) {
	a, err := New(s)
	if err != nil {
		return nil, err
	}
	if a.Store, err = store.Open(ctx, s.DatabaseURL); err != nil {
		return nil, fmt.Errorf("REFUND_DATABASE_URL: %w", err)
	}
	secret, err := a.Store.Secret(ctx)
	if err == nil {
		a.Witness, err = witness.New(secret)
	}
	if err == nil {
		err = a.claimAccountNames(ctx)
	}
	if err != nil {
		a.Store.Close()
		return nil, err
	}
	return a, nil
}

// tokenStore lets accounts be made, and their settings checked, before the
// store is open.
type tokenStore struct{ a *App }

func (t tokenStore) UpdateToken(ctx context.Context, account string, update func([]byte) ([]byte, error)) error {
	if t.a.Store == nil {
		return errors.New("tokens are kept in the database, which is not open")
	}
	return t.a.Store.UpdateToken(ctx, account, update)
}

func (a *App) account(name string) (*config.Account, error) {
	if account := a.Accounts[name]; account != nil {
		return account, nil
	}
	return nil, fmt.Errorf("account %s is missing from REFUND_ACCOUNTS", name)
}
