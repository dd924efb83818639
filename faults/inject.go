package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/refund"
)

// A few refunds are always about to be tried. More than these are a backlog.
const straggling = 5

var errBacklog = errors.New("refunds are still waiting their turn")

// injectFaults runs the load with all faults on, and leaves everything working again.
func (t *trial) injectFaults(ctx context.Context, payments []*payment) error {
	for i, kind := range simulator.Kinds() {
		if err := t.Sims[string(kind)].SetChaos(chaos(weaknessOf(kind, t.seed), t.seed<<8+uint64(i))); err != nil {
			return err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	loading, loaded := context.WithCancel(ctx)
	group.Go(func() error {
		defer loaded()
		if err := t.load(ctx, payments); err != nil {
			return err
		}
		return t.awaitBacklog(ctx)
	})
	group.Go(func() error { return t.breakProcesses(ctx, loading) })
	group.Go(func() error { return t.breakCounterparties(loading) })
	group.Go(func() error { return t.interveneInTemporal(loading) })
	err := group.Wait()
	for _, sim := range t.Sims {
		err = errors.Join(err, sim.SetChaos(simulator.Chaos{}))
	}
	return err
}

// awaitBacklog keeps the faults on until every refund has met them, however far
// behind the merchant a slow machine has fallen.
func (t *trial) awaitBacklog(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	return rig.Until(ctx, func() error {
		waiting, err := t.untried(ctx)
		if len(waiting) > straggling {
			return errBacklog
		}
		return err
	})
}

// untried leaves out the refunds that a fault has put off, which can stay so for as
// long as the faults last.
func (t *trial) untried(ctx context.Context) ([]refund.View, error) {
	page, err := client.Get[api.RefundPage](ctx, t.Client(rig.Viewer), "/v1/refunds?order=oldest&limit=100&status=requested")
	return slices.DeleteFunc(page.Data, func(r refund.View) bool { return r.StatusReason != nil }), err
}

func (t *trial) oldest(ctx context.Context, status refund.Status) ([]refund.View, error) {
	page, err := client.Get[api.RefundPage](ctx, t.Client(rig.Viewer), "/v1/refunds?order=oldest&limit=20&status="+string(status))
	return page.Data, err
}

// weakness is how a provider makes a request in doubt hard to settle. Its key and its
// list never both fail: then only never resending would be safe.
type weakness int

const (
	booksLate   weakness = iota // after its caller has given up
	listsLate                   // and books late too, so only the key keeps a resend from paying
	forgetsKeys                 // so only the list does
)

// weaknessOf lets the providers that have both keys and a list swap vices by seed.
func weaknessOf(kind simulator.Kind, seed uint64) weakness {
	switch kind {
	case simulator.Mollie, simulator.VippsEPayment:
		return []weakness{forgetsKeys, listsLate}[seed%2]
	case simulator.MobilePayApp, simulator.VippsRecurring:
		return []weakness{listsLate, forgetsKeys}[seed%2]
	default:
		return booksLate
	}
}

func chaos(v weakness, seed uint64) simulator.Chaos {
	c := simulator.Chaos{
		Seed: seed, Delay: providerTimeout + time.Second,
		Faults: map[simulator.FaultKind]float64{
			simulator.DropReply: .04, simulator.HangBefore: .01, simulator.HangAfter: .01, simulator.RateLimited: .03,
			simulator.ErrorBefore: .02, simulator.ErrorAfter: .02, simulator.HTMLBefore: .01, simulator.HTMLAfter: .01,
			simulator.MissingFields: .01, simulator.WebhookFirst: .03,
		},
		WebhookLate: .1, WebhookTwice: .1, WebhookOutOfOrder: .05, WebhookNever: .03,
	}
	if v == forgetsKeys {
		c.ForgetKeys = .3
	} else {
		c.Faults[simulator.BookLate] = .01
	}
	return c
}

type outage struct {
	name       string
	lasts      time.Duration
	begin, end func() error
}

func (t *trial) planOutages(ctx context.Context, dice *rand.Rand) []outage {
	kill := func(name string, p *rig.Process) outage {
		return outage{name, 2 * time.Second, func() error { p.Kill(); return nil }, func() error { return p.Start(ctx) }}
	}
	paused := t.Workers[dice.IntN(2)]
	signal := func(s syscall.Signal) func() error { return func() error { paused.Signal(s); return nil } }
	all := []outage{
		kill("worker killed", t.Workers[dice.IntN(2)]),
		kill("API killed", t.APIs[dice.IntN(2)]),
		kill("Temporal killed", t.rig.Temporal),
		{"Postgres killed", time.Second, func() error { return t.rig.Postgres.Kill() }, func() error { return t.rig.StartPostgres(ctx) }},
		{"worker paused", activityTimeout + time.Duration(1+dice.IntN(10))*time.Second, signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
	}
	dice.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

// breakProcesses goes through whole rounds of outages for as long as the load lasts.
func (t *trial) breakProcesses(ctx, loading context.Context) error {
	dice := t.dice(1)
	for loading.Err() == nil {
		for _, o := range t.planOutages(ctx, dice) {
			pause(loading, time.Duration(1000+dice.IntN(3000))*time.Millisecond)
			began := time.Now()
			err := o.begin()
			pause(ctx, o.lasts)
			if err = errors.Join(err, o.end()); err != nil {
				return err
			}
			t.count(o.name)
			t.outages = append(t.outages, span{began, time.Now()})
		}
		t.letCatchUp(loading)
	}
	return nil
}

// letCatchUp waits while many refunds are over a minute behind. A starved
// Temporal can take longer to recover than a round lasts, and the run would not end.
func (t *trial) letCatchUp(loading context.Context) {
	_ = rig.Until(loading, func() error {
		waiting, err := t.untried(loading)
		if len(waiting) > straggling && time.Since(waiting[straggling].CreatedAt) > time.Minute {
			return errBacklog
		}
		return err
	})
}

// breakCounterparties takes turns at emptying an account and at taking the merchant down.
func (t *trial) breakCounterparties(ctx context.Context) error {
	dice, kinds := t.dice(2), simulator.Kinds()
	for turn := dice.IntN(len(kinds)); pause(ctx, time.Second); turn++ {
		sim := t.Sims[string(kinds[turn%len(kinds)])]
		currency := sim.Complete(simulator.Payment{}).Currency
		if err := sim.SetBalance(currency, decimal.NewFromInt(dice.Int64N(50))); err != nil {
			return err
		}
		t.count("funds ran out")
		if turn%3 == 0 {
			t.Merchant.Down.Store(true)
			t.count("merchant down")
		}
		pause(ctx, 4*time.Second)
		sim.UnlimitBalance(currency)
		t.Merchant.Down.Store(false)
	}
	return nil
}
