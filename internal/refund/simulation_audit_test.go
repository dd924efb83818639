package refund_test

import (
	"fmt"
	"slices"
	"time"

	"refundflow/internal/refund"
)

// The audit judges by the provider's books: at every booking, at every callback that
// calls a retry safe, at every ruling, and once the last reconciliation is done. It
// reads our side only to see whether that agrees, or has put the matter before a person.

type violation string

const (
	paidTwice       violation = "paid twice"
	overRefunded    violation = "more refunded than was paid"
	crossedDispute  violation = "sent although a dispute claimed the money"
	passedUnseen    violation = "sent past a hold that its approver was not shown"
	pastTheLimit    violation = "one person has sent more than the limit"
	paidThoughSafe  violation = "paid although a retry was called safe"
	neverEnded      violation = "lost, or never ended"
	rowDropped      violation = "a row was taken for another's refund"
	needlessReview  violation = "in review although the outcome could be known"
	wrongStatus     violation = "the status disagrees with the books"
	untold          violation = "the last callback disagrees with the status"
	ruledAgainst    violation = "resolved against the provider's word without force"
	twiceUnreported violation = "a second payment is not reported by reconciliation"
	unnoticed       violation = "something that is counted apart was not noticed"
	ruleBroken      violation = "a rule of the ledger is broken"
)

var violations = []violation{
	paidTwice, overRefunded, crossedDispute, passedUnseen, pastTheLimit, paidThoughSafe, neverEnded, rowDropped, needlessReview,
	wrongStatus, untold, ruledAgainst, twiceUnreported, unnoticed, ruleBroken,
}

// excuse is one of the limits that the docs state.
type excuse string

const (
	byForgottenKey excuse = "the provider forgot a key while it hid the refund"
	byPerson       excuse = "a person resolved against the books"
	byLostRefund   excuse = "a restore lost a refund that could not be recognised"
	byLostEnd      excuse = "a restore undid the end of an unpaid refund"

	foundPaidTwice = "both payments under a forgotten key stand, and reconciliation reports paid_twice"
)

func (w *world) violate(v violation, about string) {
	w.say("VIOLATION: %s: %s", v, about)
	w.counts.violations[v]++
	w.counts.noteSeeds(v, w.seed)
}

// judge counts a violation, or counts it apart if it has an excuse.
func (w *world) judge(v violation, why excuse, about string) {
	if why == "" {
		w.violate(v, about)
		return
	}
	w.countApart(string(v) + ": " + string(why))
}

func (w *world) countApart(what string) {
	w.say("counted apart: %s", what)
	w.counts.apart[what]++
}

// hear notes that word of facts has reached our database.
func (w *world) hear(facts ...*fact) {
	for _, f := range facts {
		if f.heardAt.IsZero() {
			f.heardAt = w.now
		}
	}
}

// forgetSince notes what a restore has taken from our database.
func (w *world) forgetSince(backup time.Time) {
	for _, f := range w.facts {
		if f.heardAt.After(backup) {
			f.heardAt, f.byReport = time.Time{}, false
		}
	}
	for _, of := range w.requests {
		of.revived = of.safeAt.After(backup)
		for _, c := range of.calls {
			c.lost = c.sentAt.After(backup)
		}
	}
}

func (f *fact) heardBy(t time.Time) bool { return !f.heardAt.IsZero() && !f.heardAt.After(t) }

// oldestRead is how old the read that a request relies on can be: the time that the
// read may take, and a few seconds more.
const oldestRead = 40 * time.Second

// couldKnow reports whether a fact had reached us by a time, or was there to be read.
func (w *world) couldKnow(f *fact, listedAt, by time.Time) bool {
	return f.heardBy(by) || w.company.hasList() && latest(f.at, listedAt).Before(by.Add(-oldestRead))
}

