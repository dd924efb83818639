package refund

import (
	"cmp"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// A validation that has not led to a call within this time is done again.
const validationLifetime = 10 * time.Minute

// A call follows its validation within moments. If it did not, the database may
// have been restored in between, and the payment is read again.
const freshRead = 5 * time.Second

// NeedsFreshRead reports whether the read that validated the refund is too old
// to call on.
func (r *Refund) NeedsFreshRead(now time.Time) bool {
	return now.Sub(r.ValidUntil.Add(-validationLifetime)) > freshRead
}

// Validate checks a refund against its payment and holds its amount. It runs
// before every attempt, since a payment can change while a refund waits.
func (l *Ledger) Validate(r *Refund) {
	l.Tick(r)
	if l.step(r) != StepValidate || l.meetCancelRequest(r) || l.reviewIfDataWasLost(r) {
		return
	}
	if reason := l.reassess(r); reason != nil {
		l.move(r, PhaseDeclined, reason, "")
		return
	}
	l.noteDisputesBefore(r)
	r.Held = r.Money.Amount.IsPositive()
	r.OwnFunds = l.Payment.OwnFunds || l.releases(r)
	if l.awaitsCapture(r) {
		l.queue(r, Reason{Code: NotCaptured})
	} else if l.gate(r) {
		r.ValidUntil = l.Now.Add(validationLifetime)
	}
}

// Forecast validates a refund that is not stored. It takes its amount from the
// ledger, so that the next row of the payment finds that much less. The ledger must
// be a copy that is not stored either.
func (l *Ledger) Forecast(r *Refund) *Refund {
	l.Refunds = append(l.Refunds, r)
	if l.Validate(r); !r.Held {
		l.Refunds = l.Refunds[:len(l.Refunds)-1]
	}
	return r
}

// reassess is declineReason for a refund whose amount may be out of date. "All of it"
// means all that was captured or authorised in the end, not what we assumed at first.
func (l *Ledger) reassess(r *Refund) *Reason {
	before := r.Money.Amount
	if !r.Request.Amount.Valid {
		resized := r.RestOf.IsPositive() && !r.RestOf.Equal(l.Payment.ceiling()) && !r.MayHaveLeft()
		if r.RestOf = l.Payment.ceiling(); resized || r.Request.Kind == KindReversal || r.Phase == PhaseAwaitingCapture {
			r.Money.Amount = decimal.Zero
		}
	}
	reason := l.declineReason(r)
	if r.Money.Amount.IsZero() {
		r.Money.Amount = before
	}
	if reason != nil || r.Money.Amount.Equal(before) {
		return reason
	}
	if r.Money.Amount.GreaterThan(before) {
		r.Lifted, r.ApprovedBy = nil, "" // an approval was for less
	}
	if a := r.attempt(); a != nil && a.Last.Verdict == "" { // it was turned away, and goes out again
		a.Payment, a.Filled = l.factsFor(r), Filled{}
		l.fillIn(r, a)
	}
	if rest := l.Payment.StillReserved(); rest.IsPositive() && l.Payment.State() == PaymentCaptured {
		l.record(r, "partly_captured", "it leaves out "+Money{rest, r.Money.Currency}.String()+", which is authorised but not captured")
	}
	return nil
}

// Unreadable records why the payment could not be read for validation. Only a
// payment that does not exist, or that the provider will never show, declines the
// refund; anything else is waited out.
func (l *Ledger) Unreadable(r *Refund, reason Reason, atLeast time.Duration) {
	l.Tick(r)
	switch {
	case l.step(r) != StepValidate:
	case reason.Code == PaymentNotFound:
		l.move(r, PhaseDeclined, l.notFound(r, reason), "")
	case reason.Code == DeclinedByProvider:
		l.move(r, PhaseDeclined, &reason, "")
	default:
		l.Postpone(r, reason, atLeast)
	}
}

func (l *Ledger) notFound(r *Refund, reason Reason) *Reason {
	reason.Message = cmp.Or(reason.Message, "Account "+l.Account+" has no payment "+r.Request.PaymentID+
		". Check the id, the account, and whether it is a test or a live payment.")
	return &reason
}

// declineReason returns why the refund cannot be made, or nil. On the way it fills
// in the currency and amount that the request left out.
func (l *Ledger) declineReason(r *Refund) *Reason {
	p := &l.Payment
	switch {
	case p.State() == PaymentUnpaid:
		return because(NotCaptured, "Payment %s was never paid, or was canceled or has expired.", l.PaymentID)
	case p.State() == PaymentUnknown && l.Policy.Readable:
		return because(NotRefundable, "The provider shows no money on payment %s.", l.PaymentID)
	case p.NotRefundable != nil:
		return p.NotRefundable.or(NotRefundable)
	}
	for _, check := range []func(*Refund) *Reason{l.checkCurrency, l.checkReversal, l.checkRoom, l.checkAmount, l.checkAge} {
		if reason := check(r); reason != nil {
			return reason
		}
	}
	return nil
}

func (l *Ledger) checkCurrency(r *Refund) *Reason {
	paid := l.Payment.Currency
	r.Money.Currency = cmp.Or(r.Money.Currency, paid, l.Policy.Currency)
	switch {
	case r.Money.Currency == "":
		return l.unknownPayment()
	case paid != "" && paid != r.Money.Currency:
		return because(CurrencyMismatch, "Payment %s is in %s, not %s.", l.PaymentID, paid, r.Money.Currency)
	}
	return nil
}

func (l *Ledger) unknownPayment() *Reason {
	if p := &l.Payment; p.LowerBound() {
		return because(AmountRequired, "Reports show that at least %s was captured on payment %s, and there may be more. Give an amount.",
			Money{p.Captured(), p.Currency}, l.PaymentID)
	}
	return because(AmountRequired, "Account %s has not heard of payment %s and cannot read it. Give an amount and a currency.", l.Account, l.PaymentID)
}

// checkReversal keeps a reversal, which always takes the whole payment, apart
// from every other refund.
func (l *Ledger) checkReversal(r *Refund) *Reason {
	if slices.ContainsFunc(l.Refunds, func(o *Refund) bool { return o != r && o.Held && o.Request.Kind == KindReversal }) {
		return because(AlreadyRefunded, "Payment %s has a reversal, which takes all of it.", l.PaymentID)
	}
	if r.Request.Kind != KindReversal {
		return nil
	}
	whole := Money{l.Payment.ceiling(), r.Money.Currency}
	if l.heldBesides(r).Add(l.Payment.RefundedElsewhere()).IsPositive() {
		return because(NotRefundable, "Payment %s has refunds, so it cannot be reversed. Refund the rest instead.", l.PaymentID)
	}
	if r.Money.Amount.IsZero() && !l.Payment.LowerBound() {
		r.Money.Amount = whole.Amount
	}
	if !l.Payment.unsized() && !r.Money.Amount.Equal(whole.Amount) {
		return because(InvalidAmount, "A reversal takes the whole payment, %s. Leave the amount out.", whole)
	}
	return nil
}

// checkRoom keeps refunds within the payment. On a payment that we have not
// heard of and cannot read, that is left to the provider.
func (l *Ledger) checkRoom(r *Refund) *Reason {
	state, rest := l.Payment.State(), r.Money.Amount.IsZero()
	switch {
	case rest && l.Payment.unsized():
		return l.unknownPayment()
	case l.Payment.unsized(), state == PaymentPending && l.Payment.ceiling().IsZero():
		return nil
	case rest && l.awaitsCapture(r) && l.room(r, decimal.Zero).IsPositive():
		return nil
	}
	room := l.room(r, l.margin(r))
	if l.Payment.Uncaptured.IsPositive() {
		if room = l.eventualRoom(r); rest {
			room = decimal.Min(room, l.capturedRoom(r))
		}
	}
	if rest {
		r.Money.Amount = room
	}
	if room.IsPositive() && r.Money.Amount.LessThanOrEqual(room) {
		return nil
	}
	return l.noRoom(r, Money{room, r.Money.Currency})
}

func (l *Ledger) noRoom(r *Refund, room Money) *Reason {
	disputed := l.Payment.ChargedBack()
	undecided := slices.ContainsFunc(l.Refunds, func(o *Refund) bool { return o != r && o.Held && o.Status() != Succeeded })
	switch {
	case disputed.IsPositive() && r.Money.Amount.LessThanOrEqual(room.Amount.Add(disputed)):
		return because(Disputed, "Chargebacks took %s of payment %s; %s remains.", Money{disputed, room.Currency}, l.PaymentID, room)
	case slices.ContainsFunc(l.Payment.OutsideRefunds(), func(o OutsideRefund) bool { return o.Releasable }):
		return because(AmountExceedsRemaining, "%s remains on payment %s, counting a refund made elsewhere that may have failed. "+
			"If the provider will not pay it, an operator can release its amount.", room, l.PaymentID)
	case undecided:
		return because(AmountExceedsRemaining, "%s remains on payment %s, counting refunds that have no final outcome yet.", room, l.PaymentID)
	case room.Amount.IsZero():
		return because(AlreadyRefunded, "Payment %s is already fully refunded.", l.PaymentID)
	default:
		return because(AmountExceedsRemaining, "%s is more than the %s that remains on payment %s.", r.Money, room, l.PaymentID)
	}
}

func (l *Ledger) checkAmount(r *Refund) *Reason {
	decimals, known := l.Policy.Decimals(r.Money.Currency)
	if !known {
		return because(CurrencyMismatch, "Account %s cannot refund in %s.", l.Account, r.Money.Currency)
	}
	if _, err := r.Money.Minor(decimals); err != nil {
		return because(InvalidAmount, "The provider cannot take this amount: %s.", err)
	}
	if r.Money.Amount.IsPositive() && r.Money.Amount.LessThan(l.Policy.Minimum) && !l.releases(r) {
		return because(InvalidAmount, "The smallest refund on account %s is %s.", l.Account, Money{l.Policy.Minimum, r.Money.Currency})
	}
	if r.Request.Kind == KindUnreferenced && !l.Policy.UnreferencedMax.Allows(r.Money) {
		return because(InvalidAmount, "Account %s does not allow an unreferenced refund of %s.", l.Account, r.Money)
	}
	return nil
}

func (l *Ledger) checkAge(r *Refund) *Reason {
	maxAge := cmp.Or(l.Payment.MaxAge, l.Policy.MaxAge)
	if maxAge == 0 || l.Payment.PaidAt.IsZero() || l.Payment.uncharged() {
		return nil
	}
	r.RefundableUntil = l.Payment.lastPaidAt().Add(maxAge)
	return l.tooOld(r)
}

func (l *Ledger) tooOld(r *Refund) *Reason {
	if r.RefundableUntil.IsZero() || l.Now.Before(r.RefundableUntil) {
		return nil
	}
	return because(WindowExpired, "Payment %s could be refunded until %s.", l.PaymentID, r.RefundableUntil.UTC().Format(time.RFC3339))
}
