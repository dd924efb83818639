package refund

import (
	"slices"
	"time"
)

// A log that has not shown a refund after this many poll intervals is not lagging.
const longestLogLag = 60

// checkLog holds a read against what the provider told us before. It is for
// providers that give a refund no id, so that only our key ties their log to it,
// and the log may leave the key out.
func (l *Ledger) checkLog(s Snapshot, readAt time.Time) {
	if !l.Policy.KeyOnly {
		return
	}
	for _, r := range l.Refunds {
		switch a := r.attempt(); {
		case a == nil || slices.ContainsFunc(s.Refunds, a.isSubjectOf):
		case r.Request.Kind == KindReversal && s.State == PaymentUnpaid:
			// A release leaves no refund to find, but nothing can be captured after it.
			if a.inDoubt() || a.Last.Verdict.undecided() {
				l.applyReport(r, a, Report{Verdict: VerdictPaid})
			}
		case !r.Held, r.Status() != Succeeded && a.Last.Verdict != VerdictPaid:
		case l.countOnce(r, a, s):
		case a.Last.Verdict == VerdictPaid && !a.Retracted && l.disowned(r, a, s, readAt):
			a.Retracted = true
			l.contest(r, r.ID, "The provider said yes to attempt %s, but its record of the payment does not show it as paid.", a.label())
		}
	}
}

// countOnce takes a new entry with no key and the amount of a paid refund for that
// refund, which would otherwise count both as ours and as made elsewhere. This
// decides no outcome, and the provider's own total still caps the next refund.
func (l *Ledger) countOnce(r *Refund, a *Attempt, s Snapshot) bool {
	for _, entry := range s.Refunds {
		if _, outside := l.Payment.Outside[entry.ID]; outside && entry.couldBe(r) && !slices.Contains(a.Earlier, entry.ID) {
			delete(l.Payment.Outside, entry.ID)
			return true
		}
	}
	return false
}

func (report Report) couldBe(r *Refund) bool {
	return report.Key == "" && report.Money.Amount.Equal(r.Money.Amount)
}

// lookalikes returns the refunds made elsewhere that countOnce must not take for r.
func (l *Ledger) lookalikes(r *Refund) (ids []string) {
	for id, report := range l.Payment.Outside {
		if l.Policy.KeyOnly && report.couldBe(r) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// disowned reports whether a read that does not list a paid refund speaks against
// it, and does not merely lag.
func (l *Ledger) disowned(r *Refund, a *Attempt, s Snapshot, readAt time.Time) bool {
	age := readAt.Sub(a.AcceptedAt)
	if slices.ContainsFunc(s.Unsuccessful, func(entry Report) bool { return entry.Key == a.Key }) {
		// After several requests, the entry may be that of an earlier one.
		return a.Last.ID != "" || a.Sends == 1 || age >= l.Policy.PollInterval
	}
	if !s.Remaining.Valid {
		return false
	}
	unexplained := s.Money.Amount.Sub(s.Remaining.Decimal)
	for _, entry := range s.Refunds {
		unexplained = unexplained.Sub(entry.Money.Amount)
	}
	patience := longestLogLag * l.Policy.PollInterval
	if slices.ContainsFunc(s.Unsuccessful, func(entry Report) bool { return entry.couldBe(r) }) {
		patience = l.Policy.PollInterval
	}
	return age >= patience && unexplained.LessThan(r.Money.Amount)
}
