package refund

import (
	"time"

	"github.com/shopspring/decimal"
)

// Payment is what we know of a payment apart from our own refunds: from reading
// it, from webhooks, or from the merchant.
type Payment struct {
	Currency string `json:"currency,omitempty"`
	Method   string `json:"method,omitempty"`

	// Authorised is what was reserved at first. Adjusted replaces it.
	Authorised   decimal.Decimal `json:"authorised,omitzero"`
	AuthorisedAt time.Time       `json:"authorised_at,omitzero"`
	Adjusted     Movement        `json:"adjusted,omitzero"`
	Expired      decimal.Decimal `json:"expired,omitzero"`
	Capturing    Capturing       `json:"capturing,omitempty"`
	// Unpaid is set once nothing more can be captured. Captures made before stand.
	Unpaid bool `json:"unpaid,omitempty"`
	// Refused counts only while no authorisation has succeeded, as a payer may try again.
	Refused bool `json:"refused,omitempty"`
	Pending bool `json:"pending,omitempty"`

	// Declared is the merchant's figure. It counts until the provider gives one.
	Declared   decimal.Decimal `json:"declared,omitzero"`
	DeclaredBy string          `json:"declared_by,omitempty"`
	DeclaredAt time.Time       `json:"declared_at,omitzero"`
	// RaisedBy has the figure to which each person last raised it, and RaisedFrom the one before any.
	RaisedFrom decimal.Decimal            `json:"raised_from,omitzero"`
	RaisedBy   map[string]decimal.Decimal `json:"raised_by,omitempty"`

	Captures map[string]Movement `json:"captures,omitempty"`
	Reported *Reported           `json:"reported,omitempty"`
	// FirstReported is what reports first showed as captured, once they show more.
	FirstReported decimal.Decimal `json:"first_reported,omitzero"`
	// Uncaptured is what a read shows as still reserved beside a partial capture.
	Uncaptured decimal.Decimal `json:"uncaptured,omitzero"`

	// Observations are all that the provider has said of refunds and disputes.
	Observations []Observation `json:"observations,omitempty"`
	// DisputeNotices and Outside are the fold's, as of its last run. The first has the latest notice of
	// each stage of each dispute, and the second the refunds that are no attempt's own, by the provider's id.
	DisputeNotices []Dispute         `json:"disputes,omitempty"`
	Outside        map[string]Report `json:"outside,omitempty"`
	// Releases names those in Outside that an operator says have moved no money.
	Releases map[string]Release `json:"releases,omitempty"`

	PaidAt        time.Time           `json:"paid_at,omitzero"`
	MaxAge        time.Duration       `json:"max_age,omitempty"`
	Remaining     decimal.NullDecimal `json:"remaining,omitzero"`
	NotRefundable *Reason             `json:"not_refundable,omitempty"`
	OwnFunds      bool                `json:"own_funds,omitempty"`
	Routed        decimal.Decimal     `json:"routed,omitzero"`
	// ReadDisputes and Unsuccessful are as the latest read showed them. Unlogged is what its
	// totals had as refunded beyond its list.
	ReadDisputes []Dispute           `json:"read_disputes,omitempty"`
	Unsuccessful []Report            `json:"unsuccessful,omitempty"`
	Unlogged     decimal.NullDecimal `json:"unlogged,omitzero"`
	ReadAt       time.Time           `json:"read_at,omitzero"`
}

// Movement is the latest word on a capture or an adjustment.
type Movement struct {
	Money  Money     `json:"money"`
	Undone bool      `json:"undone,omitempty"`
	At     time.Time `json:"at,omitzero"`
	// Unannounced marks a failure whose capture was never reported under its id.
	Unannounced bool `json:"unannounced,omitempty"`
}

// State says whether the payment has money to give back.
func (p *Payment) State() PaymentState {
	switch {
	case p.Captured().IsPositive():
		return PaymentCaptured
	case p.closed():
		return PaymentUnpaid
	case p.Pending:
		return PaymentPending
	case p.reserved().IsPositive() || len(p.Captures) > 0:
		return PaymentAuthorised
	case p.Refused:
		return PaymentUnpaid
	default:
		return PaymentUnknown
	}
}

