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
	case len(ours) == 0 && asked.heldBack && len(h.entries) == 0:
		r.Statuses["row held back"]++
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
	if len(ours) > 1 && !asked.row || len(standing) > 1 && !asked.misjudged {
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
	everPaid := slices.DeleteFunc(slices.Clone(h.entries), neverPaid)
	twice := len(h.live) > 1 || len(everPaid) > len(ours)
	switch {
	case h.hasTwins() && len(h.live) > 1:
		r.countApart(keyForgotten, h.flags(id, refund.PaidTwice), h.String())
	case h.asked.misjudged:
		noticed := agrees && len(h.live) <= 1 || inReview || slices.ContainsFunc(ours, func(c claim) bool {
			return h.flags(c.ID, refund.OutcomeDiffers, refund.MissingAtProvider, refund.UnknownToUs)
		})
		r.countApart(misjudged, noticed, h.String())
	case twice && !h.hasTwins():
		r.violate(paidTwice, "%s", h)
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
	misstated := posted(func(p core.Post) bool { return p.Fault == core.WrongAmount })
	switch {
	case h.hasTwins():
		return madeTwice
	case refund.CodeOf(h.current.StatusReason) == refund.AmountMismatch && misstated:
		return otherAmount
	case h.account.is(core.VippsRecurring) && len(h.entries) > 0 && len(h.live) == 0:
		return neverShown
	case untraced && (spoiled || h.interrupted()):
		return noTrace
	case h.leftUnseen():
		return unrecorded
	}
	return ""
}

// leftUnseen reports whether the refund was stopped after a rewind that it was open
// during. Nothing may show then whether a request had left.
func (h hearing) leftUnseen() bool {
	stopped := slices.ContainsFunc(h.current.Doubts, func(d refund.Hold) bool { return d.Code == refund.AfterRewind })
	return stopped && slices.ContainsFunc(h.lost, func(s span) bool { return h.current.CreatedAt.Before(s.to) })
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
