package simulator

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"
)

// Cause is why a refund was not paid. Each wire format has its own words for it.
type Cause string

// The causes.
const (
	CauseUnknownPayment Cause = "unknown_payment"
	CauseNotCaptured    Cause = "not_captured"
	CauseCurrency       Cause = "wrong_currency"
	CauseNotRefundable  Cause = "not_refundable"
	CauseInstant        Cause = "instant_transfer"
	CauseExpired        Cause = "expired"
	CauseBadAmount      Cause = "bad_amount" // too small, or too many decimals
	CauseNothingLeft    Cause = "nothing_left"
	CauseTooMuch        Cause = "too_much"
	CauseDuplicate      Cause = "duplicate_guard"
	CauseNoFunds        Cause = "no_funds"
	CauseFate           Cause = "fate" // a Fate or a control asked for it
)

// judge returns why the provider turns down a refund that is not yet in the
// books, or "" if it does not.
func (s *Simulator) judge(l *Ledger, r *Refund) Cause {
	switch r.Type {
	case Release:
		return ""
	case Unreferenced:
		return s.judgeFunds("", r)
	}
	if cause := s.judgePayment(l, r); cause != "" {
		return cause
	}
	return cmp.Or(s.judgeAmount(l, r), s.judgeRepeat(r), s.judgeFunds(l.Method, r))
}

func (s *Simulator) judgePayment(l *Ledger, r *Refund) Cause {
	if l == nil {
		return CauseUnknownPayment
	}
	window := cmp.Or(s.opts.RefundWindow, s.traits.methodWindows[l.Method], s.traits.window)
	switch {
	case l.Captured.IsZero():
		return CauseNotCaptured
	case r.Currency != l.Currency:
		return CauseCurrency
	case slices.Contains(s.traits.unrefundable, l.Method), l.AgreementCanceled && s.opts.CanceledAgreementBlocks:
		return CauseNotRefundable
	case l.InstantTransfer:
		return CauseInstant
	case window > 0 && s.now().Sub(l.CreatedAt) > window:
		return CauseExpired
	}
	return ""
}

func (s *Simulator) judgeAmount(l *Ledger, r *Refund) Cause {
	remaining := s.remaining(l)
	switch {
	case r.Amount.LessThan(s.minimum()), s.checkAmount(r.Amount, r.Currency) != nil:
		return CauseBadAmount
	case s.opts.NoCap:
		return ""
	case !remaining.IsPositive():
		return CauseNothingLeft
	case r.Amount.GreaterThan(remaining):
		return CauseTooMuch
	}
	return ""
}

// judgeRepeat is Mollie's guard, which cannot tell an honest second refund from a retry.
func (s *Simulator) judgeRepeat(r *Refund) Cause {
	if !s.traits.guardsRepeats {
		return ""
	}
	for _, earlier := range s.refundsOf[r.PaymentID] {
		counts := !earlier.Refused && (earlier.Live() || !s.opts.Mollie.GuardIgnoresEnded)
		if counts && earlier.Amount.Equal(r.Amount) && s.now().Sub(earlier.BookedAt) < s.opts.GuardWindow {
			return CauseDuplicate
		}
	}
	return ""
}

func (s *Simulator) judgeFunds(method string, r *Refund) Cause {
	// PayPal refunds draw on a balance that Mollie cannot wait for.
	waits := s.traits.queues && method != "paypal"
	if s.covered(r) || waits || s.traits.overdraws {
		return ""
	}
	return CauseNoFunds
}

func (s *Simulator) minimum() decimal.Decimal {
	if s.opts.Minimum.IsPositive() {
		return s.opts.Minimum
	}
	return s.traits.minimum
}

// remaining is how much more the provider would refund; a chargeback can make it negative.
func (s *Simulator) remaining(l *Ledger) decimal.Decimal {
	if l.Captured.IsZero() {
		return decimal.Zero
	}
	left := l.Captured.Add(s.opts.Margin).Sub(s.refunded(l.ID))
	if s.traits.allowance != nil {
		left = left.Add(s.traits.allowance(l))
	}
	if !s.traits.ignoresChargebacks {
		left = left.Sub(l.ChargedBack)
	}
	return left
}

// refunded sums a payment's refunds that are paid or on their way.
func (s *Simulator) refunded(paymentID string) decimal.Decimal {
	return sumRefunds(s.refundsOf[paymentID], (*Refund).Live)
}

func sumRefunds(refunds []*Refund, counts func(*Refund) bool) decimal.Decimal {
	var sum decimal.Decimal
	for _, r := range refunds {
		if counts(r) {
			sum = sum.Add(r.Amount)
		}
	}
	return sum
}
