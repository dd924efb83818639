package refund

import (
	"cmp"
	"fmt"
	"strings"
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
}

// Conflict is an action that the refund's state does not allow.
type Conflict string

func (c Conflict) Error() string { return string(c) }

func conflict(format string, args ...any) error { return Conflict(fmt.Sprintf(format, args...)) }

// Held is what our own refunds take from the payment.
func (l *Ledger) Held() decimal.Decimal { return l.heldBesides(nil) }

func (l *Ledger) heldBesides(r *Refund) decimal.Decimal {
	total := decimal.Zero
	for _, other := range l.Refunds {
		if other != r {
			total = total.Add(other.committed())
		}
	}
	return total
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
	left := p.ceiling().Add(margin).Sub(p.ChargedBack()).Sub(p.RefundedElsewhere()).Sub(l.heldBesides(r))
	if p.Remaining.Valid && p.State() == PaymentCaptured {
		left = decimal.Min(left, p.Remaining.Decimal)
	}
	return decimal.Max(left, decimal.Zero)
}

// crowdedOut reports whether the payment turns out to have no room for a request in
// doubt. It leaves the provider's own total aside, which may count that very request.
func (l *Ledger) crowdedOut(r *Refund) bool {
	p := &l.Payment
	out := p.ChargedBack().Add(p.RefundedElsewhere())
	for _, other := range l.Refunds {
		if !other.unsent() {
			out = out.Add(other.committed())
		}
	}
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
	p.Declared, p.Currency = paid.Amount, paid.Currency
	p.DeclaredBy, p.DeclaredAt = l.Actor, l.Now
	// A later date than the provider's would lengthen the refund period.
	if !capturedAt.IsZero() && (len(p.Captures) == 0 || p.PaidAt.IsZero() || capturedAt.Before(p.PaidAt)) {
		p.PaidAt = capturedAt
	}
	l.resumeCaptured()
	return nil
}

// move is the one place where a status changes. It keeps the hold, the queue
// and the destination in line with the status, and tells the merchant.
func (l *Ledger) move(r *Refund, to Status, reason *Reason, note string) {
	if (to == Declined || to == Canceled) && l.mayBeLostRefund(r) && l.reviewIfDataWasLost(r) {
		return // to end it would say that no money has moved
	}
	reason = reason.explained()
	if r.Status == to && note == "" && CodeOf(r.Reason) == CodeOf(reason) {
		return
	}
	takenBack, wasSafe, changedAt := r.Status.Ended() || r.Status == NeedsReview, r.toldSafe(), r.UpdatedAt
	r.Waited = r.Waited || to == Requested || to == AwaitingApproval || to == Queued || r.Status == AwaitingApproval || r.Status == Queued
	r.Status, r.Reason, r.ValidUntil = to, reason, time.Time{}
	switch to {
	case Pending, Succeeded, NeedsReview:
		r.Held = true
	case Declined, Canceled:
		r.Held = false
	}
	if to.Ended() {
		r.Closed, r.Sealed = true, nil
	}
	if CodeOf(reason) != ResolvedByOperator && to != NeedsReview {
		r.Resolution = nil
	}
	if to != Queued && to != Pending {
		r.Funds = "" // it waits for something else, and must not hold up the queue
	}
	l.record(r, string(to), note)
	if to != Requested && (to != Pending || takenBack) {
		l.announce(r, string(to))
	}
	switch {
	case r.SafeToRetry() && !wasSafe:
		r.SafeAt = l.Now
	case r.Held && wasSafe:
		l.guardRetries(r, cmp.Or(r.SafeAt, changedAt))
	}
}

// guardRetries runs when a refund that we called safe to retry turns out to hold
// money. What the merchant has asked for since may be its retry: a person decides
// on one that is unsent, and is shown one that has left.
func (l *Ledger) guardRetries(r *Refund, safeSince time.Time) {
	for _, later := range l.Refunds {
		if later == r || later.CreatedAt.Before(safeSince.Truncate(time.Millisecond)) || later.SafeToRetry() {
			continue
		}
		sameAmount := later.Money.Amount.Equal(r.Money.Amount) || !later.Request.Amount.Valid && !r.Request.Amount.Valid
		switch sent := later.attempt().mayPay() || later.Closed; {
		case !sent && sameAmount:
			later.MayRepeat, later.Cleared, later.ApprovedBy, later.ValidUntil = r.ID, false, "", time.Time{}
		case !sent && later.ApprovedBy == "":
			later.Cleared, later.ValidUntil = false, time.Time{} // the limit was applied without r
		case sent && sameAmount && later.MayRepeat != r.ID:
			later.MayRepeat = r.ID
			l.sendToReview(later, because(OutcomeUnknown,
				"This may be the retry of refund %s, which was called safe to retry and now holds money. The customer may be paid twice.", r.ID))
		}
	}
}

// record adds a line to the timeline.
func (l *Ledger) record(r *Refund, what, note string) {
	r.Version++
	r.UpdatedAt = l.Now
	r.news = append(r.news, Entry{At: l.Now, Type: what, Status: r.Status, Reason: r.Reason, Actor: l.Actor, Note: note})
}

// actingAs puts what change records under another actor's name.
func (l *Ledger) actingAs(actor string, change func()) {
	previous := l.Actor
	l.Actor = actor
	change()
	l.Actor = previous
}

// announce attaches a callback to the newest timeline entry, unless the last
// one said the same, as when a queued refund is tried and queued again.
func (l *Ledger) announce(r *Refund, what string) {
	said := fmt.Sprint(what, " ", CodeOf(r.Reason), " ", r.SafeToRetry())
	if said != r.Announced {
		r.Announced = said
		r.news[len(r.news)-1].Callback = &Callback{Type: "refund." + what, Timestamp: l.Now, Data: r.View()}
	}
}

// toldSafe reports whether the last callback said that a retry is safe.
func (r *Refund) toldSafe() bool { return strings.HasSuffix(r.Announced, " true") }
