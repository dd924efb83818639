package main

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// longestCheck is how long before a request arrives its payment may have been read:
// the read, the 5 seconds for which it counts as fresh, and the request itself.
const longestCheck = 2*providerTimeout + 5*time.Second

func (r *report) auditPayment(e *evidence) {
	for _, asked := range e.requests {
		r.auditRequest(e, asked)
	}
	var out, unasked decimal.Decimal
	blamed := false
	for _, entry := range e.books.Refunds {
		if !entry.Live() {
			continue
		}
		out = out.Add(entry.Amount)
		if asked := e.askerOf(entry); asked != nil && !e.isTwinned(asked) {
			blamed = blamed || entry.Amount.GreaterThan(e.roomFor(entry, asked))
			if asked.approvedAt.IsZero() && !asked.misjudged {
				unasked = unasked.Add(entry.Amount)
			}
		}
	}
	switch {
	case blamed:
		r.violate(overRefunded, "%s", e.describe())
	case e.books.ChargedBack.IsPositive() && out.Add(e.books.ChargedBack).GreaterThan(e.books.Captured) && e.hasSucceeded():
		r.countApart(doubleLoss, e.hasDoubleLoss(), e.describe())
	case out.GreaterThan(e.books.Captured):
		r.Apart[overtaken]++
	}
	if e.account.approvals && unasked.GreaterThan(approvalLimit) {
		r.violate(unapproved, "%s", e.describe())
	}
	if f := e.figures; f != nil && !slices.ContainsFunc(e.requests, func(asked *request) bool { return asked.misjudged }) {
		figure := decimal.RequireFromString
		if !figure(f.ChargedBack).Equal(e.books.ChargedBack) || figure(f.Held).Add(figure(f.RefundedElsewhere)).LessThan(out) {
			r.violate(wrongFigures, "%s charged back, %s held and %s refunded elsewhere, on %s", f.ChargedBack, f.Held, f.RefundedElsewhere, e.describe())
		}
	}
}

// askerOf returns nil for a refund that was made in the dashboard.
func (e *evidence) askerOf(entry core.Refund) *request {
	if i := slices.IndexFunc(e.requests, func(asked *request) bool { return asked.matches(entry.Amount) }); i >= 0 && !entry.Outside {
		return e.requests[i]
	}
	return nil
}

// roomFor is what was captured when an entry was booked, less all that Refundflow
// had made itself or had been shown by then.
func (e *evidence) roomFor(entry core.Refund, asked *request) (room decimal.Decimal) {
	for _, c := range e.books.Captures {
		if !c.At.After(entry.BookedAt) {
			room = room.Add(c.Amount)
		}
	}
	looked := e.lookedAt(e.sentAt(entry))
	if asked.askedAt.After(looked) {
		looked = asked.askedAt
	}
	for _, other := range e.books.Refunds[:slices.IndexFunc(e.books.Refunds, func(o core.Refund) bool { return o.ID == entry.ID })] {
		known := e.shown(other.ID, "", other.BookedAt, looked)
		if by := e.askerOf(other); by != nil {
			known = !by.misjudged && !e.isTwinned(by)
		}
		if known && other.Live() {
			room = room.Sub(other.Amount)
		}
	}
	for _, d := range e.books.Disputes {
		if e.claims(d, asked, looked) {
			room = room.Sub(d.Amount)
		}
	}
	return room
}

// claims reports whether a dispute that was never won had been shown by a time. An
// operator may let a refund pass one that has not taken its money yet.
func (e *evidence) claims(d core.Dispute, asked *request, looked time.Time) bool {
	return d.ReversedAt.IsZero() && slices.ContainsFunc(e.books.Events, func(event core.Event) bool {
		passed := event.Stage != core.DisputeChargedBack && asked.approvedAt.After(event.At)
		return event.ID == d.ID && !passed && e.shown(d.ID, event.Stage, event.At, looked)
	})
}

// lookedAt is the earliest that the last check for a request may have been made.
func (e *evidence) lookedAt(arrived time.Time) time.Time {
	looked := arrived.Add(-longestCheck)
	for _, o := range e.outages {
		if o.to.After(looked) && o.from.Before(arrived) { // a paused worker goes on with what it had read
			return o.from.Add(-longestCheck)
		}
	}
	return looked
}

// shown reports whether something that happened at the provider could be seen when
// Refundflow looked. Adyen shows only what its webhooks have delivered.
func (e *evidence) shown(id string, stage core.DisputeStage, happened, looked time.Time) bool {
	if !e.account.is(core.Adyen) {
		return happened.Add(e.account.Options.ListLag).Before(looked)
	}
	return slices.ContainsFunc(e.books.Deliveries, func(d core.Delivery) bool {
		lost := slices.ContainsFunc(e.lost, func(s span) bool { return s.has(d.At) }) // Temporal has no memory of webhooks
		return d.ID == id && d.Stage == stage && d.At.Before(looked) && !lost
	})
}

func (e *evidence) anyClaim(match func(claim) bool) bool {
	return slices.ContainsFunc(e.requests, func(asked *request) bool { return slices.ContainsFunc(e.ours[asked], match) })
}

func (e *evidence) hasSucceeded() bool {
	return e.anyClaim(func(c claim) bool { return c.Status == refund.Succeeded })
}

// hasDoubleLoss reports whether a person is asked to look at the payment.
func (e *evidence) hasDoubleLoss() bool {
	return len(e.discrepancies) > 0 || e.anyClaim(func(c claim) bool {
		open := false
		for _, entry := range c.timeline() {
			open = entry.Type == "double_loss" || open && entry.Type != "double_loss_ended"
		}
		return open
	})
}
