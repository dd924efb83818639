package refund_test

import (
	"slices"
	"strconv"
	"time"

	"refundflow/internal/refund"
)

// provider is the state of the model provider, apart from its payments.
type provider struct {
	keys map[string]*keptReply
	ids  int
	// facts are all that it has done, and that we may have heard of.
	facts []*fact

	downUntil, throttledUntil time.Time
	// During an outage a gateway may answer, which leaves a request in doubt.
	gatewayAnswers bool
	// While funds are short, only funds is left.
	shortUntil time.Time
	funds      int64
}

type keptReply struct {
	first  *call
	result refund.Result
	until  time.Time
}

// call is a request for a refund. The provider keeps whose it is, for the audit.
type call struct {
	refund.Send
	request  *request
	refundID string
	cents    int64
	sentAt   time.Time
	// keyForgotten is set if the provider should have recognised it.
	keyForgotten bool
	// lost is set once a restore has undone the record of it.
	lost bool
	// by asked for it. seconded is set if anyone else approved it, having seen shown.
	by       string
	seconded bool
	shown    []refund.Hold
}

// fact is a change in the provider's books.
type fact struct {
	at time.Time
	// heardAt is when word of it first reached our database.
	heardAt time.Time
	// byReport is set if that word was a row of a report.
	byReport bool
}

// booking is a refund in the provider's books.
type booking struct {
	id      string
	payment *payment
	// call is nil for a refund that was made in the dashboard.
	call    *call
	cents   int64
	history []*change
	// paysOff is what staff made it for, if the shop asks for that too.
	paysOff *debt
	// doom is the cause for which it will be declined.
	doom refund.Code
	// executed is set once it is too late to cancel.
	executed              bool
	listedAt, hiddenUntil time.Time
	dice                  dice
}

type change struct {
	*fact
	// id is the booking's, unless the provider has given it another.
	id      string
	verdict refund.Verdict
	cause   refund.Code
	// unreferenced is set if its webhook lacks our reference.
	unreferenced bool
}

func (b *booking) debt() *debt {
	if b.call == nil {
		return b.paysOff
	}
	return b.call.request.debt
}

func (b *booking) last() *change { return b.history[len(b.history)-1] }

func (b *booking) is(verdicts ...refund.Verdict) bool {
	return slices.Contains(verdicts, b.last().verdict)
}

func (b *booking) paid() bool { return b.is(refund.VerdictConfirmed, refund.VerdictPaid) }

// live: the money has left, or will unless something stops it.
func (b *booking) live() bool {
	return b.doom == "" && !b.is(refund.VerdictDeclined, refund.VerdictCanceled, refund.VerdictFailed)
}

func (w *world) newFact() *fact {
	w.facts = append(w.facts, &fact{at: w.tick()})
	return w.facts[len(w.facts)-1]
}

func (w *world) newID(prefix string) string {
	w.ids++
	return prefix + strconv.Itoa(w.ids)
}

var (
	outageMet     = newDeed("a call meets an outage")
	throttleMet   = newDeed("a call meets a rate limit")
	keyRecognised = newDeed("the provider recognises a key")
	fundsLacked   = newDeed("a refund finds funds short at the provider")
	withdrawn     = newDeed("a refund is withdrawn at the provider")

	unavailable = refund.Reason{Code: refund.ProviderUnavailable}
	noReply     = refund.Result{Outcome: refund.Unknown, Reason: refund.Reason{Code: refund.OutcomeUnknown}}
)

func (w *world) beginOutage(_ *payment, d *dice) {
	w.downUntil, w.gatewayAnswers = w.now.Add(longSpell(d)), d.chance(0.5)
	w.say("the provider is down until %s", w.downUntil.Sub(epoch))
}

func (w *world) beginThrottle(_ *payment, d *dice) {
	w.throttledUntil = w.now.Add(d.between(time.Second, 3*time.Hour))
}

func (w *world) runOutOfFunds(_ *payment, d *dice) {
	if w.company.needsFunds {
		w.shortUntil, w.funds = w.now.Add(longSpell(d)), int64(d.below(30_00))
		w.say("funds are short until %s", w.shortUntil.Sub(epoch))
	}
}

// longSpell sometimes outlasts the longest of our deadlines.
func longSpell(d *dice) time.Duration {
	if d.chance(0.005) {
		return 33 * day
	}
	return d.between(time.Minute, 2*day)
}