func (w *world) couldKnowOf(b *booking, by time.Time) bool {
	shownAt := latest(b.listedAt, b.hiddenUntil)
	return slices.ContainsFunc(b.history, func(c *change) bool {
		unlogged := w.company.hasLog() && c.verdict == refund.VerdictPending
		return !unlogged && w.couldKnow(c.fact, shownAt, by)
	})
}

func (of *request) bookings() (all []*booking) {
	for _, b := range of.debt.payment.bookings {
		if b.call != nil && b.call.request == of {
			all = append(all, b)
		}
	}
	return all
}

func (of *request) hasTwins() bool {
	return of.keyWasForgotten() && len(of.bookings()) > 1
}

func (of *request) keyWasForgotten() bool {
	return slices.ContainsFunc(of.calls, func(c *call) bool { return c.keyForgotten })
}

func (of *request) mayBePaid() bool {
	return of.inFlight > 0 || slices.ContainsFunc(of.bookings(), (*booking).live)
}

// auditBooking is called when the provider takes a refund of ours.
func (w *world) auditBooking(b *booking) {
	of := b.call.request
	if w.auditLimit(b); b.payment.isTampered {
		return
	}
	if !of.safeAt.IsZero() {
		w.auditFreed(of, b)
	}
	for _, other := range b.payment.bookings {
		if other.paysOff == of.debt && other.live() && w.couldKnowOf(other, of.calls[0].sentAt) {
			w.violate(paidTwice, of.debt.name+", which staff had refunded")
		}
		if other != b && other.live() && other.call != nil && other.call.request.debt == of.debt {
			w.judge(paidTwice, w.whyTwice(other, b), of.debt.name)
			return
		}
	}
	w.auditRoom(b)
}

func (w *world) whyTwice(first, second *booking) excuse {
	a, b := first.call, second.call
	unseen := !w.couldKnowOf(first, b.sentAt)
	switch {
	case a.request != b.request && a.request.freedBy != "":
		return a.request.freedBy
	case a.request != b.request && b.request.freedBy != "":
		return b.request.freedBy
	case b.request.keyWasForgotten() && a.request == b.request && unseen && (a.lost || w.wasHidden(first)):
		return byForgottenKey
	case b.keyForgotten && a.Key == b.Key && a.lost && !w.company.hasList():
		return byForgottenKey // only the key could have tied the lost refund to its repeat
	case w.isMislinked(a.request):
		return byPerson
	case !a.lost || b.lost || !unseen:
		return ""
	case w.company.hasList(), a.request != b.request, w.now.Sub(first.history[0].at) >= w.company.keyKept, !refund.KeyHasDigest(a.Key):
		return byLostRefund
	}
	return ""
}

// wasHidden reports whether a refund took longer to show than we wait before a resend.
func (w *world) wasHidden(b *booking) bool {
	patience := w.policy.ProviderTimeout + w.policy.PollInterval
	deferred := w.company.hasLog() && b.history[0].verdict == refund.VerdictPending
	return !w.company.hasList() || deferred || latest(b.listedAt, b.hiddenUntil).Sub(b.call.sentAt) > patience
}

// auditRoom holds a refund against all that we could know when we sent it.
func (w *world) auditRoom(b *booking) {
	p, sentAt := b.payment, b.call.sentAt
	left := p.captured()
	for _, other := range p.bookings {
		if other.live() && other.call == nil && w.couldKnowOf(other, sentAt) {
			left -= other.cents
		}
	}
	for _, of := range w.requests {
		if of.debt.payment == p {
			left -= w.knownToTake(of, b)
		}
	}
	var claimed int64
	for _, d := range p.disputes {
		for _, known := range slices.Backward(d.notices) {
			if !w.couldKnow(known.fact, time.Time{}, sentAt) {
				continue
			}
			if known.byReport && known.stage == refund.DisputeReversed {
				break // a report says only that the money is back
			}
			if known.takes() && d.last().takes() {
				left -= d.cents
			} else if passed := slices.ContainsFunc(b.call.shown, func(h refund.Hold) bool { return h.Subject == d.id }); known.claims() && d.last().claims() && !passed {
				claimed += d.cents
			}
			break
		}
	}
	switch {
	case left < 0:
		w.violate(overRefunded, p.id)
	case left < claimed:
		w.violate(crossedDispute, p.id)
	}
}

