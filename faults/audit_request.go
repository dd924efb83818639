package main

import (
	"fmt"
	"slices"
	"time"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// hearing is the evidence on one request.
type hearing struct {
	*evidence
	asked *request
	// current is the refund that stands for it. A row has more than one if it was sent
	// again after the first had come to nothing.
	current claim
	entries []core.Refund
	// live has the entries whose money is out or on its way.
	live []core.Refund
}

func (r *report) auditRequest(e *evidence, asked *request) {
	r.Refunds++
	ours := e.ours[asked]
	h := hearing{evidence: e, asked: asked, entries: asked.entriesIn(e.books)}
	h.live = slices.DeleteFunc(slices.Clone(h.entries), func(entry core.Refund) bool { return !entry.Live() })
	standing := slices.DeleteFunc(slices.Clone(ours), func(c claim) bool { return c.SafeToRetry })
	switch {
	case len(ours) == 0 && asked.heldBack && !slices.ContainsFunc(h.entries, h.isRemembered):
		if r.Statuses["row held back"]++; len(h.live) > 0 { // when its sheet was run again
			r.countApart(lostRefund, h.flags("", refund.UnknownToUs), e.describe())
		}
		return
	case len(ours) == 0 || !asked.heldBack && !slices.ContainsFunc(ours, func(c claim) bool { return c.ID == asked.id }):
		r.violate(neverEnded, "%s is gone, on %s", asked.id, e.describe())
		return
	case len(standing) > 0:
		h.current = standing[0]
	default:
		h.current = ours[0]
	}
	r.Statuses[string(h.current.Status)]++
	if len(ours) > 1 && !asked.row || len(standing) > 1 && !asked.misjudged && !slices.ContainsFunc(h.entries, e.isLost) {
		r.violate(twoRefunds, "%s", h)
	}
	for _, c := range ours {
		if !c.Status.Ended() && c.Status != refund.NeedsReview {
			r.violate(neverEnded, "%s", h)
			return
		}
		if n := len(c.callbacks); n == 0 || c.callbacks[n-1].Data.Status != c.Status || c.callbacks[n-1].Data.SafeToRetry != c.SafeToRetry {
			r.violate(wrongCallback, "after %d callbacks, %s", n, h)
		}
	}
	r.auditOutcome(h)
}

func (r *report) auditOutcome(h hearing) {
	ours, id := h.ours[h.asked], h.current.ID
	inReview := h.current.Status == refund.NeedsReview
	agrees := h.current.Status == refund.Succeeded && slices.ContainsFunc(h.live, func(entry core.Refund) bool { return entry.MoneyOut }) ||
		h.current.Status != refund.Succeeded && !inReview && len(h.live) == 0
	paidAfterAll := len(h.live) > 0 && !slices.ContainsFunc(ours, func(c claim) bool { return !h.wasWrittenOff(c) })
	everPaid := slices.DeleteFunc(slices.Clone(h.entries), func(entry core.Refund) bool { return neverPaid(entry) || h.isLost(entry) })
	twice := len(h.live) > 1 || len(everPaid) > len(ours)
	switch {
	case h.hasTwins() && len(h.live) > 1:
		// The first of the two bears a reference that we no longer have, if the restore lost it.
		r.countApart(keyForgotten, h.flags(id, refund.PaidTwice) || h.isLost(h.live[0]) && h.flags(id, refund.UnknownToUs), h.String())
	case h.asked.misjudged:
		noticed := agrees && len(h.live) <= 1 || inReview || slices.ContainsFunc(ours, func(c claim) bool {
			return h.flags(c.ID, refund.OutcomeDiffers, refund.MissingAtProvider, refund.UnknownToUs)
		})
		r.countApart(misjudged, noticed, h.String())
	case twice && !h.hasTwins():
		r.violate(paidTwice, "%s", h)
	case paidAfterAll && h.isLost(h.live[0]) && (h.account.is(core.Adyen) || h.endedUnread()):
		r.countApart(lostRefund, agrees || inReview || h.flags(id, refund.UnknownToUs), h.String())
	case paidAfterAll && h.hasTwins():
		r.countApart(keyForgotten, agrees || inReview, h.String())
	case paidAfterAll:
		r.violate(paidAnyway, "%s", h)
	case inReview:
		if cause := h.causeOfReview(); cause != "" {
			r.Unknowable[cause]++
		} else {
			r.violate(needlessReview, "%s", h)
		}
	case !agrees:
		r.violate(wrongStatus, "%s", h)
	}
}

func neverPaid(entry core.Refund) bool {
	return !entry.Live() && !slices.ContainsFunc(entry.History, func(c core.Change) bool { return c.State == core.Paid })
}

func (h hearing) wasWrittenOff(c claim) bool {
	return slices.Contains(h.asked.canceled, c.ID) || slices.ContainsFunc(c.callbacks, func(told counterparty.Received) bool { return told.Data.SafeToRetry })
}

// endedUnread reports whether the refund was ended for a cause that holds even if its payment cannot be read.
func (h hearing) endedUnread() bool {
	return slices.ContainsFunc(h.current.callbacks, func(told counterparty.Received) bool {
		code, outOfTime := refund.CodeOf(told.Data.StatusReason), told.Timestamp.Sub(told.Data.CreatedAt) >= queueDeadline
		return told.Data.SafeToRetry && (code == refund.Withdrawn || code == refund.Rejected || outOfTime)
	})
}

func (h hearing) isRemembered(entry core.Refund) bool { return !h.isLost(entry) }

func (h hearing) hasTwins() bool { return h.isTwinned(h.asked) }

// isTwinned reports whether the provider has booked one of a request's keys twice. What
// it then says of one entry, such as a refusal, is taken to be about the other.
func (e *evidence) isTwinned(asked *request) bool {
	return slices.ContainsFunc(asked.entriesIn(e.books), e.isTwin)
}

// isTwin reports whether a careless provider booked an entry after forgetting the key of
// an earlier one, which it had not shown in time to stop the request.
func (e *evidence) isTwin(entry core.Refund) bool {
	return e.account.weakness == careless && !entry.Outside && slices.ContainsFunc(e.books.Refunds, func(first core.Refund) bool {
		forgotten := first.Key == entry.Key || first.Amount.Equal(entry.Amount) && e.disowned(first, entry.BookedAt)
		return forgotten && !first.Refused && first.BookedAt.Before(entry.BookedAt) &&
			!e.shown(first.ID, "", first.BookedAt, e.lookedAt(entry.BookedAt))
	})
}

// disowned reports whether, by a time, the provider had given a refusal as its stored
// answer to an entry's key. That says that the key has paid nothing and never will.
func (e *evidence) disowned(entry core.Refund, by time.Time) bool {
	return slices.ContainsFunc(e.books.Posts, func(p core.Post) bool {
		return p.Key == entry.Key && p.Replayed && p.Status/100 == 4 && span{entry.BookedAt, by}.has(p.At)
	})
}

// causeOfReview returns what the books show to be unknowable, if anything.
func (h hearing) causeOfReview() string {
	// A row is sent again as a new refund once its first has come to nothing. What became
	// of the first neither settles the second nor excuses it.
	ofEarlierRefund := func(at time.Time) bool { return len(h.ours[h.asked]) > 1 && at.Before(h.current.CreatedAt) }
	posted := func(match func(core.Post) bool) bool {
		return slices.ContainsFunc(h.books.Posts, func(p core.Post) bool {
			return h.asked.matches(p.Amount) && !ofEarlierRefund(p.At) && match(p)
		})
	}
	spoiled := posted(func(p core.Post) bool { return p.Fault != "" || p.Status == 0 })
	// App Payments' general refusal, processing_error, does not rule out a payment.
	spoiled = spoiled || h.account.is(core.MobilePayApp) && slices.ContainsFunc(h.books.Refunds, func(entry core.Refund) bool {
		return h.asked.matches(entry.Amount) && entry.Cause == core.CauseFate
	})
	// After a refusal for lack of funds, the attempt in doubt is one that came later.
	untraced := !slices.ContainsFunc(h.entries, func(entry core.Refund) bool {
		refused := entry.State == core.Declined && entry.Cause == core.CauseNoFunds
		return !refused && (entry.Live() || !ofEarlierRefund(entry.BookedAt))
	})
	// After a restore, all that remains can come to another amount than the key first had.
	misstated := posted(func(p core.Post) bool {
		return p.Fault == core.WrongAmount || p.Replayed && slices.ContainsFunc(h.entries, func(entry core.Refund) bool {
			return entry.Key == p.Key && h.isLost(entry) && !entry.Amount.Equal(p.Amount)
		})
	})
	showsKeys := h.account.is(core.Mollie, core.VippsEPayment, core.VippsRecurring)
	switch {
	case h.hasTwins():
		return madeTwice
	case refund.CodeOf(h.current.StatusReason) == refund.AmountMismatch && misstated:
		return otherAmount
	case h.account.is(core.VippsRecurring) && len(h.entries) > 0 && len(h.live) == 0:
		return neverShown
	case untraced && (spoiled || h.interrupted()):
		return noTrace
	case !showsKeys && slices.ContainsFunc(h.books.Refunds, h.isLost) && len(h.live) == 0:
		return mayRepeat
	case (!showsKeys || h.asked.row) && slices.ContainsFunc(h.books.Refunds, h.isLost) && h.flags("", refund.UnknownToUs):
		return mayRepeat // and nothing ties the two, since an edited sheet has other keys
	}
	return ""
}

// interrupted reports whether an outage struck while an attempt was under way.
func (h hearing) interrupted() bool {
	return slices.ContainsFunc(h.current.timeline(), func(entry refund.Entry) bool {
		return entry.Status == refund.Pending && slices.ContainsFunc(h.outages, func(o span) bool {
			return span{o.from.Add(-providerTimeout), o.to}.has(entry.At)
		})
	})
}

func (h hearing) String() string {
	reason := ""
	if why := h.current.StatusReason; why != nil {
		reason = " (" + why.Message + ")"
	}
	return fmt.Sprintf("%s of %s is %s%s, on %s", h.current.ID, refund.Text(h.current.Amount), h.current.Status, reason, h.describe())
}