// unreachable reports whether a call fails now, and any pause that is asked for.
func (w *world) unreachable() (pause time.Duration, failed bool) {
	switch {
	case w.now.Before(w.downUntil):
		w.did(outageMet)
		return 0, true
	case w.now.Before(w.throttledUntil):
		w.did(throttleMet)
		return w.throttledUntil.Sub(w.now), true
	}
	return 0, false
}

// answer is the provider's side of a request, as its adapter would classify it.
func (w *world) answer(c *call) refund.Result {
	if pause, failed := w.unreachable(); failed && pause == 0 && w.gatewayAnswers {
		return noReply
	} else if failed {
		return refund.Result{Outcome: refund.NotPerformed, Reason: unavailable, RetryAfter: pause}
	}
	if kept := w.keys[c.Key]; kept != nil && w.now.Before(kept.until) {
		if c.keyForgotten = w.suffers(keyForgotten); !c.keyForgotten {
			return w.replay(kept, c)
		}
	}
	var result refund.Result
	keep := true
	if w.suffers(turnedAway) {
		result = refund.Result{Outcome: refund.NotPerformed, Reason: unavailable, TraceID: w.newID("trace_")}
		keep = !c.keyForgotten && w.suffers(errorSticks)
	} else if result = w.consider(c); result.Outcome == refund.Refused {
		keep = w.company.keepsRefusals
	}
	if keep && w.company.keyKept > 0 {
		if w.keys == nil {
			w.keys = map[string]*keptReply{}
		}
		w.keys[c.Key] = &keptReply{c, result, w.now.Add(w.company.keyKept)}
	}
	return result
}

func (w *world) replay(kept *keptReply, c *call) refund.Result {
	w.did(keyRecognised)
	otherBody := c.cents != kept.first.cents || w.company.showsReference && c.Reference != kept.first.Reference
	if otherBody && w.company.hasList() {
		return noReply // a conflict, which does not say what became of the first
	}
	return kept.result
}

func (w *world) consider(c *call) refund.Result {
	p := c.request.debt.payment
	cause := w.objection(p, c)
	if cause != "" && w.company.decides != afterTheReply {
		return refund.Result{Outcome: refund.Refused, Reason: refund.Reason{Code: cause}}
	}
	b := w.book(p, c, c.cents, cause)
	report := w.listed(b)
	switch {
	case w.company.hasLog():
		report = refund.Report{Verdict: report.Verdict}
	case w.company.decides == afterTheReply:
		report.Reference, report.Money = c.Reference, w.money(c.cents)
	}
	return refund.Result{Outcome: refund.Accepted, Report: report}
}

func (w *world) objection(p *payment, c *call) refund.Code {
	cents := c.cents
	// On a payment whose size we cannot know, the provider's cap is the only one by design.
	capped := w.providerCap || !w.company.hasList() && !p.heardOfBy(c.sentAt)
	switch {
	case p.captured() == 0:
		return refund.NotCaptured
	case capped && cents > p.remaining():
		return refund.AmountExceedsRemaining
	case w.company.guardsDuplicates && w.duplicateGuard && slices.ContainsFunc(p.bookings, func(b *booking) bool {
		return b.cents == cents && w.now.Sub(b.history[0].at) < time.Hour
	}):
		return refund.DuplicateGuard
	case w.suffers(refundDeclined):
		return refund.DeclinedByProvider
	case w.company.decides != afterAHold && !w.drawFunds(cents):
		return refund.InsufficientFunds
	}
	return ""
}

func (w *world) drawFunds(cents int64) bool {
	if w.now.Before(w.shortUntil) && cents > w.funds {
		w.did(fundsLacked)
		return false
	}
	w.funds -= cents
	return true
}

// book enters a refund, and plans what becomes of it.
func (w *world) book(p *payment, c *call, cents int64, doom refund.Code) *booking {
	b := &booking{id: w.newID("re_"), payment: p, call: c, cents: cents, doom: doom, listedAt: w.now, dice: p.dice.split()}
	if c != nil && w.suffers(amountDiffers) {
		b.cents++
	}
	if w.company.hasList() && w.suffers(listLags) {
		b.listedAt = w.now.Add(b.dice.between(10*time.Second, longestLag))
	}
	p.bookings = append(p.bookings, b)
	switch {
	case w.company.decides == afterAHold:
		w.move(b, refund.VerdictPending, "")
		w.hold(b)
	case w.company.decides == afterTheReply, w.company.mayDefer && b.dice.chance(0.2):
		w.move(b, refund.VerdictPending, "")
		w.after(w.timeToVerdict(b), func() { w.decide(b) })
	default:
		w.pay(b)
	}
	if c != nil && b.live() {
		w.auditBooking(b)
	}
	return b
}

