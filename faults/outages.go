package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"syscall"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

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
		{"Postgres killed", time.Second,
			func() error { return errors.Join(t.rig.Postgres.Kill(), t.database.Primary.Kill()) },
			func() error { return errors.Join(t.rig.StartPostgres(ctx), t.database.Restart(ctx)) }},
		{"worker paused", activityTimeout + time.Second + upTo(dice, 10*time.Second), signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
	}
	dice.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

// breakProcesses goes through whole rounds of outages for as long as the load lasts.
func (t *trial) breakProcesses(ctx, loading context.Context) error {
	dice := t.dice(1)
	// The programs must find out by themselves, so nothing ends it.
	silence := outage{"database connections gone silent", 20 * time.Second, func() error { t.database.Proxy.Silence(); return nil }, func() error { return nil }}
	for rounds := 0; loading.Err() == nil; { // counts those since the upgrade
		for _, o := range t.planOutages(ctx, dice) {
			pause(loading, time.Second+upTo(dice, 3*time.Second))
			if err := t.suffer(ctx, o); err != nil {
				return err
			}
		}
		if t.isUpgraded() {
			rounds++
		}
		if rounds%3 == 1 {
			if err := t.suffer(loading, silence); err != nil {
				return err
			}
		}
		// A starved Temporal can take longer to recover than a round lasts, and the run would not end.
		_ = t.awaitCaughtUp(loading, 15*time.Second)
	}
	return nil
}

func (t *trial) suffer(ctx context.Context, o outage) error {
	t.machines.Lock()
	defer t.machines.Unlock()
	began := time.Now()
	err := o.begin()
	pause(ctx, o.lasts)
	err = errors.Join(err, o.end())
	t.count(o.name)
	t.note(func() { t.outages = append(t.outages, span{began, time.Now()}) })
	return err
}

// breakProviders has one provider at a time throttle every call, or go down for longer
// than a key lasts and than a refund may stay in doubt.
func (t *trial) breakProviders(ctx context.Context) error {
	dice := t.dice(4)
	troubles := []struct {
		name  string
		fault core.FaultKind
		lasts time.Duration
	}{
		{"provider throttled every call", core.RateLimited, 8 * time.Second},
		{"provider down", core.ErrorBefore, unknownDeadline + 5*time.Second},
	}
	for turn := 0; pause(ctx, time.Second+upTo(dice, 4*time.Second)); turn++ {
		a, trouble := t.accounts[dice.IntN(len(t.accounts))], troubles[turn%len(troubles)]
		total := a.chaos(dice.Uint64())
		total.Faults = map[core.FaultKind]float64{trouble.fault: 1}
		err := t.Sims[a.Name].SetChaos(total)
		t.count(trouble.name)
		pause(ctx, trouble.lasts)
		if err = errors.Join(err, t.Sims[a.Name].SetChaos(a.chaos(dice.Uint64()))); err != nil {
			return err
		}
	}
	return nil
}

// drainFunds empties one account after another, while the merchant is down.
func (t *trial) drainFunds(ctx context.Context) error {
	dice := t.dice(2)
	for turn := dice.IntN(len(t.accounts)); pause(ctx, upTo(dice, 20*time.Second)); turn++ {
		sim := t.Sims[t.accounts[turn%len(t.accounts)].Name]
		currency := sim.Complete(core.Payment{}).Currency
		if err := sim.SetBalance(currency, decimal.NewFromInt(dice.Int64N(50))); err != nil {
			return err
		}
		t.count("funds ran out")
		t.Merchant.Down.Store(true)
		t.count("merchant down")
		pause(ctx, 4*time.Second)
		sim.UnlimitBalance(currency)
		t.Merchant.Down.Store(false)
	}
	return nil
}
