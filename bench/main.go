// Bench measures Refundflow on a real Postgres, with fsync on, and a real
// Temporal. docs/performance.md explains each measure and has the results.
package main

import (
	"context"
	"encoding/json"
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
	"burst":        {burst, 10_000},
	"latency":      {latency, 100},
	"queue":        {queue, 10_000},
	"reads":        {reads, 1_000_000},
	"scale":        {scale, 500},
	"batch":        {batch, 10_000},
	"batch-stored": {batchAmongStored, 1_000_000},
}

func main() {
	name := flag.String("measure", "throughput", "one of "+strings.Join(slices.Sorted(maps.Keys(measures)), ", "))
	refunds := flag.Int("refunds", 0, "how many refunds; each measure has its own default")
	asJSON := flag.Bool("json", false, "print JSON")
	flag.Parse()
	var err error
	if ctx := service.Interruptible(); flag.Arg(0) == referenceWorker {
		err = service.Run(ctx, workAsReference)
	} else {
		err = run(ctx, *name, *refunds, *asJSON)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, name string, refunds int, asJSON bool) error {
	m, known := measures[name]
	if !known || refunds < 0 {
		return fmt.Errorf("there is no measure %q of %d refunds; see --help", name, refunds)
	}
	if refunds == 0 {
		refunds = m.refunds
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Hour)
	defer cancel()
	r, err := rig.Start(ctx)
	if err != nil {
		return err
	}
	defer r.Stop()
	figures, err := m.run(ctx, r, refunds)
	if err != nil {
		return err
	}
	figures["refunds"] = float64(refunds)
	for _, name := range slices.Sorted(maps.Keys(figures)) {
		if figures[name] = math.Round(figures[name]*100) / 100; !asJSON {
			fmt.Printf("%-36s %.10g\n", name, figures[name])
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