const longestLag = 3 * time.Hour

func (w *world) timeToVerdict(b *booking) time.Duration {
	if w.suffers(verdictLate) {
		return b.dice.between(3*time.Hour, 3*day)
	}
	return b.dice.between(10*time.Millisecond, 10*time.Minute)
}

func (w *world) move(b *booking, to refund.Verdict, cause refund.Code) {
	next := &change{fact: w.newFact(), id: b.id, verdict: to, cause: cause}
	if !w.company.hasList() && len(b.history) > 0 && (cause == refund.Reversed || b.is(refund.VerdictRetrying)) && w.suffers(idChanges) {
		next.id = w.newID("re_")
	}
	b.history, b.payment.changedAt = append(b.history, next), w.now
	w.say("the provider has %s of %d on %s as %s %s", next.id, b.cents, b.payment.id, to, cause)
	w.announceRefund(b, next)
}

func (w *world) decide(b *booking) {
	switch {
	case b.doom != "":
		w.move(b, refund.VerdictDeclined, b.doom)
	case w.company.decides != afterTheReply && w.suffers(refundDeclined):
		w.move(b, refund.VerdictFailed, refund.FailedAtProvider)
	default:
		w.pay(b)
	}
}

func (w *world) pay(b *booking) {
	yes := refund.VerdictPaid
	if w.company.decides == afterTheReply {
		yes = refund.VerdictConfirmed
	}
	w.move(b, yes, "")
	if canFail := w.company.webhooks != noWebhooks; !canFail || !w.suffers(refundFails) {
		return
	}
	later := func(longest time.Duration, to refund.Verdict, cause refund.Code) {
		w.after(b.dice.between(time.Minute, longest), func() {
			if w.move(b, to, cause); to == refund.VerdictRetrying && b.dice.chance(0.8) {
				w.after(b.dice.between(time.Hour, 10*day), func() { w.pay(b) })
			}
		})
	}
	switch {
	case w.company.hasList() && yes == refund.VerdictConfirmed:
		later(3*time.Hour, refund.VerdictDeclined, refund.DeclinedByProvider)
	case w.company.hasList():
		later(14*day, refund.VerdictFailed, refund.FailedAtProvider)
	case b.dice.chance(0.5):
		later(5*day, refund.VerdictRetrying, refund.FailedAtProvider)
	default:
		later(14*day, refund.VerdictFailed, pick(&b.dice, []refund.Code{refund.FailedAtProvider, refund.Reversed}))
	}
}

// hold keeps a refund for two hours, and then for as long as funds are short.
func (w *world) hold(b *booking) {
	if w.suffers(refundHidden) {
		b.hiddenUntil = w.now.Add(b.dice.between(time.Second, 110*time.Second))
	}
	if w.suffers(canceledByStaff) {
		w.after(b.dice.between(time.Minute, 2*time.Hour), func() { w.cancelBooking(b) })
	}
	var execute func()
	execute = func() {
		switch {
		case !b.live():
		case w.drawFunds(b.cents):
			w.checkCancelIsPursued(b)
			if b.executed = true; b.is(refund.VerdictQueued) {
				w.move(b, refund.VerdictPending, "")
			}
			w.after(w.timeToVerdict(b), func() { w.decide(b) })
		default:
			w.move(b, refund.VerdictQueued, "")
			w.after(w.shortUntil.Sub(w.now), execute)
		}
	}
	w.after(2*time.Hour, execute)
}

func (w *world) cancelBooking(b *booking) {
	if b.live() && !b.executed {
		w.move(b, refund.VerdictCanceled, refund.CanceledAtProvider)
	}
}

// withdrawal is how a try to cancel a refund at the provider ended.
type withdrawal int

const (
	notTried withdrawal = iota
	canceled
	tooLate
	unanswered
)

func (w *world) withdraw(p *payment, id string) withdrawal {
	i := slices.IndexFunc(p.bookings, func(b *booking) bool { return b.id == id })
	if i < 0 || w.company.decides != afterAHold {
		return tooLate
	}
	b := p.bookings[i]
	if _, failed := w.unreachable(); failed {
		return unanswered
	}
	if w.suffers(cancelFails) {
		if b.dice.chance(0.5) {
			w.cancelBooking(b)
		}
		return unanswered
	}
	switch {
	case b.executed:
		return tooLate
	case !b.live() && w.canceledRefundsVanish:
		return unanswered
	}
	w.cancelBooking(b)
	w.did(withdrawn)
	return canceled
}
