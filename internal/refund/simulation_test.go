package refund_test

// The simulation runs the real ledger through small worlds, in virtual time and with
// no I/O. A world is one account with a few payments, and follows from its seed alone.
//
//	scenario            what happens in a world, and which faults it has
//	world               the clock, the dice and the counts
//	companies, provider, payments, views
//	                    the provider: its books, and what it shows of them
//	database, workflow, dispatch, reconcile
//	                    how the store, the workflow and the app call the ledger
//	people, approvers, batches, careless, lone_operator
//	                    the merchant and the operators
//	audit, gate, invariants
//	                    the judges

import (
	"cmp"
	"flag"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed of the first simulated world; each further world takes the next")
	refunds   = flag.Int("refunds", 0, "simulate worlds until they have had at least so many refunds, and print the counts; 0 is a quick slice, in silence")
)

const quickSlice = 12_000

func TestSimulation(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(800)) // a world leaves nothing but garbage
	if *refunds < 0 {
		t.Fatal("-refunds must not be negative")
	}
	s := newSimulation(t)
	wanted := cmp.Or(*refunds, quickSlice)

	counts := s.runUntil(wanted)

	if *refunds > 0 {
		fmt.Print(counts)
	}
	for _, v := range violations {
		if first := counts.seeds[v]; len(first) > 0 {
			t.Errorf("%s: %d times, first with the seeds %v. Repeat the first with\n\tgo test ./internal/refund -run 'TestSimulation$' -seed %d -refunds 1\n%s",
				v, counts.violations[v], first, first[0], s.story(s.shrink(newScenario(first[0]), v)))
		}
	}
	if wanted >= quickSlice {
		require.Empty(t, counts.missing(), "these never happened")
	}
}

// Each of these worlds has shown a fault that the quick slice is too small to meet.
func TestRareWorlds(t *testing.T) {
	s := newSimulation(t)
	for name, seed := range map[string]uint64{
		"a cancel meets a twin that the list already shows":             1050271,
		"a lost refund fails, in a webhook without its reference":       1074230,
		"a twin is booked after the first refund's retry":               1011258,
		"a retry that was taken for a twin comes back":                  1055876,
		"the same, and the failure before the retry was not heard":      1039514,
		"one of three refunds under a key fails":                        1002539,
		"a lost refund shows only days after its repeat was declined":   93318,
		"a reversal was for a dashboard refund that is older than ours": 90211285,
		"a twin's receipt comes after its refusal":                      777298,
		"a ruling overlooks a failure under another id":                 13739,
		"a list leaves out a pending twin for a moment":                 28168,
		"a retry under a new id fails under the old one":                103121,
		"a reversal names a lost refund of the same amount as ours":     2084899,
	} {
		rare := newScenario(seed)
		rare.acts = slices.DeleteFunc(rare.acts, func(a act) bool { return slices.Contains(misuses, a.actKind) })
		require.Empty(t, s.run(rare, newTally(), nil).counts.violations, name)
	}
}

func TestOneSeedGivesOneWorld(t *testing.T) {
	s := newSimulation(t)
	seeds := map[uint64]uint64{}
	for seed := range uint64(300) {
		digest := s.run(newScenario(seed), newTally(), nil).digest.Sum64()

		require.Equal(t, digest, s.run(newScenario(seed), newTally(), nil).digest.Sum64(), "seed %d", seed)
		require.NotContains(t, seeds, digest, "seed %d", seed)
		seeds[digest] = seed
	}
}

// runUntil shares the worlds among the cores, in blocks that it adds up in the order
// of their seeds. So the counts are the same on any machine.
func (s *simulation) runUntil(wanted int) *tally {
	const worldsPerBlock = 200
	total := newTally()
	for next := *firstSeed; total.refunds < wanted; {
		blocks := make([]*tally, runtime.GOMAXPROCS(0))
		var group sync.WaitGroup
		for i := range blocks {
			first, counts := next, newTally()
			blocks[i], next = counts, next+worldsPerBlock
			group.Go(func() {
				for seed := first; seed < first+worldsPerBlock && counts.refunds < wanted; seed++ {
					s.run(newScenario(seed), counts, nil)
				}
			})
		}
		group.Wait()
		for _, counts := range blocks {
			if total.refunds < wanted {
				total.add(counts)
			}
		}
	}
	return total
}

// shrink takes out each act and each fault that the violation does not need.
func (s *simulation) shrink(failing scenario, v violation) scenario {
	for shrunk := true; shrunk; {
		shrunk = false
		keepIfFailing := func(smaller scenario) {
			if s.run(smaller, newTally(), nil).counts.violations[v] > 0 {
				failing, shrunk = smaller, true
			}
		}
		for i := len(failing.acts) - 1; i >= 0; i-- {
			smaller := failing
			smaller.acts = slices.Delete(slices.Clone(failing.acts), i, i+1)
			keepIfFailing(smaller)
		}
		for f, on := range failing.faults {
			if smaller := failing; on {
				smaller.faults[f] = false
				keepIfFailing(smaller)
			}
		}
	}
	return failing
}

// story tells what happens in a world, line by line.
func (s *simulation) story(of scenario) string {
	const longest = 120
	var lines []string
	s.run(of, newTally(), func(at time.Duration, line string) {
		line = strings.ReplaceAll(line, strings.Repeat("0", 16), "") // the end of an id
		lines = append(lines, fmt.Sprintf("%16s  %s", at.Round(time.Millisecond), line))
	})
	if alone := *refunds == 1; len(lines) > longest && !alone {
		lines = slices.Concat(lines[:longest/2], []string{"..."}, lines[len(lines)-longest/2:])
	}
	return fmt.Sprintf("Shrunk, it is this story at %s, with %+v:\n%s", of.company.name, of.settings, strings.Join(lines, "\n"))
}