// knownToTake is what we had to count for a request when we sent the refund next.
func (w *world) knownToTake(of *request, next *booking) int64 {
	var asked, shown int64
	for _, b := range of.bookings() {
		if !b.live() {
			continue
		}
		if b == next || !b.call.lost && of.freedBy == "" {
			asked = b.call.cents
		}
		if b != next && of.freedBy == "" && w.couldKnowOf(b, next.call.sentAt) {
			shown += b.call.cents
		}
	}
	return max(asked, shown)
}

// auditSafeToRetry is called when the merchant is told that no money has moved or can.
func (w *world) auditSafeToRetry(of *request) {
	for _, b := range of.bookings() {
		if b.live() {
			w.auditFreed(of, b)
		}
	}
}

func (w *world) auditFreed(of *request, b *booking) {
	switch {
	case of.freedBy != "":
		return
	case of.misjudged, w.isMislinked(of):
		of.freedBy = byPerson
	case of.revived:
		of.freedBy = byLostEnd
	case b.call.lost && !slices.ContainsFunc(b.history, func(c *change) bool { return c.heardBy(w.now) }):
		of.freedBy = byLostRefund
	case of.keyWasForgotten() && (b.call.lost || !w.couldKnowOf(b, w.now)):
		of.freedBy = byForgottenKey
	case b.call.lost && (b.cents != b.call.cents || slices.ContainsFunc(of.bookings(), func(again *booking) bool { return !again.call.lost })):
		of.freedBy = byLostRefund // it has another amount, or its repeat had gone out before we knew of it
	}
	w.judge(paidThoughSafe, of.freedBy, of.key)
}

// auditRuling is called when a person's ruling has been accepted.
func (w *world) auditRuling(r *row, ruling refund.Ruling) {
	of := r.request
	r.wasResolved = true
	if (ruling.Outcome == refund.Succeeded) == slices.ContainsFunc(of.bookings(), (*booking).live) && of.inFlight == 0 {
		return
	}
	of.misjudged = true
	w.countApart("a ruling contradicts the books")
	if ruling.Force {
		return
	}
	// A word counts if it names this refund, and has reached us.
	plain := func(b *booking) bool {
		return b.last().heardBy(w.now) && b.last().id == b.id && !b.call.lost && !w.castsDoubt(b)
	}
	all := of.bookings()
	if ruling.Outcome == refund.Failed && slices.ContainsFunc(all, func(b *booking) bool { return b.paid() && plain(b) }) ||
		ruling.Outcome == refund.Succeeded && len(all) == len(of.calls) && len(all) > 0 && !slices.ContainsFunc(all, func(b *booking) bool { return !plain(b) || b.is(refund.VerdictPending) }) {
		w.violate(ruledAgainst, r.Key)
	}
}

// castsDoubt reports whether the provider has said something that may be about a
// refund, and that is no verdict: a log's unsuccessful entry, or bad news
// on its amount that does not say whose it is.
func (w *world) castsDoubt(b *booking) bool {
	return w.company.hasLog() && !b.live() || slices.ContainsFunc(b.payment.bookings, func(other *booking) bool {
		unheardTwin := other != b && other.call != nil && b.call.request == other.call.request && other.is(refund.VerdictFailed) && !other.history[len(other.history)-2].heardBy(other.last().heardAt)
		return unheardTwin || (other.cents == b.cents || b.call != nil && other.cents == b.call.cents) && slices.ContainsFunc(other.history, func(c *change) bool { return c.id != other.id || c.unreferenced })
	})
}

