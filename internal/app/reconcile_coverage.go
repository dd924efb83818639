package app

import (
	"slices"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// coverage joins reports into the periods for which no refund can be in a report
// that we lack. Less than a day between two daily reports has no room for a third.
func coverage(reports []store.Report) (covered []refund.Period) {
	const shortestDay = 23 * time.Hour
	var joined []store.Report
	var wholeDays bool // of the last that is joined
	for _, next := range slices.SortedFunc(slices.Values(reports), func(a, b store.Report) int { return a.From.Compare(b.From) }) {
		if !next.ListsAllRefunds || next.To.IsZero() {
			continue
		}
		daily := next.Fetched || next.To.Sub(next.From) >= time.Hour
		if len(joined) > 0 {
			last := &joined[len(joined)-1]
			if gap := next.From.Sub(last.To); gap <= 0 || gap < shortestDay && wholeDays && daily {
				if next.To.After(last.To) {
					last.To = next.To
				}
				last.Margin, wholeDays = max(last.Margin, next.Margin), wholeDays || daily
				continue
			}
		}
		joined, wholeDays = append(joined, next), daily
	}
	for _, report := range joined {
		covered = append(covered, refund.Period{From: report.From.Add(report.Margin), To: report.To.Add(-report.Margin)})
	}
	return covered
}
