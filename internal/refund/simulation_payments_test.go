package refund_test

import (
	"slices"
	"strconv"
	"time"

	"refundflow/internal/refund"
)

const authorised = 100_00

// payment is a payment in the provider's books, and what our database has of it.
type payment struct {
	id            string
	authorisation *fact
	captures      []*capture
	// reserved is true while more can be captured.
	reserved bool
	bookings []*booking
	disputes []*dispute
	dice     dice
	// isTampered is set if it is the lone operator's.
	isTampered bool

	stored *storedLedger
	// changedAt is when either side last changed. The books were compared up to comparedUntil.
	changedAt, comparedUntil time.Time
}

type capture struct {
	*fact
	id    string
	cents int64
}

type dispute struct {
	id      string
	cents   int64
	notices []notice
}

type notice struct {
	*fact
	stage refund.DisputeStage
}

func (d *dispute) last() notice { return d.notices[len(d.notices)-1] }

func (n notice) takes() bool {
	return n.stage == refund.DisputeChargedBack || n.stage == refund.DisputeLost
}

func (n notice) claims() bool {
	return n.takes() || n.stage == refund.DisputeOpen || n.stage == refund.DisputeReversed
}

func (p *payment) captured() (cents int64) {
	for _, c := range p.captures {
		cents += c.cents
	}
	return cents
}

func (p *payment) chargedBack() (cents int64) {
	for _, d := range p.disputes {
		if d.last().takes() {
			cents += d.cents
		}
	}
	return cents
}

// remaining is below zero if more has gone back to the payer than they paid.
func (p *payment) remaining() int64 {
	left := p.captured() - p.chargedBack()
	for _, b := range p.bookings {
		if b.live() {
			left -= b.cents
		}
	}
	return left
}

// heardOfBy reports whether a webhook had told us of a capture.
func (p *payment) heardOfBy(t time.Time) bool {
	return slices.ContainsFunc(p.captures, func(c *capture) bool { return c.heardBy(t) })
}

var (
	partlyCaptured      = newDeed("a part of a payment is captured")
	capturedLate        = newDeed("a payment is captured after a refund was asked for")
	refundedInDashboard = newDeed("staff refund in the dashboard")
	disputeOpened       = newDeed("a dispute is opened")
	chargedBack         = newDeed("a payment is charged back")
	disputeWon          = newDeed("a dispute is won")
)

func (w *world) newPayment(n int) *payment {
	p := &payment{id: "pay_" + strconv.Itoa(n), authorisation: w.newFact(), reserved: true, dice: w.dice.split(), stored: &storedLedger{}}
	authorisation := refund.Event{Kind: refund.EventAuthorised, Money: w.money(authorised), Capturing: refund.CapturedApart}
	switch {
	case !w.manualCapture:
		authorisation.Capturing = refund.CapturedAtOnce
		p.captures, p.reserved = []*capture{{p.authorisation, w.newID("cap_"), authorised}}, false
	case w.suffers(captureLate):
		w.planCaptures(p)
	default:
		w.capture(p, authorised)
	}
	w.announcePayment(p, p.authorisation, authorisation)
	return p
}

func (w *world) planCaptures(p *payment) {
	plans := [][]int64{{authorised}, {}}
	if w.company.capturesInParts {
		plans = append(plans, []int64{60_00, 40_00}, []int64{30_00, 30_00, 40_00}, []int64{60_00})
	}
	var delay time.Duration
	for _, cents := range pick(&p.dice, plans) {
		delay += p.dice.between(time.Second, 2*day)
		w.after(delay, func() { w.capture(p, cents) })
	}
	w.after(delay+p.dice.between(time.Hour, 7*day), func() {
		if p.reserved {
			p.reserved, p.changedAt = false, w.now
			w.say("the rest of %s is released", p.id)
			w.announcePayment(p, w.newFact(), refund.Event{Kind: refund.EventVoided})
		}
	})
}

func (w *world) capture(p *payment, cents int64) {
	c := &capture{w.newFact(), w.newID("cap_"), cents}
	p.captures, p.changedAt = append(p.captures, c), w.now
	p.reserved = p.captured() < authorised
	if cents < authorised {
		w.did(partlyCaptured)
	}
	if len(p.stored.rows) > 0 {
		w.did(capturedLate)
	}
	w.say("%d of %s is captured", cents, p.id)
	w.announcePayment(p, c.fact, refund.Event{Kind: refund.EventCaptured, EntryID: c.id, Money: w.money(cents)})
}

// The same few amounts come up everywhere, since equal amounts are what misleads.
var amounts = []int64{10_00, 10_00, 25_00, 30_00, 45_00, 60_00, authorised}

func (w *world) refundInDashboard(p *payment, d *dice) {
	if cents := min(pick(d, amounts), p.remaining()); cents > 0 {
		w.did(refundedInDashboard)
		w.book(p, nil, cents, "")
	}
}

var disputeCourses = [][]refund.DisputeStage{
	{refund.DisputeChargedBack},
	{refund.DisputeInquiry, refund.DisputeOpen, refund.DisputeChargedBack, refund.DisputeLost},
	{refund.DisputeOpen, refund.DisputeChargedBack, refund.DisputeWon},
	{refund.DisputeOpen, refund.DisputeChargedBack, refund.DisputeReversed, refund.DisputeLost},
	{refund.DisputeOpen, refund.DisputeChargedBack, refund.DisputeReversed, refund.DisputeWon},
}

// dispute takes no notice of refunds, as a payer's bank does not.
func (w *world) dispute(p *payment, d *dice) {
	if !w.company.hasDisputes || p.captured() == 0 || len(p.disputes) > 0 {
		return
	}
	course := pick(d, disputeCourses)
	if w.company.hasList() { // which shows a dispute only once it has the money
		course = []refund.DisputeStage{refund.DisputeChargedBack, refund.DisputeWon}[:1+d.below(2)]
	}
	claim := &dispute{id: w.newID("dis_"), cents: min(pick(d, amounts), p.captured())}
	var delay time.Duration
	for i, stage := range course {
		w.after(delay, func() {
			n := notice{w.newFact(), stage}
			if claim.notices, p.changedAt = append(claim.notices, n), w.now; i == 0 {
				p.disputes = append(p.disputes, claim)
			}
			w.say("%s of %d on %s is %s", claim.id, claim.cents, p.id, stage)
			switch stage {
			case refund.DisputeOpen:
				w.did(disputeOpened)
			case refund.DisputeChargedBack:
				w.did(chargedBack)
			case refund.DisputeWon:
				w.did(disputeWon)
			}
			w.announcePayment(p, n.fact, refund.Event{Kind: refund.EventDispute, EntryID: claim.id, Money: w.money(claim.cents), Dispute: w.shown(claim, n)})
		})
		delay += d.between(time.Minute, 5*day)
	}
}
