package core

import (
	"cmp"
	"slices"
	"time"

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
	CauseCaptured       Cause = "captured" // so there is nothing to release
	CauseEnded          Cause = "ended"    // the authorisation is gone already
	CauseInParts        Cause = "in_parts" // a reversal of several captures, or of a split payment
	CauseNoLineItems    Cause = "no_line_items"
	CauseWhichCapture   Cause = "which_capture" // none is named where one must be, or one the payment lacks
	CauseRouting        Cause = "routing"       // the routes cannot be reversed so
	CauseFate           Cause = "fate"          // a Fate or a control asked for it
)

// checkRefund returns why the provider turns down a refund that is not yet in the
// books, or "" if it does not.
func (s *Simulator) checkRefund(l *Ledger, r *Refund) Cause {
	switch r.Type {
	case Release:
		return checkRelease(l)
	case Unreferenced:
		return s.checkFunds(r)
	}
	if cause := s.checkRefundable(l, r); cause != "" {
		return cause
	}
	return cmp.Or(s.checkRefundAmount(l, r), s.checkDetails(l, r), s.checkRepeat(r), s.checkFunds(r))
}

func checkRelease(l *Ledger) Cause {
	switch {
	case l == nil:
		return CauseUnknownPayment
	case l.Ended != "":
		return CauseEnded
	case !l.Capturable().IsPositive():
		return CauseCaptured
	}
	return ""
}

func (s *Simulator) checkDetails(l *Ledger, r *Refund) Cause {
	if w, ok := s.wire.(DetailChecker); ok {
		return w.CheckDetails(l, r)
	}
	return ""
}

// windowStart is when the time for refunds began to run.
func (s *Simulator) windowStart(l *Ledger) time.Time {
	if s.traits.WindowFromCapture && len(l.Captures) > 0 {
		return l.Captures[0].At
	}
	return l.CreatedAt
}

func (s *Simulator) checkRefundable(l *Ledger, r *Refund) Cause {
	if l == nil {
		return CauseUnknownPayment
	}
	window := cmp.Or(s.opts.RefundWindow, s.traits.MethodWindows[l.Method], s.traits.Window)
	switch {
	case l.Captured.IsZero():
		return CauseNotCaptured
	case r.Currency != l.Currency:
		return CauseCurrency
	case slices.Contains(s.traits.Unrefundable, l.Method), l.AgreementCanceled && s.opts.CanceledAgreementBlocks:
		return CauseNotRefundable
	case l.InstantTransfer:
		return CauseInstant
	case window > 0 && s.now().Sub(s.windowStart(l)) > window:
		return CauseExpired
	}
	return ""
}

func (s *Simulator) checkRefundAmount(l *Ledger, r *Refund) Cause {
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

// checkRepeat is Mollie's guard, which cannot tell an honest second refund from a retry.
func (s *Simulator) checkRepeat(r *Refund) Cause {
	if !s.traits.GuardsRepeats {
		return ""
	}
	for _, earlier := range s.refundsOf[r.PaymentID] {
		counts := !earlier.Refused && (earlier.Live() || !s.traits.GuardIgnoresEnded)
		if counts && earlier.Amount.Equal(r.Amount) && s.now().Sub(earlier.BookedAt) < s.opts.GuardWindow {
			return CauseDuplicate
		}
	}
	return ""
}

func (s *Simulator) checkFunds(r *Refund) Cause {
	waits := s.traits.Queues && r.Purse == "" // nobody can wait for a balance that is kept elsewhere
	if s.covered(r) || waits || s.traits.Overdraws {
		return ""
	}
	return CauseNoFunds
}

func (s *Simulator) minimum() decimal.Decimal {
	if s.opts.Minimum.IsPositive() {
		return s.opts.Minimum
	}
	return s.traits.Minimum
}

// remaining is how much more the provider would refund; a chargeback can make it negative.
func (s *Simulator) remaining(l *Ledger) decimal.Decimal {
	if l.Captured.IsZero() {
		return decimal.Zero
	}
	left := l.Captured.Add(s.opts.Margin).Sub(s.refunded(l.ID))
	if s.traits.Allowance != nil {
		left = left.Add(s.traits.Allowance(l))
	}
	if !s.traits.IgnoresChargebacks {
		left = left.Sub(l.ChargedBack)
	}
	return left
}

// refunded sums a payment's refunds that are paid or on their way.
func (s *Simulator) refunded(paymentID string) decimal.Decimal {
	return SumRefunds(s.refundsOf[paymentID], (*Refund).Accepted)
}

// Accepted is Live without the postponed refunds, which have yet to be judged.
func (r Refund) Accepted() bool { return r.Live() && r.State != Postponed }

// SumRefunds adds up the refunds that count.
func SumRefunds(refunds []*Refund, counts func(*Refund) bool) decimal.Decimal {
	var sum decimal.Decimal
	for _, r := range refunds {
		if counts(r) {
			sum = sum.Add(r.Amount)
		}
	}
	return sum
}
