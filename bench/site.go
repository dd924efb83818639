package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// minute is how long a minute of production takes in a measure.
type minute time.Duration

// of returns how long a time of production takes in the measure.
func (m minute) of(d time.Duration) time.Duration {
	return time.Duration(d.Minutes() * float64(m))
}

// count returns the minutes of production that a measured time stands for.
func (m minute) count(d time.Duration) float64 { return float64(d) / float64(m) }

// site is a deployment with the default intervals, scaled in time. The provider
// timeout is left as it is, since the machine gets no faster.
type site struct {
	*rig.Deployment
	db *pgx.Conn
}

func openSite(ctx context.Context, r *rig.Rig, m minute, changed envfile.Settings, accounts ...counterparty.Account) (*site, error) {
	settings := envfile.Settings{
		"REFUND_POLL_INTERVAL": m.of(time.Minute).String(), "REFUND_DECLINE_WINDOW": m.of(3 * time.Hour).String(),
		"REFUND_UNKNOWN_DEADLINE": m.of(24 * time.Hour).String(), "REFUND_QUEUE_DEADLINE": m.of(720 * time.Hour).String(),
		"REFUND_PROVIDER_TIMEOUT": "30s",
	}
	maps.Copy(settings, changed)
	d, err := r.Deploy(ctx, rig.Options{Settings: settings, Accounts: accounts})
	if err != nil {
		return nil, err
	}
	db, err := pgx.Connect(ctx, d.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		d.Stop()
		return nil, err
	}
	return &site{d, db}, nil
}

func (s *site) close(ctx context.Context) {
	_ = s.db.Close(ctx)
	s.Stop()
}

// mollie is an account whose refunds stay pending for a time.
func mollie(name string, webhooks core.MollieWebhooks, pending time.Duration) counterparty.Account {
	return counterparty.Account{Name: name, Kind: core.Mollie, Options: core.Options{
		SettleDelay: pending, Mollie: core.MollieOptions{Webhooks: webhooks},
	}}
}

// orders makes payments at an account, and returns a request for a part of each.
func (s *site) orders(ctx context.Context, account string, count int) ([]api.NewRefund, error) {
	sim, orders := s.Sims[account], make([]api.NewRefund, count)
	for i := range orders {
		p := sim.AddPayment(core.Payment{Amount: decimal.NewFromInt(50), Announce: sim.Kind() == core.Adyen})
		orders[i] = api.NewRefund{
			Account: account, PaymentID: p.ID, AgreementID: p.AgreementID, ExternalID: account + "-" + p.ID,
			Amount: api.Amount{Text: "10.00", Given: true}, Currency: p.Currency,
		}
	}
	return orders, sim.WaitIdle(ctx)
}

// request asks for refunds of new payments one by one, and returns their ids.
func (s *site) request(ctx context.Context, account string, count int) ([]string, error) {
	orders, err := s.orders(ctx, account, count)
	if err != nil {
		return nil, err
	}
	return s.send(ctx, orders)
}

func (s *site) send(ctx context.Context, orders []api.NewRefund) ([]string, error) {
	ids := make([]string, len(orders))
	return ids, inParallel(ctx, len(orders), func(ctx context.Context, i int) error {
		r, err := s.Client(rig.Merchant).Create(ctx, "", orders[i])
		ids[i] = r.ID
		return err
	})
}

// submitBatch asks for refunds of new payments as one batch.
func (s *site) submitBatch(ctx context.Context, account string, count int) error {
	orders, err := s.orders(ctx, account, count)
	if err == nil {
		_, err = client.Post[struct{}](ctx, s.Client(rig.Operator), "/v1/batches", api.NewBatch{Refunds: orders})
	}
	return err
}

// awaitStatus returns the callback that told the merchant of a status.
func (s *site) awaitStatus(ctx context.Context, id string, status refund.Status) (told counterparty.Received, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	var ended error
	err = rig.Until(ctx, func() error {
		for _, told = range s.Merchant.Callbacks(id) {
			if got := told.Data.Status; got == status {
				return nil
			} else if got.Ended() || got == refund.NeedsReview {
				ended = fmt.Errorf("refund %s is %s, not %s", id, got, status)
				return nil
			}
		}
		return fmt.Errorf("refund %s is not %s", id, status)
	})
	return told, errors.Join(err, ended)
}

// requests counts the HTTP requests that an account's provider has had.
func (s *site) requests(account string) (total int) {
	for _, count := range s.Sims[account].Books().Requests {
		total += count
	}
	return total
}

// arrivals are the times at which requests reached a provider.
type arrivals struct {
	mu    sync.Mutex
	times map[core.Operation][]time.Time
}

// recordArrivals makes every request to a simulator, or about one payment, meet a
// fault, which may be of no kind. A request counts for the first record that it fits.
func recordArrivals(sim *simulator.Simulator, f core.Fault) (*arrivals, error) {
	a := &arrivals{times: map[core.Operation][]time.Time{}}
	for _, op := range []core.Operation{
		core.OpRefund, core.OpRead, core.OpList, core.OpBalance, core.OpCancel, core.OpToken,
	} {
		f.Operation, f.Count, f.Hook = op, math.MaxInt, func() {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.times[op] = append(a.times[op], time.Now())
		}
		if err := sim.Inject(f); err != nil {
			return nil, err
		}
	}
	return a, nil
}

// since returns the arrivals from a time on, in order: of some operations, or of all.
func (a *arrivals) since(from time.Time, only ...core.Operation) (times []time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for op, some := range a.times {
		if len(only) == 0 || slices.Contains(only, op) {
			times = append(times, some...)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return slices.DeleteFunc(times, from.After)
}

func (a *arrivals) countUntil(t time.Time) int {
	return len(slices.DeleteFunc(a.since(time.Time{}), t.Before))
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
