package refund_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"refundflow/internal/refund"
)

// deed is something that a member of the cast got to do.
type deed string

var deeds []deed

func newDeed(name string) deed {
	deeds = append(deeds, deed(name))
	return deed(name)
}

// tally adds up what has happened in many worlds.
type tally struct {
	worlds, refunds int
	days            float64
	companies       map[string]int
	deeds           map[deed]int
	faults          [len(faults)]int
	outcomes        map[refund.Status]int
	reviews         map[string]int
	apart           map[string]int
	violations      map[violation]int
	// seeds are the first few that have each violation.
	seeds map[violation][]uint64
}

func newTally() *tally {
	return &tally{
		companies: map[string]int{}, deeds: map[deed]int{}, outcomes: map[refund.Status]int{},
		reviews: map[string]int{}, apart: map[string]int{}, violations: map[violation]int{}, seeds: map[violation][]uint64{},
	}
}

func (t *tally) noteSeeds(v violation, seeds ...uint64) {
	all := slices.Compact(append(t.seeds[v], seeds...))
	t.seeds[v] = all[:min(len(all), 10)]
}

func (t *tally) add(more *tally) {
	t.worlds, t.refunds, t.days = t.worlds+more.worlds, t.refunds+more.refunds, t.days+more.days
	for f, count := range more.faults {
		t.faults[f] += count
	}
	addCounts(t.companies, more.companies)
	addCounts(t.deeds, more.deeds)
	addCounts(t.outcomes, more.outcomes)
	addCounts(t.reviews, more.reviews)
	addCounts(t.apart, more.apart)
	addCounts(t.violations, more.violations)
	for v, seeds := range more.seeds {
		t.noteSeeds(v, seeds...)
	}
}

func addCounts[Name comparable](to, more map[Name]int) {
	for name, count := range more {
		to[name] += count
	}
}

// missing names the providers, deeds, faults and outcomes that no world has had.
func (t *tally) missing() (names []string) {
	need := func(name string, count int) {
		if count == 0 {
			names = append(names, name)
		}
	}
	for _, c := range companies {
		need(c.name, t.companies[c.name])
	}
	for _, d := range deeds {
		need(string(d), t.deeds[d])
	}
	for f, count := range t.faults {
		need(faults[f].name, count)
	}
	for _, status := range []refund.Status{refund.Succeeded, refund.Declined, refund.Failed, refund.Canceled, refund.NeedsReview} {
		need(string(status), t.outcomes[status])
	}
	need(foundPaidTwice, t.apart[foundPaidTwice])
	return names
}

func (t *tally) String() string {
	faultCounts, violationCounts := map[string]int{}, map[violation]int{}
	for f, count := range t.faults {
		faultCounts[faults[f].name] = count
	}
	for _, v := range violations {
		violationCounts[v] = t.violations[v]
	}
	return fmt.Sprintf("%d refunds in %d worlds, over %.0f years of virtual time\n", t.refunds, t.worlds, t.days/365) +
		section("Refunds", t.companies) + section("Deeds", t.deeds) + section("Faults", faultCounts) + section("Outcomes", t.outcomes) +
		section("Left in review", t.reviews) + section("Counted apart", t.apart) + section("Violations", violationCounts)
}

func section[Name ~string](title string, counts map[Name]int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "\n%s\n", title)
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&text, "%10d  %s\n", counts[name], name)
	}
	return text.String()
}
