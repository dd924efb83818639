package refund

import (
	"slices"
	"time"
)

// A report gives one refund several rows, on several days, each with the time of its
// booking. That is not the clock of the webhooks. The rules here find the row that stands
// last, and whether it is later than what the other sources have told.

// Reports give whole seconds.
const bookingPrecision = time.Second

func (record Record) surelyBefore(t time.Time) bool {
	return !record.MaybeLater && !record.At.Add(record.Margin+bookingPrecision).After(t)
}

func (record Record) surelyAfter(t time.Time) bool { return record.At.Add(-record.Margin).After(t) }

// lastRow returns the row that says how the refund stands. A rejection changes
// nothing that was booked, so it counts only where nothing was.
func (all words) lastRow() Observation {
	yeses, failures := all.where(Verdict.yes), all.where(Verdict.failure)
	if slices.ContainsFunc(failures, func(f Observation) bool { return !f.MaybeLater && f.Report.Verdict == VerdictRetrying }) {
		// Another report has the same failure with a time that can be trusted.
		failures = slices.DeleteFunc(failures, func(f Observation) bool { return f.MaybeLater && f.Report.Verdict == VerdictRetrying })
	}
	failures = slices.DeleteFunc(failures, yeses.overturn)
	for _, candidates := range []words{
		failures.where(func(v Verdict) bool { return v == VerdictFailed }), failures, yeses,
		all.where(func(v Verdict) bool { return !v.undecided() }),
	} {
		if len(candidates) > 0 {
			return candidates[len(candidates)-1]
		}
	}
	return all[len(all)-1]
}

// overturn reports whether the refund went out again after a failure. Where the
// failure is final or its time is in doubt, only a new sending shows that.
func (all words) overturn(failure Observation) bool {
	failedAt := failure.At
	if i := slices.IndexFunc(all, func(yes Observation) bool { return yes.Booking == BookingSent }); failure.MaybeLater && i >= 0 {
		failedAt = latest(failedAt, all[i].At)
	}
	return slices.ContainsFunc(all, func(yes Observation) bool {
		anyRowWillDo := failure.Report.Verdict == VerdictRetrying && (!failure.MaybeLater || yes.MaybeLater)
		return yes.At.After(failedAt) && (anyRowWillDo || yes.Booking == BookingSent)
	})
}

// stated is the latest row that states the amount exactly. Of two such rows, as
// when a report was corrected, the one that agrees with expected counts.
func (all words) stated(expected Money) (stated Report) {
	var at time.Time
	for _, record := range all.where(func(v Verdict) bool { return v.yes() || v.undecided() }) {
		if !record.Inexact && record.Report.Money.Amount.IsPositive() && (stated.Money.Amount.IsZero() || record.At.After(at) || !differs(record.Report, expected)) {
			stated, at = record.Report, record.At
		}
	}
	return stated
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (record Record) describe() string {
	return record.Name + " on " + record.At.UTC().Format(time.DateOnly)
}

// outdates reports whether the row that stands last is later than told. retried says that
// told may be the outcome of a second try by the provider.
func (all words) outdates(told Report, retried bool) bool {
	row := all.lastRow()
	switch verdict := row.Report.Verdict; {
	case verdict == told.Verdict, verdict.yes() && told.Verdict.yes(), verdict.undecided() && told.Verdict != "":
		return false
	case told.Verdict == "", told.Verdict.undecided():
		return true
	case verdict.yes():
		// The rows are on one clock, so they can show a retry that the margin hides.
		showsTold := slices.ContainsFunc(all.where(Verdict.failure), func(f Observation) bool { return !f.surelyBefore(told.At) })
		return told.At.IsZero() || row.surelyAfter(told.At) || showsTold
	case verdict == VerdictFailed: // which is final, unless only a person's file has it
		return told.Verdict.holds() && (row.Report.By == "" || !told.Verdict.yes() || !told.At.After(row.At))
	default:
		// A refund fails only after its first yes, whatever the clocks say.
		return told.Verdict.yes() && (row.surelyAfter(told.At) || !retried && !row.surelyBefore(told.At))
	}
}
