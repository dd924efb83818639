// Faults drives the real programs against all seven simulators, among people and
// machines that do what they should not. Then it checks the five promises against
// the simulators' books, and fails if any was broken.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/service"
)

// With fewer, a run is over before its upgrade, its restore and its failover.
const fewestRefunds = 100

func main() {
	refunds := flag.Int("refunds", 2000, fmt.Sprint("how many refunds to ask for, at least ", fewestRefunds))
	seed := flag.Uint64("seed", 1, "fixes the requests and the draws of faults, though not their timing")
	asJSON := flag.Bool("json", false, "print the counts as JSON")
	if flag.Parse(); *refunds < fewestRefunds || flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "Error: give only flags, and at least %d --refunds; see --help\n", fewestRefunds)
		os.Exit(2)
	}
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
	plan
	// database is the programs' own. Temporal's is the rig's.
	database *rig.Cluster
	dump     []byte
	upgraded chan struct{}
	// machines is held by whoever stops or starts a process.
	machines sync.Mutex
	// repeating keeps a sheet from being run while its earlier versions are lost.
	repeating sync.RWMutex
	// uploading keeps within the API's limit of reports at a time.
	uploading sync.Mutex

	// reviewedAt is when the operators last began a pass through the reviews that they finished.
	reviewedAt time.Time

	// mu guards the rest, and what has been done to each request.
	mu sync.Mutex
	history
	faults map[string]int
}

func run(ctx context.Context, refunds int, seed uint64) (*report, error) {
	r, err := rig.Start(ctx)
	if err != nil {
		return nil, err
	}
	defer r.Stop()
	database, err := r.StartCluster(ctx)
	if err != nil {
		return nil, err
	}
	defer database.Stop()
	accounts := accounts(seed)
	options := deployment(accounts)
	options.Settings["REFUND_DATABASE_URL"] = database.URL()
	d, err := r.Deploy(ctx, options)
	if err != nil {
		return nil, err
	}
	defer d.Stop()
	t := &trial{Deployment: d, rig: r, database: database, seed: seed, upgraded: make(chan struct{}), reviewedAt: time.Now(), faults: map[string]int{}}
	if err := t.makePlan(ctx, accounts, refunds); err != nil {
		return nil, err
	}
	if err := t.injectFaults(ctx); err != nil {
		return nil, err
	}
	if err := t.closeBooks(ctx); err != nil {
		return nil, err
	}
	return t.awaitCalm(ctx)
}

// injectFaults runs the load with all faults on, and leaves everything working again.
func (t *trial) injectFaults(ctx context.Context) error {
	for _, a := range t.accounts {
		if err := t.Sims[a.Name].SetChaos(a.chaos(t.seed)); err != nil {
			return err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	loading, loaded := context.WithCancel(ctx)
	group.Go(func() error {
		defer loaded()
		if err := t.load(ctx); err != nil {
			return err
		}
		return t.awaitBacklog(ctx)
	})
	group.Go(func() error { return t.breakProcesses(ctx, loading) })
	for _, actor := range []func(context.Context) error{t.breakProviders, t.drainFunds, t.interveneInTemporal, t.operate, t.reconcileMeanwhile} {
		group.Go(func() error { return actor(loading) })
	}
	err := group.Wait()
	for _, a := range t.accounts {
		err = errors.Join(err, t.Sims[a.Name].SetChaos(calm))
	}
	return err
}

// dice gives each part of the run its own sequence of draws.
func (t *trial) dice(part uint64) *rand.Rand { return rand.New(rand.NewPCG(t.seed, part)) }

func (t *trial) count(fault string) { t.note(func() { t.faults[fault]++ }) }

func (t *trial) note(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

// patient returns a client that sends again whatever got no answer.
func (t *trial) patient(key string) client.Client {
	c := t.Client(key)
	c.Patience = 5 * time.Minute
	return c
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

// upTo draws a time below d.
func upTo(dice *rand.Rand, d time.Duration) time.Duration {
	return time.Duration(dice.Int64N(int64(d)))
}

func progress(format string, args ...any) {
	fmt.Fprintln(os.Stderr, time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}
