package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The violations.
const (
	paidTwice       = "paid twice"
	overRefunded    = "payments over-refunded"
	paidAnyway      = "paid after the merchant was told that it would not be"
	unapproved      = "payments refunded above the limit without approval"
	twoRefunds      = "requests that have two refunds"
	neverEnded      = "lost, or never ended"
	needlessReview  = "in review though the outcome could be known"
	wrongStatus     = "status disagrees with the books"
	wrongFigures    = "payments whose figures disagree with the books"
	wrongCallback   = "last callback disagrees with the status"
	unnoticed       = "counted apart, but not noticed"
	processesFailed = "programs that exited by themselves"
)

var violations = []string{
	paidTwice, overRefunded, paidAnyway, unapproved, twoRefunds, neverEnded, needlessReview, wrongStatus, wrongFigures, wrongCallback, unnoticed, processesFailed,
}

// What Refundflow could not have prevented. Each but the last must have been noticed.
const (
	keyForgotten = "made twice by a provider that forgot a key and hid the refund"
	misjudged    = "resolved wrongly by a person"
	doubleLoss   = "payments where a dispute took money that was refunded"
	overtaken    = "payments over-refunded by what could not be known when the refund left"
)

// Why a refund may be in review.
const (
	noTrace     = "a request was in doubt, and the provider has no trace of it"
	neverShown  = "Recurring answered 202, and has no way to say that it then failed"
	otherAmount = "the provider stated another amount"
	unrecorded  = "it was stopped after a rewind, and a step of it had been interrupted"
	madeTwice   = "the provider made it twice"
)

type report struct {
	Seed       uint64         `json:"seed"`
	Refunds    int            `json:"refunds"`
	Statuses   map[string]int `json:"statuses"`
	Faults     map[string]int `json:"faults"`
	Reconciled map[string]int `json:"reconciliation"`
	Unknowable map[string]int `json:"unknowable"`
	Apart      map[string]int `json:"counted_apart"`
	Violations map[string]int `json:"violations"`
	Examples   []string       `json:"examples"`

	// unsettled is true while more time might change the counts.
	unsettled bool
}

func newReport() *report {
	r := &report{
		Statuses: map[string]int{}, Faults: map[string]int{}, Reconciled: map[string]int{},
		Unknowable: map[string]int{}, Apart: map[string]int{}, Violations: map[string]int{},
	}
	for _, v := range violations {
		r.Violations[v] = 0
	}
	return r
}

func (r *report) violate(violation, format string, args ...any) {
	if r.Violations[violation]++; r.Violations[violation] <= 20 {
		r.Examples = append(r.Examples, violation+": "+fmt.Sprintf(format, args...))
	}
	r.unsettled = r.unsettled || slices.Contains([]string{neverEnded, wrongCallback}, violation)
}

func (r *report) countApart(what string, noticed bool, about string) {
	if r.Apart[what]++; !noticed {
		r.violate(unnoticed, "%s: %s", what, about)
	}
}

func (r *report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d refunds, seed %d\n", r.Refunds, r.Seed)
	titles := []string{
		"Faults, and what people did", "Outcomes", "Reconciliation, which should list what the faults have left",
		"In review, since it could not be known", "Counted apart, since it could not be prevented", "Violations",
	}
	for i, counts := range []map[string]int{r.Faults, r.Statuses, r.Reconciled, r.Unknowable, r.Apart, r.Violations} {
		fmt.Fprintf(&text, "\n%s\n", titles[i])
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			fmt.Fprintf(&text, "%7d  %s\n", counts[name], name)
		}
	}
	for _, example := range r.Examples {
		fmt.Fprintln(&text, example)
	}
	if len(r.Examples) == 0 {
		fmt.Fprintln(&text, "\nPASS: no violation")
	} else {
		fmt.Fprintln(&text, "\nFAIL: see the violations above")
	}
	return text.String()
}
