package app

import (
	"context"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/providers"
)

const (
	releasePage = 500
	// Without a balance call, a queue shorter than this is tried strictly one by
	// one. A longer one speeds up while refunds go through, or it might never empty.
	longQueue = 20
)

// CheckBalance queues a validated refund if older ones wait for the same funds,
// or if the balance is known to be short.
func (a *App) CheckBalance(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
	id, account := r.ID, a.accountOf(r)
	if account == nil {
		return a.strand(ctx, id)
	}
	if r.Step(a.Now()) != refund.StepCall || !r.NeedsBalanceCheck() {
		return r, nil
	}
	short, err := a.Store.QueuedAhead(ctx, r)
	if err != nil {
		return nil, err
	}
	if !short && a.balanceCovers(ctx, account, r) {
		return r, nil
	}
	return a.advance(ctx, id, (*refund.Ledger).AwaitFunds)
}

// balanceReading is a balance, less the refunds that have been let through on it.
type balanceReading struct {
	left decimal.Decimal
	at   time.Time
}

// balanceCovers is true unless the balance is known to be short. The rows of a batch
// share a reading while it covers them: if it is wrong, the provider says so.
func (a *App) balanceCovers(ctx context.Context, account *config.Account, r *refund.Refund) bool {
	t, m := a.traffic[account.Name], r.Money
	t.mu.Lock()
	last := t.balances[m.Currency]
	last.left = last.left.Sub(m.Amount)
	t.balances[m.Currency] = last
	t.mu.Unlock()
	if r.BatchID != "" && !last.left.IsNegative() && time.Since(last.at) < a.Settings.PollInterval {
		return true
	}
	funds, known := a.Balance(ctx, account, m.Currency)
	if known {
		t.mu.Lock()
		t.balances[m.Currency] = balanceReading{funds.Sub(m.Amount), time.Now()}
		t.mu.Unlock()
	}
	return !known || !funds.LessThan(m.Amount)
}

// Balance returns an account's funds, if they can be read now.
func (a *App) Balance(ctx context.Context, account *config.Account, currency string) (funds decimal.Decimal, known bool) {
	balancer, ok := account.Provider.(providers.Balancer)
	if !ok || !account.Policy.BalanceCall {
		return funds, false
	}
	err := a.ask(ctx, account, callBalance, func(ctx context.Context) (err error) {
		funds, err = balancer.Balance(ctx, currency)
		return err
	})
	return funds, err == nil
}

// WatchFunds is one round of the watcher of an account's queue in a currency.
// It reads the balance once and releases what that covers, or else tries the
// oldest refund. It reports whether any refund was waiting.
func (a *App) WatchFunds(ctx context.Context, accountName, currency string) (bool, error) {
	account, err := a.account(accountName)
	if err != nil {
		return false, err
	}
	oldest, err := a.Store.Waiting(ctx, accountName, currency, 1)
	if err != nil || len(oldest) == 0 {
		return false, err
	}
	if oldest[0].DueForProvidersQueue(account.Policy, a.Now()) && !a.Now().Before(oldest[0].RetryAt) {
		return true, a.handToProvider(ctx, account, currency)
	}
	if a.Now().Before(oldest[0].RetryAt) {
		return true, nil // the provider has just refused it, whatever the balance says
	}
	// Read before the balance: a refund that is paid in between then counts twice
	// for one round, rather than not at all.
	underWay, err := a.Store.Released(ctx, accountName, currency, a.Now().Add(-5*account.Policy.PollInterval))
	if err != nil {
		return true, err
	}
	if funds, known := a.Balance(ctx, account, currency); known {
		return true, a.releaseCovered(ctx, accountName, currency, funds.Sub(underWay))
	}
	if underWay.IsPositive() {
		return true, nil
	}
	return true, a.release(ctx, oldest[0], refund.FundsTrying)
}

func (a *App) releaseCovered(ctx context.Context, account, currency string, funds decimal.Decimal) error {
	for {
		page, err := a.Store.Waiting(ctx, account, currency, releasePage)
		if err != nil {
			return err
		}
		covered := refund.Covered(page, funds)
		for _, r := range page[:covered] {
			if err := a.release(ctx, r, refund.FundsCovered); err != nil {
				return err
			}
			funds = funds.Sub(r.Money.Amount)
		}
		if covered < releasePage {
			return nil
		}
	}
}

// handToProvider releases, oldest first, the refunds that have waited long enough
// to go to the provider's own queue.
func (a *App) handToProvider(ctx context.Context, account *config.Account, currency string) error {
	for {
		page, err := a.Store.Waiting(ctx, account.Name, currency, releasePage)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, r := range page {
			if !r.DueForProvidersQueue(account.Policy, a.Now()) {
				return nil
			}
			if err := a.release(ctx, r, refund.FundsCovered); err != nil {
				return err
			}
		}
		if len(page) < releasePage {
			return nil
		}
	}
}

// DrainFunds tries the next refunds in a queue, after some that were tried have
// left it.
func (a *App) DrainFunds(ctx context.Context, account, currency string, left int) error {
	next, err := a.Store.Waiting(ctx, account, currency, max(2*left, longQueue))
	if err != nil {
		return err
	}
	if len(next) >= longQueue {
		left *= 2
	}
	for _, r := range next[:min(left, len(next))] {
		if a.Now().Before(r.RetryAt) {
			return nil
		}
		if err := a.release(ctx, r, refund.FundsTrying); err != nil {
			return err
		}
	}
	return nil
}

func (a *App) release(ctx context.Context, r *refund.Refund, as refund.Funds) error {
	_, err := a.Decide(ctx, r.ID, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		l.Release(r, as)
		return nil
	})
	return err
}
