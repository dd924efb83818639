package refund

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// Under one reference a provider may use several ids. Each is a refund of its own, a twin,
// unless it can only be the failure, the retry or an instalment of another. Those come under
// new ids only where a provider speaks in events, and cannot be told from a twin's after a resend.

// kin tells the refunds in the words under one reference apart. The one whose reply we have
// comes first. unplaced are the failures that may be of another refund than their id suggests.
func (all words) kin(p Policy, resent bool) (refunds []words, unplaced words) {
	pays := func(refund words) bool { return refund.verdict(p).holds() }
	for _, next := range all.byID() {
		first, fits := next[0], func(words) bool { return false }
		switch verdict := first.Report.Verdict; {
		case p.Readable:
		case verdict.failure(), verdict.yes() && first.Inexact:
			fits = pays
		case verdict.yes():
			fits = func(earlier words) bool { return earlier.awaitRetry(first.At) }
		}
		switch i := slices.IndexFunc(refunds, fits); {
		case i < 0:
		case first.Inexact && first.Report.Verdict.yes(), !resent && !slices.ContainsFunc(refunds[i+1:], fits):
			refunds[i] = refunds[i].with(next)
			continue
		case pays(refunds[i]) != pays(next): // they may be one refund, and only one of them has come back
			unplaced = append(unplaced, refunds[i].with(next).where(Verdict.no)...)
		}
		refunds = append(refunds, next)
	}
	return refunds, unplaced
}

// byID groups words by their id, the oldest first. Those with none join the first that was paid.
func (all words) byID() []words {
	groups := map[string]words{}
	for _, o := range all.with(nil) {
		groups[o.Report.ID] = append(groups[o.Report.ID], o)
	}
	nameless := groups[""]
	delete(groups, "")
	sorted := slices.SortedFunc(maps.Values(groups), func(a, b words) int {
		return cmp.Or(len(b.from(FromReply))-len(a.from(FromReply)), a[0].At.Compare(b[0].At), cmp.Compare(a[0].Report.ID, b[0].Report.ID))
	})
	switch {
	case len(nameless) == 0:
	case len(sorted) == 0:
		sorted = []words{nameless}
	default:
		i := max(0, slices.IndexFunc(sorted, func(group words) bool { return group.has(Verdict.yes) }))
		sorted[i] = sorted[i].with(nameless)
	}
	return sorted
}

// awaitRetry reports whether the refund had failed by a time, and was not sent again under an id that it had.
func (all words) awaitRetry(by time.Time) bool {
	failures := all.that(func(o Observation) bool { return o.Report.Verdict == VerdictRetrying && !o.surelyAfter(by) })
	if len(failures) == 0 {
		return false
	}
	failure := failures[len(failures)-1]
	return !slices.ContainsFunc(all.where(Verdict.yes), func(yes Observation) bool {
		later := yes.Source == failure.Source && !failure.MaybeLater && yes.At.After(failure.At) || failure.surelyBefore(yes.At) && yes.surelyAfter(failure.At)
		failedBetween := slices.ContainsFunc(all, func(o Observation) bool { // then it had gone out again before this yes
			return o.Source == yes.Source && o.Report.Verdict == VerdictRetrying && o.surelyAfter(by) && o.At.Before(yes.At)
		})
		return later && !failedBetween && (yes.Source == FromWebhook || yes.Booking == BookingSent)
	})
}

// ids returns the provider's ids for the refund, the one of its reply first.
func (all words) ids() (ids []string) {
	for _, o := range slices.Concat(all.from(FromReply), all) {
		if id := o.Report.ID; id != "" && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// A list that still lacks a refund this long after we heard of it is believed.
const longestListLag = 24 * time.Hour

// droppedBy reports whether the read that began at a time shows that the refund is gone.
func (all words) droppedBy(readAt time.Time) bool {
	if listedAt := slices.Concat(all.from(FromRead), all.from(FromList)).lastSeen().Last; !listedAt.IsZero() {
		return listedAt.Before(readAt)
	}
	return all.lastSeen().Last.Add(longestListLag).Before(readAt)
}
