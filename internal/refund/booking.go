package refund

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"
)

// book applies a webhook about the payment itself. Webhooks come late, twice and
// out of order, so each fact keeps the greatest of its reports by a fixed order,
// and the payment depends only on which events there were.
func (p *Payment) book(e Event) {
	switch e.Kind {
	case EventAuthorised:
		p.bookAuthorisation(e)
	case EventAdjusted:
		if next := (Movement{Money: e.Money, At: e.At}); p.Adjusted.Money.Amount.IsZero() || next.outranks(p.Adjusted) {
			p.Adjusted = next
			if p.Authorised.IsZero() {
				p.Capturing = e.Capturing
			}
		}
	case EventRefused:
		p.Refused = true
	case EventVoided:
		p.Unpaid = true
	case EventExpired:
		p.Expired = decimal.Max(p.Expired, e.Money.Amount)
	case EventCaptured, EventCaptureFailed:
		p.bookCapture(e)
	}
	if e.Kind != EventRefused {
		p.Currency, p.Method = cmp.Or(e.Money.Currency, p.Currency), cmp.Or(p.Method, e.Method)
	}
	p.assumeCapture()
	p.dateCapture()
}

func (p *Payment) bookAuthorisation(e Event) {
	last := Movement{Money: Money{Amount: p.Authorised}, At: p.AuthorisedAt}
	if p.Authorised.IsZero() || !last.outranks(Movement{Money: e.Money, At: e.At}) {
		p.Authorised, p.AuthorisedAt, p.Capturing, p.Method = e.Money.Amount, e.At, e.Capturing, cmp.Or(e.Method, p.Method)
	}
}

func (p *Payment) bookCapture(e Event) {
	if p.Captures == nil {
		p.Captures = map[string]Movement{}
	}
	next := Movement{Money: e.Money, Undone: e.Kind == EventCaptureFailed, At: e.At}
	last, seen := p.Captures[e.EntryID]
	unannounced := next.Undone && (!seen || last.Unannounced)
	if seen && !next.outranks(last) {
		next = last
	}
	next.Unannounced = unannounced
	p.Captures[e.EntryID] = next
}

// outranks goes by the provider's dates. At the same date, whichever leaves less
// to refund wins.
func (m Movement) outranks(other Movement) bool {
	switch {
	case !m.At.Equal(other.At):
		return m.At.After(other.At)
	case m.Undone != other.Undone:
		return m.Undone
	default:
		return m.Money.Amount.LessThan(other.Money.Amount)
	}
}

// assumeCapture counts an authorisation as captured where no event would say so,
// until an event says what was captured or that nothing will be.
func (p *Payment) assumeCapture() {
	delete(p.Captures, assumedCapture)
	if p.Capturing == CapturedAtOnce && len(p.Captures) == 0 && !p.closed() && p.reserved().IsPositive() {
		p.Captures = map[string]Movement{assumedCapture: {Money: Money{p.reserved(), p.Currency}, At: latest(p.AuthorisedAt, p.Adjusted.At)}}
	}
}

// dateCapture leaves a date that the merchant gave until the provider has one.
func (p *Payment) dateCapture() {
	var first time.Time
	for _, c := range p.StandingCaptures() {
		first = earliest(first, c.At)
	}
	if !first.IsZero() || p.Declared.IsZero() {
		p.PaidAt = first
	}
}
