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
	var last store.Report
	var wholeDays bool
	for _, next := range slices.SortedFunc(slices.Values(reports), func(a, b store.Report) int { return a.From.Compare(b.From) }) {
		if !next.ListsAllRefunds || next.To.IsZero() {
			continue
		}
		daily := next.Fetched || next.To.Sub(next.From) >= time.Hour
		if gap := next.From.Sub(last.To); len(covered) > 0 && (gap <= 0 || gap < shortestDay && wholeDays && daily) {
			if next.To.After(last.To) {
				last.To = next.To
			}
			last.Margin, wholeDays, covered = max(last.Margin, next.Margin), wholeDays || daily, covered[:len(covered)-1]
		} else {
			last, wholeDays = next, daily
		}
		covered = append(covered, refund.Period{From: last.From.Add(last.Margin), To: last.To.Add(-last.Margin)})
	}
	return covered
}
