package refund

import (
	"slices"
	"time"
)

// Where a provider speaks in events, a refund's failure or retry may come under a new
// id, and so does a twin. The rules here use the reports to tell which is which.

// splitTwins tells the rows of an attempt's own refund from those of further
// refunds under its reference. A failure and the retry that follows it may come
// under a new id and still be the same refund, and so may an instalment.
func (c *reconciliation) splitTwins(a *Attempt, all rows) (own rows, twins []rows) {
	k := kinship{Attempt: a, all: all}
	for _, row := range all {
		id := row.Report.ID
		if i := slices.IndexFunc(k.twins, func(twin rows) bool { return twin.has(id) }); i >= 0 {
			k.twins[i] = append(k.twins[i], row)
		} else if i := k.twinRetriedBy(row); i >= 0 {
			k.twins[i] = append(k.twins[i], row)
			a.Twins = without(a.Twins, id) // a webhook may have made the retry a twin of its own
			delete(c.Payment.Outside, id)
		} else {
			k.place(row)
		}
	}
	return k.own, k.twins
}

// kinship is the rows under one attempt's reference, and whose the earlier ones are.
type kinship struct {
	*Attempt
	all, own rows
	twins    []rows
}

// twinRetriedBy returns the twin that a row sends again under a new id, or -1.
func (k *kinship) twinRetriedBy(row Record) int {
	if row.Booking != BookingSent || k.own.awaitRetry() || slices.Contains(k.ProviderIDs, row.Report.ID) {
		return -1
	}
	return slices.IndexFunc(k.twins, func(twin rows) bool {
		return twin.awaitRetry() && !k.all.under(twin[len(twin)-1].Report.ID).wereSentAgain()
	})
}

// place takes a row whose id no twin has yet.
func (k *kinship) place(row Record) {
	id, verdict, retry := row.Report.ID, row.Report.Verdict, k.expectsRetry(row.At)
	k.correctWebhooks(row, retry)
	switch last := len(k.twins) - 1; {
	case slices.Contains(k.ProviderIDs, id):
		k.own = append(k.own, row)
	case verdict.failure() && last >= 0 && k.Last.Verdict == VerdictDeclined:
		k.twins[last] = append(k.twins[last], row) // only what was paid can come back
	case id == "":
		k.own = append(k.own, row)
	case slices.Contains(k.Twins, id):
		k.twins = append(k.twins, rows{row})
	case len(k.ProviderIDs) == 0 || verdict.failure() || verdict.yes() && retry:
		k.own, k.ProviderIDs = append(k.own, row), append(k.ProviderIDs, id)
	case row.Inexact && verdict != VerdictDeclined: // an instalment
		k.own = append(k.own, row)
	default:
		k.twins = append(k.twins, rows{row})
	}
}

// expectsRetry reports whether a new id at that time can only be the provider's own
// retry of the attempt, and not as well a twin or the retry of one.
func (k *kinship) expectsRetry(at time.Time) bool {
	paidBesideTwins := len(k.twins) > 0 && len(k.own) > 0 && k.own[len(k.own)-1].Report.Verdict.yes()
	if k.resent() || k.own.wereSentAgain() || paidBesideTwins {
		return false
	}
	return k.Last.Verdict == VerdictRetrying || slices.ContainsFunc(k.all, func(row Record) bool {
		return row.Report.Verdict == VerdictRetrying && !row.At.After(at)
	})
}

// correctWebhooks undoes what webhooks that were lost or late have suggested of an id,
// given its first row: that the provider's own retry is a twin, or a twin that retry.
func (k *kinship) correctWebhooks(first Record, expectsRetry bool) {
	id := first.Report.ID
	if first.Booking != BookingSent || k.own.has(id) {
		return
	}
	sentLater := func(row Record) bool {
		return row.Report.ID == k.ProviderIDs[0] && row.Booking == BookingSent && row.At.After(first.At)
	}
	switch {
	case slices.Contains(k.Twins, id) && expectsRetry && k.own.awaitRetry():
		k.Twins = without(k.Twins, id)
	case slices.Index(k.ProviderIDs, id) > 0 && len(k.own) == 0 && slices.ContainsFunc(k.all, sentLater):
		k.ProviderIDs, k.Twins = without(k.ProviderIDs, id), append(k.Twins, id) // no retry comes before its original
	}
}

func without(ids []string, id string) []string {
	return slices.DeleteFunc(ids, func(other string) bool { return other == id })
}

// liftDoubts lets a yes count again once the reports have shown whose refund each
// failure was. A webhook may have left that open, and cast doubt on all that fitted.
func (c *reconciliation) liftDoubts() {
	for _, r := range c.Refunds {
		if a := r.attempt(); a != nil && a.Retracted && c.theirs[a].Verdict.yes() && !c.hasUnplacedFailure(r.Money) {
			a.Retracted = false
		}
	}
}

func (c *reconciliation) hasUnplacedFailure(money Money) bool {
	all := rows(c.recordsOf(RecordRefund))
	placed := func(id string) bool {
		return id != "" && slices.ContainsFunc(all, func(row Record) bool {
			return row.Report.ID == id && (row.Report.Reference != "" || row.Report.Verdict.yes())
		})
	}
	for id, other := range c.Payment.Outside {
		if other.Verdict == VerdictFailed && other.Money.Amount.Equal(money.Amount) && !placed(id) {
			return true
		}
	}
	return slices.ContainsFunc(all.where(Verdict.failure), func(row Record) bool {
		return row.mayBeAbout(money) && row.Report.Reference == "" && !placed(row.Report.ID)
	})
}

// checkPlacedReversals doubts a reversal that was taken for a refund's own because no
// other had its amount, once the reports show another that had.
func (c *reconciliation) checkPlacedReversals() {
	all := rows(c.recordsOf(RecordRefund))
	for _, r := range c.Refunds {
		a := r.attempt()
		if a == nil || a.Last.Verdict != VerdictFailed || !a.endedUnderAnotherID() || r.Resolution != nil {
			continue
		}
		ours := func(row Record) bool { return row.Report.Reference == a.Reference || row.Report.ID == a.ProviderIDs[0] }
		i := slices.IndexFunc(all, func(row Record) bool { return row.Report.ID == a.Last.ID && row.Report.Verdict == VerdictFailed })
		if i < 0 || ours(all[i]) || !slices.ContainsFunc(all.where(Verdict.yes), func(row Record) bool { return !ours(row) && row.mayBeAbout(r.Money) }) {
			continue
		}
		c.doubts[r] = all[i].describe() + ", which may be about another refund of the same amount"
		c.contest(r, a.Last.ID, "A refund of %s came back, and was taken for this one. The provider's books have another of that amount.", r.Money)
	}
}

func (a *Attempt) endedUnderAnotherID() bool {
	return a.Last.ID != "" && len(a.ProviderIDs) > 0 && a.Last.ID != a.ProviderIDs[0]
}

// wereSentAgain reports whether the rows already have the retry of their last failure.
func (all rows) wereSentAgain() bool {
	failures := all.where(Verdict.failure)
	return len(failures) > 0 && slices.ContainsFunc(all, func(yes Record) bool {
		return yes.Booking == BookingSent && yes.At.After(failures[len(failures)-1].At)
	})
}

func (all rows) under(id string) rows {
	return slices.DeleteFunc(slices.Clone(all), func(record Record) bool { return record.Report.ID != id })
}

func (all rows) has(id string) bool { return len(all.under(id)) > 0 }

func (all rows) awaitRetry() bool {
	return len(all) > 0 && all[len(all)-1].Report.Verdict == VerdictRetrying
}
