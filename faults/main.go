// Faults drives the real programs against all seven simulators while it kills
// processes, spoils providers and meddles in Temporal. Then it checks the five
// promises against the simulators' books, and fails if any was broken.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/envfile"
	"refundflow/internal/service"
)

const (
	providerTimeout = 3 * time.Second
	activityTimeout = 2*providerTimeout + 2*time.Second
	// Short enough for a pause or an outage to outlast it.
	keyLifetime  = 16 * time.Second
	longestDrain = 4 * time.Minute
)

func main() {
	refunds := flag.Int("refunds", 2000, "how many refunds to ask for")
	seed := flag.Uint64("seed", 1, "fixes the requests and the draws of faults, though not their timing")
	asJSON := flag.Bool("json", false, "print the counts as JSON")
	flag.Parse()
	report, err := run(service.Interruptible(), *refunds, *seed)
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(2)
	}
	if *asJSON {
		_ = json.NewEncoder(os.Stdout).Encode(report)
	} else {
		fmt.Print(report)
	}
	if len(report.Examples) > 0 {
		os.Exit(1)
	}
}

// trial is one fault run.
type trial struct {
	*rig.Deployment
	rig  *rig.Rig
	seed uint64

	mu     sync.Mutex
	faults map[string]int
	// outages are the times when a request could be written ahead but never sent.
	outages []span
	// reconciled counts what reconciliation did. It is nil until then.
	reconciled map[string]int
}

type span struct{ from, to time.Time }

func run(ctx context.Context, refunds int, seed uint64) (*report, error) {
	r, err := rig.Start(ctx)
	if err != nil {
		return nil, err
	}
	defer r.Stop()
	d, err := r.Deploy(ctx, rig.Options{Accounts: accounts(seed), Workers: 2, APIs: 2, Settings: envfile.Settings{
		"REFUND_DECLINE_WINDOW": "3s", "REFUND_PROVIDER_TIMEOUT": providerTimeout.String(), "REFUND_UNKNOWN_DEADLINE": "25s",
		"REFUND_RECONCILE_INTERVAL": "0s",
	}})
	if err != nil {
		return nil, err
	}
	defer d.Stop()
	t := &trial{Deployment: d, rig: r, seed: seed, faults: map[string]int{}}
	payments, err := t.plan(ctx, refunds)
	if err == nil {
		err = t.injectFaults(ctx, payments)
	}
	if err == nil {
		_, err = t.awaitCalm(ctx, payments)
	}
	if err == nil {
		err = t.reconcile(ctx)
	}
	if err != nil {
		return nil, err
	}
	return t.awaitCalm(ctx, payments)
}

func accounts(seed uint64) (all []counterparty.Account) {
	odd := seed%2 == 1 // between them, two seeds take both sides of each open question
	for _, kind := range simulator.Kinds() {
		o := simulator.Options{
			NoCap: true, KeyLifetime: keyLifetime, TokenLifetime: 20 * time.Second, RateWindow: time.Second, PageSize: 2,
			SettleDelay: 200 * time.Millisecond, LateDelay: time.Second, ListLag: time.Second,
			KeyErrors:     map[bool]simulator.KeyErrors{true: simulator.AllErrorsStick, false: simulator.ErrorsForgotten}[odd],
			Mollie:        simulator.MollieOptions{BalanceCall: !odd, CanceledReadsNotFound: odd, CanceledUnlisted: odd, QueueLate: odd},
			Adyen:         simulator.AdyenOptions{BalanceCall: odd, OmitReference: odd, InProgress422: odd},
			Subscriptions: simulator.SubscriptionsOptions{SnakeCaseList: odd, ListHidesRequested: odd, APIKeyCallbacks: odd},
			Reports:       simulator.ReportOptions{Download: true, OutOfOrder: odd, OmitModificationReference: odd, UnsignedAmounts: odd, FailureAsCapture: odd},
			Vipps:         simulator.VippsOptions{Recurring202: odd},
		}
		if weaknessOf(kind, seed) == listsLate {
			o.ListLag = 2 * providerTimeout
		}
		all = append(all, counterparty.Account{Name: string(kind), Kind: kind, Options: o})
	}
	return all
}

// dice gives each part of the run its own sequence of draws.
func (t *trial) dice(part uint64) *rand.Rand { return rand.New(rand.NewPCG(t.seed, part)) }

func (t *trial) count(fault string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults[fault]++
}

// awaitCalm audits until nothing is left that time could put right.
func (t *trial) awaitCalm(ctx context.Context, payments []*payment) (*report, error) {
	giveUp := time.Now().Add(longestDrain)
	for calm := 0; ; pause(ctx, time.Second) {
		report, err := t.audit(ctx, payments)
		if err != nil {
			return nil, err
		}
		if calm++; report.unsettled {
			calm = 0
		}
		if calm == 3 || time.Now().After(giveUp) {
			return report, nil
		}
	}
}

// pause sleeps, and reports whether ctx is still going.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
