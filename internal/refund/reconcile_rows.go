package refund

import (
	"cmp"
	"slices"
	"time"
)

// A report gives one refund several rows, on several days, each with the time of
// its booking. The rules here find the row that stands last, and whether it is news.

// rows are the records of one refund at the provider, oldest first.
type rows []Record

// Reports give whole seconds.
const bookingPrecision = time.Second

func (record Record) surelyBefore(t time.Time) bool {
	return !record.MaybeLater && !record.At.Add(record.Margin+bookingPrecision).After(t)
}

func (record Record) surelyAfter(t time.Time) bool { return record.At.Add(-record.Margin).After(t) }

func (v Verdict) failure() bool { return v == VerdictFailed || v == VerdictRetrying }

func (all rows) where(match func(Verdict) bool) rows {
	return slices.DeleteFunc(slices.Clone(all), func(record Record) bool { return !match(record.Report.Verdict) })
}

// lastWord returns the row that says how the refund stands. A rejection changes
// nothing that was booked, so it counts only where nothing was.
func (all rows) lastWord() Record {
	yeses, failures := all.where(Verdict.yes), all.where(Verdict.failure)
	if slices.ContainsFunc(failures, func(f Record) bool { return !f.MaybeLater && f.Report.Verdict == VerdictRetrying }) {
		// Another report has the same failure with a time that can be trusted.
		failures = slices.DeleteFunc(failures, func(f Record) bool { return f.MaybeLater && f.Report.Verdict == VerdictRetrying })
	}
	failures = slices.DeleteFunc(failures, yeses.overturn)
	for _, candidates := range []rows{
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
func (all rows) overturn(failure Record) bool {
	failedAt := failure.At
	if i := slices.IndexFunc(all, func(yes Record) bool { return yes.Booking == BookingSent }); failure.MaybeLater && i >= 0 {
		failedAt = latest(failedAt, all[i].At)
	}
	return slices.ContainsFunc(all, func(yes Record) bool {
		anyRowWillDo := failure.Report.Verdict == VerdictRetrying && (!failure.MaybeLater || yes.MaybeLater)
		return yes.At.After(failedAt) && (anyRowWillDo || yes.Booking == BookingSent)
	})
}

// stated is the latest row that states the amount exactly. Of two such rows, as
// when a report was corrected, the one that agrees with expected counts.
func (all rows) stated(expected Money) (stated Report) {
	var at time.Time
	for _, record := range all.where(func(v Verdict) bool { return v.yes() || v.undecided() }) {
		if !record.Inexact && record.Report.Money.Amount.IsPositive() && (stated.Money.Amount.IsZero() || record.At.After(at) || !differs(record.Report, expected)) {
			stated, at = record.Report, record.At
		}
	}
	return stated
}

// news returns the last word as a report that supersedes last, if it came later.
// retried says that last may be the outcome of a second try by the provider.
func (all rows) news(last Report, retried bool) (Report, bool) {
	word := all.lastWord()
	report := word.Report
	report.At = latest(word.At, last.At)
	if slices.ContainsFunc(all, func(row Record) bool { return row.Report.Verdict == report.Verdict && row.Report.By == "" }) {
		report.By = ""
	}
	switch verdict := report.Verdict; {
	case verdict == last.Verdict, verdict.yes() && last.Verdict.yes(), verdict.undecided() && last.Verdict != "":
		return report, false
	case last.Verdict == "", last.Verdict.undecided():
		return report, true
	case verdict.yes():
		// The rows are on one clock, so they can show a retry that the margin hides.
		showsOurs := slices.ContainsFunc(all.where(Verdict.failure), func(f Record) bool { return !f.surelyBefore(last.At) })
		report.At = latest(word.At, last.At.Add(time.Millisecond))
		return report, last.At.IsZero() || word.surelyAfter(last.At) || showsOurs
	case verdict == VerdictFailed:
		return report, last.Verdict.holds()
	default:
		// A refund fails only after its first yes, whatever the clocks say.
		return report, last.Verdict.yes() && (word.surelyAfter(last.At) || !retried && !word.surelyBefore(last.At))
	}
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// applyOurs applies the records of our own attempts, and returns the others.
func (c *reconciliation) applyOurs(records []Record) (others []Record) {
	// Every forgotten attempt is known before any verdict is followed.
	byNumber := slices.SortedStableFunc(slices.Values(records), func(a, b Record) int {
		_, first := parseReference(a.Report.Reference)
		_, second := parseReference(b.Report.Reference)
		return cmp.Compare(first, second)
	})
	byID := map[string]*Attempt{}
	for _, record := range byNumber {
		if _, a := c.owner(record.Report); a != nil && record.Report.ID != "" {
			byID[record.Report.ID] = a
		}
	}
	grouped := map[*Attempt]rows{}
	for _, record := range records {
		_, a := c.owner(record.Report)
		if a = cmp.Or(a, byID[record.Report.ID]); a != nil {
			grouped[a] = append(grouped[a], record)
		} else {
			others = append(others, record)
		}
	}
	for _, r := range c.Refunds {
		for _, a := range slices.Clone(r.Attempts) {
			if len(grouped[a]) > 0 {
				c.applyAttempt(r, a, grouped[a])
			}
		}
	}
	return others
}

func (c *reconciliation) applyAttempt(r *Refund, a *Attempt, all rows) {
	own, twins := c.splitTwins(a, all)
	// The twins go first, or a no to the attempt's own refund would free it while another pays.
	for _, twin := range twins {
		id := twin[0].Report.ID
		if report, isNews := c.outsideNews(id, twin); isNews {
			c.noteTwin(r, a, report)
		} else if known, booked := c.Payment.Outside[id]; booked {
			c.noteTwin(r, a, known) // its webhook may not have said whose it is
		}
		if len(twin.where(Verdict.yes)) > 0 && !slices.Contains(a.Twins, id) {
			a.Twins = append(a.Twins, id) // or its failure would be taken for the attempt's own
		}
	}
	for _, id := range a.ProviderIDs {
		if parked, found := c.Payment.Outside[id]; found {
			c.applyReport(r, a, parked)
		}
	}
	if len(own) > 0 {
		report, isNews := own.news(a.Last, a.Retried)
		stated := own.stated(r.Money)
		report.ID, report.Money = "", stated.Money
		if len(a.ProviderIDs) > 0 {
			report.ID = a.ProviderIDs[0]
		}
		if report.Verdict.holds() {
			report.By = stated.By // of a yes, it is the amount that can free money
		}
		c.theirs[a] = report
		a.Last.bearOut(report)
		word := own.lastWord()
		switch {
		case isNews && supersedes(report, a.Last):
			if report.Verdict == VerdictFailed && !word.Inexact && word.Report.Money.Amount.IsPositive() {
				report.Money = word.Report.Money // if only a part came back, the rest is not free
			}
			c.applyReport(r, a, report)
			c.claimOutside(r)
		case isNews && word.Booking == BookingSent, report.Verdict == VerdictRetrying && a.Last.Verdict.yes() && word.At.After(a.Last.At):
			c.doubts[r] = word.describe()
		case a.Last.Verdict.yes() && r.Phase != PhaseContested && r.Resolution == nil:
			c.reviewIfAmountDiffers(r, a, report)
		case a.Last.Verdict.yes():
			c.noteAmount(r, a, report)
		}
	}
}

// noteRetry remembers that the provider has failed the attempt, or has said yes to
// it twice. After that, a failure in a report may be older than the last yes.
func (a *Attempt) noteRetry(report Report) {
	again := report.Verdict.yes() && a.Last.Verdict.yes() && !report.At.IsZero() && !a.Last.At.IsZero() && !report.At.Equal(a.Last.At)
	a.Retried = a.Retried || again || report.Verdict == VerdictRetrying
}

func (record Record) describe() string {
	return record.Name + " on " + record.At.UTC().Format(time.DateOnly)
}
