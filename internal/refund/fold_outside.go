package refund

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// unnamedPrefix begins the name that we give a refund or a chargeback which a
// report shows without an id.
const unnamedPrefix = "report_"

func unnamed(id string) bool { return strings.HasPrefix(id, unnamedPrefix) }

// readOthers reads the words that are about none of our attempts.
func (f *folding) readOthers(all words) {
	// A refund that a restore has lost bears our marks, and may have several ids like any of ours.
	marks := map[string]string{}
	for _, o := range all {
		if o.Report.isOurs() && o.Report.ID != "" {
			marks[o.Report.ID] = max(marks[o.Report.ID], o.Report.mark())
		}
	}
	groups := map[string]words{}
	for _, o := range all {
		name := cmp.Or(marks[o.Report.ID], o.Report.mark(), o.Report.ID)
		groups[name] = append(groups[name], o)
	}
	anonymous, reversals := groups[""], words{}
	delete(groups, "")
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		refunds, _ := groups[name].kin(f.policy, false)
		for _, refund := range refunds {
			report, rows := f.outsideReport(refund), refund.from(FromReport)
			// A failure may come under an id of its own, which then tells us nothing.
			if !report.isOurs() && len(refund.where(Verdict.failure)) == len(refund) && !f.policy.Readable {
				if len(rows) == len(refund) {
					anonymous = append(anonymous, rows...)
					continue
				}
				reversals = append(reversals, refund.from(FromWebhook).that(func(o Observation) bool { return o.Report.Reason.Code == Reversed })...)
			}
			if report.Verdict == "" || refund.droppedBy(f.payment.ReadAt) || len(rows) == len(refund) && report.Verdict == VerdictDeclined {
				continue
			}
			if f.outside[report.ID] = report; len(rows) > 0 {
				f.booked[report.ID] = rows[0].At
			}
		}
	}
	anonymous = anonymous.with(nil)
	f.readAnonymous(anonymous)
	for _, failure := range reversals {
		failure.Margin = time.Hour // its clock is not ours
		cast := f.castDoubt(failure, "A refund of %s on this payment came back, and the provider does not say which.", failure.Report.Money)
		if report, listed := f.outside[failure.Report.ID]; cast && listed {
			report.Reason = *because(OutcomeUnknown, "The provider does not say which refund came back. It may be one that Refundflow made, so pay nobody until that is known.")
			f.outside[report.ID] = report
		}
	}
	unexplained := anonymous.where(Verdict.failure).that(func(failure Observation) bool { return !f.isExplained(failure, anonymous) })
	for _, failure := range unexplained {
		if !f.castDoubt(failure, "The provider's books show that a refund on this payment failed, and do not say which.") {
			f.addUnexplained(failure)
		}
	}
}

// addUnexplained makes a refund of its own of a row's failure that cannot be ours: some customer is unpaid.
func (f *folding) addUnexplained(failure Observation) {
	report := failure.Report
	for _, other := range f.outside {
		if other.Verdict.failure() && failure.mayBeAbout(other.Money) {
			return
		}
	}
	if failure.Inexact {
		report.Money = Money{}
	}
	report.ID, report.By = cmp.Or(report.ID, unnamedPrefix+strings.ReplaceAll(report.Money.Text(), ".", "_")+"_failed"), ""
	f.outside[report.ID], f.booked[report.ID] = report, failure.At
}

// mark is the reference or the key by which a refund shows that we made it, or "".
func (report Report) mark() string {
	if KeyHasDigest(report.Key) {
		return cmp.Or(report.Reference, report.Key)
	}
	return report.Reference
}

// outsideReport sums up a refund that is no attempt's own.
func (f *folding) outsideReport(refund words) Report {
	report, _ := refund.standing(f.policy)
	if figures := refund.figures(report.Money); len(figures) > 0 {
		report.Money = figures[len(figures)-1].Report.Money
	}
	for _, o := range refund {
		report.Reference, report.Key = max(report.Reference, o.Report.Reference), cmp.Or(report.Key, o.Report.Key)
		report.MadeAt = firstOf(report.MadeAt, o.Report.MadeAt)
	}
	report.ID = append(refund.ids(), unnamedPrefix+report.Reference)[0]
	// A file frees nothing by the end of a refund that only its giver's files have shown.
	if !slices.ContainsFunc(refund.where(Verdict.holds), func(o Observation) bool { return o.Report.By != report.By }) {
		report.By = ""
	}
	return report
}

// castDoubt is for a failure that names no refund. The payment and the amount are only
// a hint, so each attempt that fits them is in doubt. It reports whether any does.
func (f *folding) castDoubt(failure Observation, format string, args ...any) (cast bool) {
	for _, a := range f.asked {
		read, since := f.attempts[a.attempt], a.attempt.BegunAt
		for _, o := range read.words { // an attempt that a restore had lost is older than its record
			since = earliest(since, o.At)
		}
		if failure.Report.Verdict == VerdictRetrying { // a later yes is the retry
			since = latest(since, read.word.At)
		}
		tooEarly := !failure.At.IsZero() && failure.surelyBefore(since)
		if failure.mayBeAbout(a.money) && read.mayPay(a.attempt) && !tooEarly {
			read.suspect(failure, format, args...)
			cast = true
		}
	}
	return cast
}

// isExplained reports whether a row's failure is over, or is one that we know by its name.
func (f *folding) isExplained(failure Observation, anonymous words) bool {
	retries := anonymous.where(Verdict.yes).that(func(yes Observation) bool { return failure.mayBeAbout(yes.Report.Money) })
	for id, other := range f.outside {
		if !unnamed(id) && other.Verdict.failure() && failure.mayBeAbout(other.Money) {
			return true
		}
	}
	return retries.overturn(failure) || slices.ContainsFunc(f.asked, func(a asked) bool {
		read := f.attempts[a.attempt]
		failed := read.word.Verdict.failure() || read.words.has(Verdict.failure) && !failure.surelyAfter(read.word.At)
		return failed && failure.mayBeAbout(a.money) && !failure.surelyBefore(a.attempt.BegunAt)
	})
}
