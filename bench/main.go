// Bench measures Refundflow on a real Postgres, with fsync on, and a real
// Temporal. docs/performance.md explains each measure and has the results.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"refundflow/internal/dev/rig"
	"refundflow/internal/service"
)

// results are figures by name. They are times and rates, never money.
type results map[string]float64

type measure struct {
	run     func(ctx context.Context, r *rig.Rig, refunds int) (results, error)
	refunds int
}

var measures = map[string]measure{
	"throughput":   {throughput, 1500},
	"cost":         {cost, 50},
	"pending":      {pending, 300},
	"queued":       {queued, 6},
	"window":       {window, 50},
	"limits":       {limits, 1500},
	"outage":       {outage, 800},
	"idle":         {idle, 100_000},
	"burst":        {burst, 10_000},
	"latency":      {latency, 100},
	"queue":        {queue, 10_000},
	"reads":        {reads, 1_000_000},
	"feed":         {feed, 1_000_000},
	"console":      {console, 1_000_000},
	"scale":        {scale, 500},
	"reconcile":    {reconcile, 1_000_000},
	"rewind":       {rewind, 10_000},
	"batch":        {batch, 10_000},
	"batch-stored": {batchAmongStored, 1_000_000},
}

func main() {
	names := flag.String("measure", "throughput", "one or more, with commas, of "+strings.Join(slices.Sorted(maps.Keys(measures)), ", "))
	refunds := flag.Int("refunds", 0, "how many refunds; each measure has its own default")
	asJSON := flag.Bool("json", false, "print a line of JSON for each measure")
	flag.Parse()
	var err error
	switch ctx := service.Interruptible(); {
	case flag.Arg(0) == referenceWorker:
		err = service.Run(ctx, workAsReference)
	case flag.NArg() > 0 || *refunds < 0:
		err = errors.New("give only flags, and no negative --refunds; see --help")
	default:
		err = run(ctx, strings.Split(*names, ","), *refunds, *asJSON)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

// run takes the measures one after another. One that fails does not stop the rest.
func run(ctx context.Context, names []string, refunds int, asJSON bool) error {
	for _, name := range names {
		if _, known := measures[name]; !known {
			return fmt.Errorf("there is no measure %q; see --help", name)
		}
	}
	r, err := rig.Start(ctx)
	if err != nil {
		return err
	}
	defer r.Stop()
	var failures []error
	for _, name := range names {
		if len(names) > 1 {
			fmt.Fprintln(os.Stderr, "==", name)
		}
		if err := measures[name].take(ctx, r, refunds, asJSON); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	}
	return errors.Join(failures...)
}

func (m measure) take(ctx context.Context, r *rig.Rig, refunds int, asJSON bool) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Hour)
	defer cancel()
	refunds = cmp.Or(refunds, m.refunds)
	figures, err := m.run(ctx, r, refunds)
	if err != nil {
		return err
	}
	figures["refunds"] = float64(refunds)
	for _, name := range slices.Sorted(maps.Keys(figures)) {
		if figures[name] = math.Round(figures[name]*100) / 100; !asJSON {
			fmt.Printf("%-40s %.10g\n", name, figures[name])
		}
	}
	if asJSON {
		return json.NewEncoder(os.Stdout).Encode(figures)
	}
	return nil
}

// millis returns a quantile of some times, in milliseconds.
func millis(times []time.Duration, quantile float64) float64 {
	sorted := slices.Sorted(slices.Values(times))
	return sorted[int(math.Ceil(quantile*float64(len(sorted))))-1].Seconds() * 1000
}
