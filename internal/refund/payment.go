package refund

import (
	"time"

	"github.com/shopspring/decimal"
)

// Payment is what we know of a payment apart from our own refunds: from reading
// it, from webhooks, or from the merchant.
type Payment struct {
	Currency   string          `json:"currency,omitempty"`
	Authorised decimal.Decimal `json:"authorised,omitzero"`
	Unpaid     bool            `json:"unpaid,omitempty"`
	Method     string          `json:"method,omitempty"`
	// Declared is the merchant's figure. It counts until the provider gives one.
	Declared    decimal.Decimal     `json:"declared,omitzero"`
	Captures    map[string]Movement `json:"captures,omitempty"`
	Chargebacks map[string]Movement `json:"chargebacks,omitempty"`
	// Outside holds refunds made elsewhere, by the provider's id. One of ours
	// sits here too if it is reported without our reference before we know its id.
	Outside map[string]Report `json:"outside,omitempty"`

	PaidAt        time.Time           `json:"paid_at,omitzero"`
	MaxAge        time.Duration       `json:"max_age,omitempty"`
	Remaining     decimal.NullDecimal `json:"remaining,omitzero"`
	NotRefundable *Reason             `json:"not_refundable,omitempty"`
	OwnFunds      bool                `json:"own_funds,omitempty"`
	ReadAt        time.Time           `json:"read_at,omitzero"`
}

// Movement is a capture or a chargeback, which the provider may undo and redo.
type Movement struct {
	Money  Money     `json:"money"`
	Undone bool      `json:"undone,omitempty"`
	At     time.Time `json:"at,omitzero"`
}

// State says whether the payment has money to give back.
func (p *Payment) State() PaymentState {
	switch {
	case p.Captured().IsPositive():
		return PaymentCaptured
	case p.Unpaid:
		return PaymentUnpaid
	case p.Authorised.IsPositive() || len(p.Captures) > 0:
		return PaymentAuthorised
	default:
		return PaymentUnknown
	}
}

// Captured is what the payer was charged.
func (p *Payment) Captured() decimal.Decimal {
	if len(p.Captures) == 0 {
		return p.Declared
	}
	total := decimal.Zero
	for _, c := range p.Captures {
		if !c.Undone {
			total = total.Add(c.Money.Amount)
		}
	}
	return total
}

// ChargedBack is what disputes have taken. We convert no currencies, so a
// dispute in another one counts as taking everything.
func (p *Payment) ChargedBack() decimal.Decimal {
	total := decimal.Zero
	for _, c := range p.Chargebacks {
		switch {
		case c.Undone:
		case c.Money.Currency != p.Currency:
			return p.Captured()
		default:
			total = total.Add(c.Money.Amount)
		}
	}
	return total
}

// RefundedElsewhere is what refunds that are not ours have taken.
func (p *Payment) RefundedElsewhere() decimal.Decimal {
	total := decimal.Zero
	for _, report := range p.Outside {
		if report.Verdict.holds() {
			total = total.Add(report.Money.Amount)
		}
	}
	return total
}

// ceiling is the most that refunds can add up to, now or once it is captured.
func (p *Payment) ceiling() decimal.Decimal {
	if p.State() != PaymentAuthorised {
		return p.Captured()
	}
	most := p.Authorised
	for _, c := range p.Captures {
		most = decimal.Max(most, c.Money.Amount)
	}
	return most
}

// replace takes over all that a read of the payment says but its refunds.
func (p *Payment) replace(s Snapshot, readAt time.Time) {
	*p = Payment{
		Currency: s.Money.Currency, Unpaid: s.State == PaymentUnpaid, Method: s.Method,
		PaidAt: s.PaidAt, MaxAge: s.MaxAge, Remaining: s.Remaining,
		NotRefundable: s.NotRefundable, OwnFunds: s.OwnFunds, ReadAt: readAt,
	}
	switch s.State {
	case PaymentCaptured:
		p.Captures = map[string]Movement{"read": {Money: s.Money}}
	case PaymentAuthorised, PaymentPending:
		p.Authorised = s.Money.Amount
	}
	if s.ChargedBack.IsPositive() {
		p.Chargebacks = map[string]Movement{"read": {Money: Money{s.ChargedBack, p.Currency}}}
	}
}

// book applies a webhook about the payment itself, in any order of arrival.
func (p *Payment) book(e Event) {
	switch e.Kind {
	case EventAuthorised:
		p.Authorised, p.Currency = e.Money.Amount, e.Money.Currency
	case EventVoided:
		p.Unpaid = true
	case EventCaptured, EventCaptureFailed:
		p.Currency = e.Money.Currency
		p.Captures = withMovement(p.Captures, e, e.Kind == EventCaptureFailed)
		if p.PaidAt.IsZero() {
			p.PaidAt = e.At
		}
	case EventChargeback, EventChargebackReversed:
		p.Chargebacks = withMovement(p.Chargebacks, e, e.Kind == EventChargebackReversed)
	}
}

func withMovement(all map[string]Movement, e Event, undone bool) map[string]Movement {
	if all == nil {
		all = map[string]Movement{}
	}
	if last, seen := all[e.EntryID]; !seen || !e.At.Before(last.At) {
		all[e.EntryID] = Movement{Money: e.Money, Undone: undone, At: e.At}
	}
	return all
}

// noteOutside records a report on a refund that is not known to be ours.
func (p *Payment) noteOutside(report Report) {
	if p.Outside == nil {
		p.Outside = map[string]Report{}
	}
	last := p.Outside[report.ID]
	if redate(&last, report); supersedes(report, last) {
		// A reference typed by staff can hold anything, a shopper's name included.
		last = report
		if IDInReference(last.Reference) == "" {
			last.Reference = ""
		}
		if !KeyHasDigest(last.Key) {
			last.Key = ""
		}
	}
	p.Outside[report.ID] = last
}
