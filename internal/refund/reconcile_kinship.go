package refund

import "slices"

// Where a provider speaks in events, a refund's failure or retry may come under a new
// id, and so does a twin. The rules here use the reports to tell which is which.

// splitTwins tells the rows of an attempt's own refund from those of further
// refunds under its reference. A failure and the retry that follows it may come
// under a new id and still be the same refund, and so may an instalment.
func (c *reconciliation) splitTwins(a *Attempt, all rows) (own rows, twins []rows) {
	for _, record := range all {
		id := record.Report.ID
		if i := slices.IndexFunc(twins, func(twin rows) bool { return twin.has(id) }); i >= 0 {
			twins[i] = append(twins[i], record)
			continue
		}
		awaitsRetry := func(twin rows) bool {
			return twin.awaitRetry() && !all.under(twin[len(twin)-1].Report.ID).wereSentAgain()
		}
		if i := slices.IndexFunc(twins, awaitsRetry); i >= 0 && record.Booking == BookingSent && !own.awaitRetry() && !slices.Contains(a.ProviderIDs, id) {
			// That twin is tried again under a new id, which a webhook may have made a twin of its own.
			twins[i], a.Twins = append(twins[i], record), slices.DeleteFunc(a.Twins, func(other string) bool { return other == id })
			delete(c.Payment.Outside, id)
			continue
		}
		retry := a.Last.Verdict == VerdictRetrying || slices.ContainsFunc(all, func(f Record) bool {
			return f.Report.Verdict == VerdictRetrying && !f.At.After(record.At)
		})
		if a.resent() || own.wereSentAgain() || len(twins) > 0 && len(own) > 0 && own[len(own)-1].Report.Verdict.yes() {
			retry = false // it may as well be a twin, or the retry of one
		}
		c.correctKinship(a, record, own, all, retry)
		switch {
		case record.Report.Verdict.failure() && len(twins) > 0 && !slices.Contains(a.ProviderIDs, id) && a.Last.Verdict == VerdictDeclined:
			twins[len(twins)-1] = append(twins[len(twins)-1], record) // only what was paid can come back
			continue
		case id == "" || slices.Contains(a.ProviderIDs, id):
		case slices.Contains(a.Twins, id):
			twins = append(twins, rows{record})
			continue
		case len(a.ProviderIDs) == 0 || record.Report.Verdict.failure() || record.Report.Verdict.yes() && retry:
			a.ProviderIDs = append(a.ProviderIDs, id)
		case !record.Inexact || record.Report.Verdict == VerdictDeclined:
			twins = append(twins, rows{record})
			continue
		}
		own = append(own, record)
	}
	return own, twins
}

func (all rows) has(id string) bool {
	return slices.ContainsFunc(all, func(row Record) bool { return row.Report.ID == id })
}

func (all rows) awaitRetry() bool {
	return len(all) > 0 && all[len(all)-1].Report.Verdict == VerdictRetrying
}

// correctKinship undoes what webhooks that were lost or late have suggested of an id,
// given its first row: that the provider's own retry is a twin, or a twin that retry.
func (c *reconciliation) correctKinship(a *Attempt, record Record, own, all rows, afterFailure bool) {
	id := record.Report.ID
	isID := func(other string) bool { return other == id }
	if record.Booking != BookingSent || own.has(id) {
		return
	}
	sentLater := func(row Record) bool {
		return row.Report.ID == a.ProviderIDs[0] && row.Booking == BookingSent && row.At.After(record.At)
	}
	switch {
	case slices.Contains(a.Twins, id) && afterFailure && own.awaitRetry():
		a.Twins = slices.DeleteFunc(a.Twins, isID)
	case slices.Index(a.ProviderIDs, id) > 0 && len(own) == 0 && slices.ContainsFunc(all, sentLater):
		a.ProviderIDs, a.Twins = slices.DeleteFunc(a.ProviderIDs, isID), append(a.Twins, id) // no retry comes before its original
	}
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
		if a == nil || a.Last.Verdict != VerdictFailed || slices.Index(a.ProviderIDs, a.Last.ID) <= 0 || r.Resolution != nil {
			continue
		}
		ours := func(row Record) bool { return row.Report.Reference == a.Reference || row.Report.ID == a.ProviderIDs[0] }
		i := slices.IndexFunc(all, func(row Record) bool { return row.Report.ID == a.Last.ID && row.Report.Verdict == VerdictFailed })
		if i < 0 || ours(all[i]) || !slices.ContainsFunc(all.where(Verdict.yes), func(row Record) bool { return !ours(row) && row.mayBeAbout(r.Money) }) {
			continue
		}
		if c.doubts[r] = all[i].describe() + ", which may be about another refund of the same amount"; !r.Contested {
			c.sendToReview(r, because(OutcomeUnknown, "A refund of %s came back, and was taken for this one. The provider's books have another of that amount.", r.Money))
		}
	}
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
