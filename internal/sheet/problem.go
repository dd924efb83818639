package sheet

import (
	"fmt"
	"regexp"
	"slices"

	"refundflow/internal/sheet/tabular"
)

// Up to listedInFull lines of one kind are each shown. Of more, a few examples are.
const (
	listedInFull = 5
	examples     = 3
)

// Problem is one reason why a row is malformed.
type Problem struct {
	Line   int
	Column string // the header; empty when the whole row is at fault
	Cause  string
}

// String is safe to print to a terminal.
func (p Problem) String() string {
	if p.Column == "" {
		return fmt.Sprintf("line %d: %s", p.Line, p.Cause)
	}
	return fmt.Sprintf("line %d, column %s: %s", p.Line, tabular.Quote(p.Column), p.Cause)
}

// ProblemGroup is the problems that have one column and one cause.
type ProblemGroup []Problem

// The values and figures in a cause differ from row to row; its words do not.
var particulars = regexp.MustCompile(`"(\\.|[^"\\])*"(\.\.\.)?|\d[\d.]*`)

// GroupProblems orders problems by line, as someone goes through a file to
// correct it, but gathers those whose cause is frequent into one group.
func GroupProblems(problems []Problem) []ProblemGroup {
	problems = slices.Clone(problems)
	slices.SortStableFunc(problems, func(a, b Problem) int { return a.Line - b.Line })
	var groups []ProblemGroup
	for _, group := range groupBy(problems, func(p Problem) [2]string {
		return [2]string{p.Column, particulars.ReplaceAllString(p.Cause, "")}
	}) {
		if len(group) > listedInFull {
			groups = append(groups, group)
			continue
		}
		for _, problem := range group {
			groups = append(groups, ProblemGroup{problem})
		}
	}
	slices.SortStableFunc(groups, func(a, b ProblemGroup) int { return a[0].Line - b[0].Line })
	return groups
}

// String shows a single problem as it is, and many as a count and a few examples.
func (g ProblemGroup) String() string {
	if len(g) == 1 {
		return g[0].String()
	}
	text := fmt.Sprintf("%d rows, from line %d to line %d, have the same problem. For example:", len(g), g[0].Line, g[len(g)-1].Line)
	for _, p := range g[:min(len(g), examples)] {
		text += "\n  " + p.String()
	}
	return text
}

// groupBy keeps the order of items, and orders groups by their first item.
func groupBy[T any, K comparable](items []T, key func(T) K) [][]T {
	var groups [][]T
	index := map[K]int{}
	for _, item := range items {
		k := key(item)
		if _, seen := index[k]; !seen {
			index[k] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[k]] = append(groups[index[k]], item)
	}
	return groups
}