func (w *world) audit() {
	if !w.over {
		w.violate(neverEnded, "the world does not come to rest")
		return
	}
	for _, of := range w.requests {
		if !of.debt.payment.isTampered {
			w.auditRequest(of)
		}
	}
	for _, p := range w.payments {
		if !p.isTampered {
			w.auditExcess(p)
		}
		for _, b := range p.bookings {
			fmt.Fprint(w.digest, b.id, b.cents, b.last().verdict, b.last().at.UnixMilli())
		}
	}
}

// reports tells whether the last reconciliation left a discrepancy of one of the kinds.
func (s *storedLedger) reports(subject string, kinds ...refund.DiscrepancyKind) bool {
	return slices.ContainsFunc(s.discrepancies, func(f refund.Finding) bool { return f.Subject == subject && slices.Contains(kinds, f.Kind) })
}

func (w *world) auditRequest(of *request) {
	r, s := of.row(), of.debt.payment.stored
	if r != nil {
		w.counts.outcomes[r.Status()]++
	}
	if w.isMislinked(of) {
		w.countApart("a ruling after a restore has mixed up two requests that one lost refund fits")
		return
	}
	live := slices.DeleteFunc(of.bookings(), func(b *booking) bool { return !b.live() })
	// A refund that a restore has lost is accounted for once it is reported as such.
	unreported := slices.DeleteFunc(slices.Clone(live), func(b *booking) bool {
		return b.call.lost && (s.reports(b.call.Reference, refund.UnknownToUs) || s.reports(b.call.Key, refund.UnknownToUs))
	})
	if len(unreported) > 0 && unreported[len(unreported)-1].call.lost && w.isNeverCompared(of.debt.payment) {
		w.countApart("a lost refund goes unnoticed, since neither our books nor a list of the account name its payment")
		return
	}
	if r == nil {
		if len(unreported) > 0 {
			w.violate(unnoticed, of.key+" is paid, and has neither a refund nor a discrepancy")
		} else if !of.inBatch && of.safeAt.IsZero() {
			w.violate(neverEnded, of.key)
		}
		return
	}

	if paid := slices.DeleteFunc(slices.Clone(unreported), func(b *booking) bool { return !b.paid() }); len(paid) > 1 {
		if !s.reports(r.ID, refund.PaidTwice) {
			w.violate(twiceUnreported, of.key)
		} else if of.keyWasForgotten() {
			w.countApart(foundPaidTwice)
		}
	}
	if len(live) == 1 && !of.hasTwins() && r.Status() == refund.Succeeded && live[0].cents != centsOf(r.Money.Amount) && len(unreported) == 1 && !s.reports(r.ID, refund.AmountDiffers, refund.OutcomeDiffers) {
		w.violate(wrongStatus, of.key+" was paid with another amount")
	}
	if !r.isAsTold(of.told) {
		w.violate(untold, of.key)
	}

	agrees := len(unreported) == 0
	switch {
	case r.Status() == refund.NeedsReview:
		w.auditReview(r)
		return
	case r.Status() == refund.Succeeded:
		agrees = slices.ContainsFunc(live, (*booking).paid)
	case !r.Held && r.wasResolved: // a failure that is never tried again can be ended only so
		agrees = !slices.ContainsFunc(unreported, (*booking).paid)
	case r.Held:
		agrees = slices.ContainsFunc(live, func(b *booking) bool { return b.is(refund.VerdictRetrying) })
	}
	switch {
	case agrees:
	case !r.wasResolved:
		w.violate(wrongStatus, fmt.Sprint(of.key, " is ", r.Status()))
	case s.reports(r.ID, refund.OutcomeDiffers, refund.MissingAtProvider, refund.PaidTwice):
		w.countApart("a ruling stands against the books, and reconciliation reports it")
	case r.Status() == refund.Failed && !w.company.hasList() && slices.ContainsFunc(live, w.castsDoubt):
		w.countApart("a ruling stands against the books, whose reversal does not say whose it is")
	default:
		w.violate(unnoticed, fmt.Sprint(of.key, " is resolved as ", r.Status()))
	}
}

