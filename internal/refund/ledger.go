package refund

import (
	"fmt"
	"time"

	"github.com/shopspring/decimal"
)

// Ledger is one payment with those of our refunds that bear on it. The store
// lends it out under the payment's lock, and every transition is a method of
// it, so no two refunds can spend the same money.
type Ledger struct {
	Account   string
	PaymentID string
	Payment   Payment
	Refunds   []*Refund

	// The circumstances of the change in hand.
	Policy Policy
	Now    time.Time
	Actor  string
	// UnwitnessedUntil is the end of a rewind that Temporal has no memory of, until a
	// person dismisses it. Any request may repeat one that was paid before then.
	UnwitnessedUntil time.Time
}

// Conflict is an action that the refund's state does not allow.
type Conflict string

func (c Conflict) Error() string { return string(c) }

func conflict(format string, args ...any) error { return Conflict(fmt.Sprintf(format, args...)) }

// Held is what our own refunds take from the payment.
func (l *Ledger) Held() decimal.Decimal { return l.heldBesides(nil) }

func (l *Ledger) heldBesides(r *Refund) decimal.Decimal {
	return l.heldBy(func(other *Refund) bool { return other != r })
}

func (l *Ledger) heldBy(counted func(*Refund) bool) decimal.Decimal {
	total := decimal.Zero
	for _, r := range l.Refunds {
		if counted(r) {
			total = total.Add(r.committed())
		}
	}
	return total
}

// takenBesides is all that has gone back to the payer, or will, without r.
func (l *Ledger) takenBesides(r *Refund) decimal.Decimal {
	return l.Payment.ChargedBack().Add(l.Payment.RefundedElsewhere()).Add(l.heldBesides(r))
}

// Refundable is what a new refund could take now.
func (l *Ledger) Refundable() decimal.Decimal {
	if l.Payment.State() != PaymentCaptured || l.Payment.NotRefundable != nil {
		return decimal.Zero
	}
	return l.room(nil, decimal.Zero)
}

// room is what is left for r, given a margin above the payment.
func (l *Ledger) room(r *Refund, margin decimal.Decimal) decimal.Decimal {
	p := &l.Payment
	left := p.ceiling().Add(margin).Sub(l.takenBesides(r))
	if p.Remaining.Valid && p.State() == PaymentCaptured {
		left = decimal.Min(left, p.Remaining.Decimal)
	}
	return decimal.Max(left, decimal.Zero)
}

// crowdedOut reports whether the payment turns out to have no room for a request in
// doubt. It leaves the provider's own total aside, which may count that very request.
func (l *Ledger) crowdedOut(r *Refund) bool {
	p := &l.Payment
	out := l.takenBesides(nil).Sub(l.heldBy((*Refund).unsent))
	return r.Request.Kind == KindRefund && !p.unsized() && out.GreaterThan(p.ceiling().Add(l.margin(r)))
}

// margin is how far above its payment the refund may go.
func (l *Ledger) margin(r *Refund) decimal.Decimal {
	if over := l.Policy.OverRefund; r.Request.Amount.Valid && over.Currency == r.Money.Currency && l.Payment.ChargedBack().IsZero() {
		return over.Amount
	}
	return decimal.Zero
}

// Declare records a payment that cannot be read, on the merchant's word.
func (l *Ledger) Declare(paid Money, capturedAt time.Time) error {
	p := &l.Payment
	if l.Policy.Readable {
		return conflict("payments of account %s are read from its provider and cannot be set", l.Account)
	}
	if len(p.Captures) > 0 && (p.Currency != paid.Currency || !p.Captured().Equal(paid.Amount)) {
		return conflict("the provider reported %s captured on this payment", Money{p.Captured(), p.Currency})
	}
	if most := p.authorisation(); len(p.Captures) == 0 && most.IsPositive() && (p.Currency != paid.Currency || paid.Amount.GreaterThan(most)) {
		return conflict("the provider reported %s authorised on this payment", Money{most, p.Currency})
	}
	for _, r := range l.Refunds {
		if r.Held && r.Money.Currency != paid.Currency {
			return conflict("refund %s on this payment is in %s", r.ID, r.Money.Currency)
		}
	}
	if known := p.Captured(); known.IsPositive() && !p.unsized() && paid.Amount.GreaterThan(known) {
		if p.RaisedBy == nil {
			p.RaisedBy, p.RaisedFrom = map[string]decimal.Decimal{}, known
		}
		p.RaisedBy[l.Actor] = paid.Amount
	}
	p.Declared, p.Currency = paid.Amount, paid.Currency
	p.DeclaredBy, p.DeclaredAt = l.Actor, l.Now
	// A later date than the provider's would lengthen the refund period.
	if !capturedAt.IsZero() && (len(p.Captures) == 0 || p.PaidAt.IsZero() || capturedAt.Before(p.PaidAt)) {
		p.PaidAt = capturedAt
	}
	l.resumeCaptured()
	return nil
}

// record adds a line to the timeline.
func (l *Ledger) record(r *Refund, what, note string) {
	r.Version++
	r.UpdatedAt = l.Now
	r.news = append(r.news, Entry{At: l.Now, Type: what, Status: r.Status(), Reason: r.Reason, Actor: l.Actor, Note: note})
}

// actingAs puts what change records under another actor's name.
func (l *Ledger) actingAs(actor string, change func()) {
	previous := l.Actor
	l.Actor = actor
	change()
	l.Actor = previous
}
