package app

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

func TestReportsCoverTheGapsThatHaveNoRoomForAnother(t *testing.T) {
	hour := func(n int) time.Time { return time.Date(2026, 3, 1, n, 0, 0, 0, time.UTC) }
	period := func(from, to int) refund.Period { return refund.Period{From: hour(from), To: hour(to)} }
	report := func(from, to int, margin time.Duration) (r store.Report) {
		r.From, r.To, r.Margin, r.ListsAllRefunds = hour(from), hour(to), margin, true
		return r
	}
	partial := report(0, 20, 0)
	partial.ListsAllRefunds = false

	assert.Equal(t, []refund.Period{period(0, 44)}, coverage([]store.Report{report(26, 44, 0), report(0, 20, 0), report(2, 5, 0)}))
	assert.Equal(t, []refund.Period{period(0, 20), period(45, 60)}, coverage([]store.Report{report(0, 20, 0), report(45, 60, 0)}), "a day is lacking")
	assert.Equal(t, []refund.Period{period(0, 20), period(26, 26)}, coverage([]store.Report{report(0, 20, 0), report(26, 26, 0)}), "one row is no day")
	assert.Equal(t, []refund.Period{period(2, 18)}, coverage([]store.Report{report(0, 20, 2*time.Hour)}))
	assert.Empty(t, coverage([]store.Report{partial}))
}