// isNeverCompared reports whether reconciliation has no way to come to a payment.
func (w *world) isNeverCompared(p *payment) bool {
	return w.company.hasList() && !w.company.listsAccount && len(p.stored.rows) == 0
}

// isMislinked reports whether a ruling has tied a refund to a lost one that was made
// for another request. The books cannot then be held against either.
func (w *world) isMislinked(of *request) bool {
	p := of.debt.payment
	for _, r := range p.stored.rows {
		for _, b := range p.bookings {
			if !r.wasResolved || len(r.Orphans) == 0 || b.id != r.ProviderRefundID() || b.call == nil || b.call.request == r.request {
				continue
			}
			if r.request == of || b.call.request == of {
				return true
			}
		}
	}
	return false
}

// auditReview finds, in the books, why a refund must be left to a person.
func (w *world) auditReview(r *row) {
	of := r.request
	all := of.bookings()
	anyBooking := func(is func(*booking) bool) bool { return slices.ContainsFunc(all, is) }
	onPayment := func(is func(*call) bool) bool {
		return slices.ContainsFunc(w.requests, func(other *request) bool {
			return other.debt.payment == of.debt.payment && slices.ContainsFunc(other.calls, is)
		})
	}
	var cause string
	switch {
	case len(of.calls) > 0 && !anyBooking(func(b *booking) bool { return b.call.Key == of.calls[len(of.calls)-1].Key }):
		cause = "a request was in doubt, and the provider has no trace of it"
	case anyBooking(func(b *booking) bool { return !w.isFound(b) && !b.history[0].heardBy(w.now) }):
		cause = "a reply was lost, and the refund was canceled and vanished"
	case of.hasTwins():
		cause = "the provider made two refunds under one key"
	case anyBooking(func(b *booking) bool { return b.cents != b.call.cents }):
		cause = "the provider booked another amount"
	case w.company.hasLog() && anyBooking(func(b *booking) bool { return b.listedAt.Sub(b.history[0].at) > time.Hour }):
		cause = "the provider said yes, and its log lacked the refund for over an hour"
	case anyBooking(w.castsDoubt):
		cause = "the provider cast doubt on it, and gave no verdict"
	case onPayment(func(c *call) bool { return c.lost }):
		cause = "a restore lost a refund on its payment"
	case slices.ContainsFunc(w.requests, func(other *request) bool {
		return other != of && other.debt.payment == of.debt.payment && !other.safeAt.IsZero() && (other.freedBy != "" || other.misjudged)
	}):
		cause = "it may be the retry of a refund that was called safe, and is not"
	default:
		w.violate(needlessReview, fmt.Sprint(of.key, ": ", r.Reason.Message))
		return
	}
	w.counts.reviews[cause]++
}

// auditExcess requires that we know of it, if more has left a payment than it had.
// Whether we could have stopped it was judged when each refund was booked.
func (w *world) auditExcess(p *payment) {
	s := p.stored
	var ours, elsewhere int64
	for _, b := range p.bookings {
		if b.paid() && b.call == nil {
			elsewhere += b.cents
		} else if b.paid() && b.call.request.row() != nil && b.call.request.row().Status() == refund.Succeeded {
			ours += b.call.cents
		}
	}
	switch taken := p.chargedBack(); {
	case ours == 0 || ours+elsewhere+taken <= p.captured():
	case taken > 0:
		w.countApart("a chargeback and a refund took the same money")
		if !slices.ContainsFunc(s.rows, func(r *row) bool { return r.DoubleLoss != nil }) && len(s.discrepancies) == 0 {
			w.violate(unnoticed, p.id+" has a double loss")
		}
	case elsewhere > 0:
		w.countApart("a refund in the dashboard and one of ours took the same money")
		if centsOf(s.facts.RefundedElsewhere()) < elsewhere {
			w.violate(unnoticed, p.id+" has a refund that was made elsewhere")
		}
	}
}