// closed reports whether the reservation is canceled or has expired in full.
func (p *Payment) closed() bool {
	return p.Unpaid || p.Expired.IsPositive() && p.reserved().IsZero()
}

// authorisation is the amount that was authorised last.
func (p *Payment) authorisation() decimal.Decimal {
	if p.Adjusted.Money.Amount.IsPositive() {
		return p.Adjusted.Money.Amount
	}
	return p.Authorised
}

// reserved is what has not expired of the authorisation, captured or not. An
// expiry may state the part that lapsed, or the amount first authorised.
func (p *Payment) reserved() decimal.Decimal {
	if p.Expired.IsPositive() && p.Expired.Equal(p.Authorised) {
		return decimal.Zero
	}
	return decimal.Max(p.authorisation().Sub(p.Expired), decimal.Zero)
}

// uncharged reports whether the payer has paid nothing yet, but still may.
func (p *Payment) uncharged() bool {
	state := p.State()
	return state == PaymentAuthorised || state == PaymentPending
}

// Captured is what the payer was charged.
func (p *Payment) Captured() decimal.Decimal { return p.withReported(p.notifiedCaptured()) }

// notifiedCaptured is what a read, webhooks or the merchant say was captured.
func (p *Payment) notifiedCaptured() decimal.Decimal {
	if len(p.Captures) == 0 && !p.closed() {
		return p.Declared
	}
	total := decimal.Zero
	if !p.hasFailedCapture() { // every rule asks for this sum, and only failures need the captures in order
		for _, c := range p.Captures {
			total = total.Add(c.Money.Amount)
		}
		return total
	}
	for _, c := range p.StandingCaptures() {
		total = total.Add(c.Money.Amount)
	}
	return total
}

// ceiling is the most that refunds can add up to, now or once it is captured.
func (p *Payment) ceiling() decimal.Decimal {
	if !p.uncharged() {
		return p.Captured()
	}
	most := p.reserved()
	for _, c := range p.Captures {
		most = decimal.Max(most, c.Money.Amount)
	}
	return most
}

// replace takes over all that a read of the payment says but its refunds.
func (p *Payment) replace(s Snapshot, readAt time.Time) {
	before := *p
	*p = Payment{
		Currency: s.Money.Currency, Method: s.Method, Unpaid: s.State == PaymentUnpaid, Pending: s.State == PaymentPending,
		PaidAt: s.PaidAt, MaxAge: s.MaxAge, Remaining: s.Remaining,
		NotRefundable: s.NotRefundable, OwnFunds: s.OwnFunds, Routed: s.Routed, ReadAt: readAt,
	}
	switch s.State {
	case PaymentCaptured:
		p.Captures, p.Uncaptured = capturesOf(s), s.Uncaptured
	case PaymentAuthorised, PaymentPending:
		p.Authorised = s.Money.Amount
	}
	for _, d := range s.Disputes {
		p.noteDispute(d)
	}
	if rest := s.ChargedBack.Sub(p.ChargedBack()); rest.IsPositive() {
		p.noteDispute(Dispute{Money: Money{rest, p.Currency}, Stage: DisputeLost})
	}
	p.ReadDisputes, p.Observations, p.DisputeNotices, p.Outside = p.DisputeNotices, before.Observations, before.DisputeNotices, before.Outside
	for _, entry := range s.Unsuccessful {
		p.Unsuccessful = append(p.Unsuccessful, observedRefund(entry, FromRead, readAt).Report)
	}
	if s.Remaining.Valid {
		p.Unlogged = decimal.NewNullDecimal(s.Money.Amount.Sub(s.Remaining.Decimal))
		for _, entry := range s.Refunds {
			p.Unlogged.Decimal = p.Unlogged.Decimal.Sub(entry.Money.Amount)
		}
	}
}
