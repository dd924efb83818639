package refund

import (
	"math/bits"
	"time"
)

// Watch is why a refund's provider is looked at from time to time, where it can be
// read. Looking is done for a whole account, so that a refund which waits costs
// its workflow nothing. The zero value is no watch.
type Watch struct {
	// Outcome is the refund's status once it has ended and is only rechecked.
	Outcome Status
	// Expected is the Signature of a report that would be no news. It is empty if
	// any report may be.
	Expected string
	Active   bool
}

// Watch returns what there is to look for at the provider.
func (r *Refund) Watch() Watch {
	w := Watch{Active: true}
	switch step := r.Step(time.Time{}); {
	case r.NeedsRechecks():
		w.Outcome = r.Status()
	case step != StepWindow && step != StepReview:
		return Watch{}
	}
	if a := r.attempt(); a != nil && r.Status() != NeedsReview && r.Resolution == nil && a.MissingSince.IsZero() {
		w.Expected = Report{ID: r.ProviderRefundID(), Verdict: a.Last.Verdict, Money: r.Money}.Signature()
	}
	return w
}

// Signature is equal for two reports that say the same.
func (report Report) Signature() string {
	return report.ID + " " + string(report.Verdict) + " " + report.Money.String()
}

// NoteUnchanged notes that the account's list showed a refund at a time, with no news.
func (l *Ledger) NoteUnchanged(r *Refund, listedAt time.Time) {
	if a := r.attempt(); l.step(r) == StepWindow && listedAt.After(a.HeardAt) {
		a.HeardAt = listedAt
	}
}

// NextLook returns when to look again at a refund that has been watched since a
// time, or zero if its rechecks are over. worked says how the last look went.
func (p Policy) NextLook(w Watch, since, now time.Time, worked bool) time.Time {
	age := now.Sub(since)
	switch gap := p.RecheckGap(age, worked); {
	case w.Outcome == "" && p.Listable:
		return now.Add(min(p.Gap(age), 6*p.PollInterval)) // one look serves all of the account
	case w.Outcome == "":
		return now.Add(p.Gap(age))
	case gap == 0:
		return time.Time{}
	case p.Listable:
		// Rechecks that fall together share their pages of the list.
		grid := p.PollInterval << max(bits.Len64(uint64(gap/p.PollInterval))-4, 0)
		return now.Add(gap + grid - 1).Truncate(grid)
	default:
		return now.Add(gap)
	}
}
