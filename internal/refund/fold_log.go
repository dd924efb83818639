package refund

import (
	"slices"
	"time"
)

// Some providers give a refund no id. Only our key ties their log of a payment to it, and
// the log may leave the key out.

// A log that has not shown a refund after this many poll intervals is not lagging.
const longestLogLag = 60

// readLog holds the latest read against the attempts that it does not list.
func (f *folding) readLog(others words) {
	readAt := f.payment.ReadAt
	keyless := others.that(func(o Observation) bool { return o.Source == FromRead && o.Report.Key == "" && o.Last.Equal(readAt) })
	f.addUnsuccessful(others)
	for _, a := range f.asked {
		switch read := f.attempts[a.attempt]; {
		case readAt.Before(a.attempt.BegunAt) || read.ListedAt.Equal(readAt):
		case a.kind == KindReversal && f.payment.Unpaid:
			// A release leaves no refund to find, but nothing can be captured after it.
			if read.mayPay(a.attempt) && !read.word.Verdict.yes() {
				read.word, read.Last = Report{Verdict: VerdictPaid}, Report{Verdict: VerdictPaid}
			}
		case a.status == Failed || a.status != Succeeded && read.word.Verdict != VerdictPaid:
		case f.countOnce(a, keyless):
		case read.word.Verdict == VerdictPaid && f.disowned(a, read):
			read.suspect(Observation{Record: Record{Report: Report{ID: a.attempt.Key}}},
				"The provider said yes to attempt %s, but its record of the payment does not show it as paid.", a.attempt.label())
		}
	}
}

// addUnsuccessful finds the refunds made elsewhere that have failed: the log has shown them
// as paid, or shows them under another's key and no payment of their amount.
func (f *folding) addUnsuccessful(others words) {
	for _, entry := range f.payment.Unsuccessful {
		_, stands := f.outside[entry.ID]
		wasPaid := slices.ContainsFunc(others, func(o Observation) bool { return o.Report.ID == entry.ID })
		madeGood := slices.ContainsFunc(f.payment.Observations, func(o Observation) bool {
			return o.Report.Verdict.yes() && o.Last.Equal(f.payment.ReadAt) && compareMoney(o.Report.Money, entry.Money) == 0
		})
		ours := entry.isOurs() || slices.ContainsFunc(f.asked, func(a asked) bool {
			return a.attempt.Key == entry.Key || entry.Key == "" && a.money.Amount.Equal(entry.Money.Amount)
		})
		if entry.ID != "" && !stands && !ours && (wasPaid || entry.Key != "" && !madeGood) {
			entry.Verdict = VerdictFailed
			f.outside[entry.ID] = entry
		}
	}
}

// countOnce takes a new entry with no key and the amount of a paid refund for that
// refund, which would otherwise count both as ours and as made elsewhere. This
// decides no outcome, and the provider's own total still caps the next refund.
func (f *folding) countOnce(a asked, keyless words) bool {
	for _, entry := range keyless {
		if made, outside := f.outside[entry.Report.ID]; outside && made.Money.Amount.Equal(a.money.Amount) && !slices.Contains(a.attempt.Earlier, made.ID) {
			delete(f.outside, made.ID)
			return true
		}
	}
	return false
}

// lookalikes returns the refunds made elsewhere that countOnce must not take for r.
func (l *Ledger) lookalikes(r *Refund) (ids []string) {
	for id, report := range l.Payment.Outside {
		if l.Policy.KeyOnly && report.Key == "" && report.Money.Amount.Equal(r.Money.Amount) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// disowned reports whether a read that does not list a paid refund speaks against
// it, and does not merely lag.
func (f *folding) disowned(a asked, read *attemptFolded) bool {
	p, paidAt := f.payment, time.Time{}
	for _, yes := range read.words.where(Verdict.yes) {
		paidAt = earliest(paidAt, yes.First)
	}
	age := p.ReadAt.Sub(paidAt)
	if age < 0 {
		return false
	}
	if slices.ContainsFunc(p.Unsuccessful, func(entry Report) bool { return entry.Key == a.attempt.Key }) {
		// After several requests, the entry may be that of an earlier one.
		return !read.ListedAt.IsZero() || a.attempt.Sends == 1 || age >= f.policy.PollInterval
	}
	patience := longestLogLag * f.policy.PollInterval
	if slices.ContainsFunc(p.Unsuccessful, func(entry Report) bool { return entry.Key == "" && entry.Money.Amount.Equal(a.money.Amount) }) {
		patience = f.policy.PollInterval
	}
	return p.Unlogged.Valid && age >= patience && p.Unlogged.Decimal.LessThan(a.money.Amount)
}
