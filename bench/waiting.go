package main

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// Adyen's answer must find the workflow waiting, as it does in production.
var adyen = counterparty.Account{Name: "adyen", Kind: core.Adyen, Options: core.Options{SettleDelay: 2 * time.Second}}

// cost is what a refund costs at each provider's current API, from its request to
// its last recheck.
func cost(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	const m = minute(250 * time.Millisecond)
	return lifeCycles(ctx, r, m, refunds, true, adyen, mollie("mollie", core.ClassicWebhooks, m.of(2*time.Hour)),
		counterparty.Account{Name: "vipps_epayment", Kind: core.VippsEPayment},
		counterparty.Account{Name: "vipps_recurring", Kind: core.VippsRecurring})
}

// pending lets refunds stay pending at Mollie for two hours.
func pending(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	const m = minute(350 * time.Millisecond)
	return lifeCycles(ctx, r, m, refunds, false,
		mollie("webhooks", core.ClassicWebhooks, m.of(2*time.Hour)), mollie("no_webhooks", core.NoWebhooks, m.of(2*time.Hour)))
}

// window lets refunds at Adyen wait out the decline window.
func window(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	return lifeCycles(ctx, r, minute(100*time.Millisecond), refunds, false, adyen)
}

// lifeCycles takes that many refunds to their end at each account, side by side.
func lifeCycles(ctx context.Context, r *rig.Rig, m minute, refunds int, rechecks bool, accounts ...counterparty.Account) (results, error) {
	s, err := openSite(ctx, r, m, nil, accounts...)
	if err != nil {
		return nil, err
	}
	defer s.close(ctx)
	var mu sync.Mutex
	figures, ids := results{}, map[string][]string{}
	group, running := errgroup.WithContext(ctx)
	for _, account := range accounts {
		group.Go(func() error {
			made, requests, open, err := s.refundToTheEnd(running, account.Name, refunds)
			mu.Lock()
			defer mu.Unlock()
			ids[account.Name] = made
			figures[account.Name+"_requests"], figures[account.Name+"_open_at_once"] = float64(requests)/float64(refunds), float64(open)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if rechecks {
		if err := s.hastenRechecks(ctx); err != nil {
			return nil, err
		}
	}
	for account, made := range ids {
		if err := s.noteTemporalWork(ctx, figures, account+"_", made); err != nil {
			return nil, err
		}
		if rechecks {
			figures[account+"_requests_with_rechecks"] = float64(s.requests(account)) / float64(refunds)
		}
	}
	return figures, nil
}

// refundToTheEnd counts the requests about each payment until its refund's callback,
// and those about the whole account until the last. open is how many refunds the
// provider had when the first ended.
func (s *site) refundToTheEnd(ctx context.Context, account string, refunds int) (ids []string, requests, open int, err error) {
	sim := s.Sims[account]
	orders, err := s.orders(ctx, account, refunds)
	arrived := make([]*arrivals, refunds)
	for i := 0; i < refunds && err == nil; i++ {
		arrived[i], err = recordArrivals(sim, core.Fault{PaymentID: orders[i].PaymentID})
	}
	if err != nil {
		return nil, 0, 0, err
	}
	shared, err := recordArrivals(sim, core.Fault{})
	if err == nil {
		ids, err = s.send(ctx, orders)
	}
	var ends []time.Time
	for i := 0; i < refunds && err == nil; i++ {
		var told counterparty.Received
		told, err = s.awaitStatus(ctx, ids[i], refund.Succeeded)
		ends, requests = append(ends, told.At), requests+arrived[i].countUntil(told.At)
	}
	if err != nil {
		return nil, 0, 0, err
	}
	first, last := slices.MinFunc(ends, time.Time.Compare), slices.MaxFunc(ends, time.Time.Compare)
	open = len(slices.DeleteFunc(sim.Books().Posts, func(p core.Post) bool { return p.At.After(first) }))
	return ids, requests + shared.countUntil(last), open, nil
}

// hastenRechecks skips the twelve days in which nothing is due, by moving all of an
// account's watches back in time, until none is left.
func (s *site) hastenRechecks(ctx context.Context) error {
	return rig.Until(ctx, func() error {
		var left bool
		err := s.db.QueryRow(ctx, `
			WITH skipped AS (
				UPDATE watches w SET since = since - idle, due_at = due_at - idle
				FROM (SELECT account, min(due_at) - now() AS idle FROM watches GROUP BY 1) next
				WHERE w.account = next.account AND idle > '1s'
			) SELECT EXISTS (SELECT FROM watches)`).Scan(&left)
		if left {
			return errors.New("rechecks are left")
		}
		return err
	})
}

// queued lets refunds sit in Mollie's own queue, with no webhook to tell of their
// end. A clock that gets through three days is too fast to time anything by, so
// a second deployment waits four hours, by when looks are as far apart as they get.
func queued(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	var long, short results
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		long, err = queueAtMollie(ctx, r, minute(14*time.Millisecond), 72*time.Hour, refunds)
		return err
	})
	group.Go(func() (err error) {
		short, err = queueAtMollie(ctx, r, minute(250*time.Millisecond), 4*time.Hour, refunds)
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	figures := maps.Clone(short)
	figures["transitions"], figures["cloud_actions"] = long["transitions"], long["cloud_actions"]
	return figures, nil
}

func queueAtMollie(ctx context.Context, r *rig.Rig, m minute, wait time.Duration, refunds int) (results, error) {
	s, err := openSite(ctx, r, m, nil, mollie("mollie", core.NoWebhooks, 0))
	if err != nil {
		return nil, err
	}
	defer s.close(ctx)
	sim := s.Sims["mollie"]
	if err := sim.SetBalance("EUR", decimal.Zero); err != nil {
		return nil, err
	}
	ids, err := s.request(ctx, "mollie", refunds)
	for i := 0; i < len(ids) && err == nil; i++ {
		_, err = s.awaitStatus(ctx, ids[i], refund.Queued)
	}
	if err != nil {
		return nil, err
	}
	before := s.requests("mollie")
	err = sleep(ctx, m.of(wait))
	figures := results{"account_requests_per_hour": float64(s.requests("mollie")-before) / wait.Hours()}

	// Funds come for one refund at a time, so that some end just after a look.
	for i := 0; i < refunds && err == nil; i++ {
		err = errors.Join(sim.SetBalance("EUR", decimal.NewFromInt(10)), sleep(ctx, m.of(12*time.Minute)/time.Duration(refunds)))
	}
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		told, err := s.awaitStatus(ctx, id, refund.Succeeded)
		if err != nil {
			return nil, err
		}
		changes := sim.Ledger(refund.Text(told.Data.PaymentID)).Refunds[0].History
		figures["most_minutes_late"] = max(figures["most_minutes_late"], m.count(told.At.Sub(changes[len(changes)-1].At)))
	}
	return figures, s.noteTemporalWork(ctx, figures, "", ids)
}
