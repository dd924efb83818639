// Package activities is what Refundflow does to the world: it joins the rules
// of package refund to Postgres, the providers and the merchant.
//
// Everything here is safe to run twice, at once or after a crash, because it
// decides under the payment's lock from what is stored, never from what its
// caller remembers.
package activities

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"refundflow/internal/callback"
	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
	"refundflow/internal/vault"
)

// Activities holds what the activities work with.
type Activities struct {
	Settings *config.Settings
	Store    *store.Store
	Accounts config.Accounts
	Vault    *vault.Vault
	// Now is the clock for every rule that depends on time.
	Now func() time.Time

	sender *callback.Sender
	// calls has a place for each call that an account may have under way.
	calls map[string]chan struct{}
}

// New checks the settings, without I/O. The result still needs its Store.
func New(s *config.Settings) (*Activities, error) {
	a := &Activities{Settings: s, Now: func() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }, calls: map[string]chan struct{}{}}
	var err error
	if a.Accounts, err = s.OpenAccounts(tokenStore{a}); err != nil {
		return nil, err
	}
	for name := range a.Accounts {
		a.calls[name] = make(chan struct{}, 4*s.Concurrency)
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
func Open(ctx context.Context, s *config.Settings) (*Activities, error) {
	a, err := New(s)
	if err != nil {
		return nil, err
	}
	if a.Store, err = store.Open(ctx, s.DatabaseURL); err != nil {
		return nil, fmt.Errorf("REFUND_DATABASE_URL: %w", err)
	}
	return a, nil
}

// tokenStore lets accounts be made, and their settings checked, before the
// store is open.
type tokenStore struct{ a *Activities }

func (t tokenStore) UpdateToken(ctx context.Context, account string, update func([]byte) ([]byte, error)) error {
	if t.a.Store == nil {
		return errors.New("tokens are kept in the database, which is not open")
	}
	return t.a.Store.UpdateToken(ctx, account, update)
}

func (a *Activities) account(name string) (*config.Account, error) {
	if account := a.Accounts[name]; account != nil {
		return account, nil
	}
	return nil, fmt.Errorf("account %s is missing from REFUND_ACCOUNTS", name)
}

// load returns a refund and its account.
func (a *Activities) load(ctx context.Context, id string) (*refund.Refund, *config.Account, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	account := a.accountOf(r)
	if account == nil {
		return nil, nil, errStranded
	}
	if r.BatchID != "" {
		account = new(*account)
		account.Yields = true
	}
	return r, account, nil
}

// change makes one transition under the payment's lock, and returns the ledger
// and the target's refund as they were committed.
func (a *Activities) change(ctx context.Context, t store.Target, actor string, transition func(*refund.Ledger, *refund.Refund) error) (*refund.Ledger, *refund.Refund, error) {
	var ledger *refund.Ledger
	var target *refund.Refund
	err := a.Store.Change(ctx, t, func(l *refund.Ledger, r *refund.Refund) error {
		ledger, target = l, r
		if a.prepare(l, actor); r != nil {
			l.Policy = a.policyOf(r)
		}
		defer l.FollowDisputes() // any transition can make a refund cross a dispute, or end that
		return transition(l, r)
	})
	if err != nil {
		return nil, nil, err
	}
	report(ledger)
	return ledger, target, nil
}

// prepare gives a ledger its circumstances.
func (a *Activities) prepare(l *refund.Ledger, actor string) {
	l.Now, l.Actor = a.Now(), actor
	if account := a.Accounts[l.Account]; account != nil {
		l.Policy = account.Policy
	}
}

// advance is change for a refund's own workflow.
func (a *Activities) advance(ctx context.Context, id string, transition func(*refund.Ledger, *refund.Refund)) (Progress, error) {
	_, r, err := a.change(ctx, store.Target{RefundID: id, ByWorkflow: true}, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		transition(l, r)
		return nil
	})
	if err != nil {
		return failedStep(id, err)
	}
	return a.Progress(r), nil
}

// report logs and counts what a committed change did.
func report(l *refund.Ledger) {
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
