package core

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Capture is one part of a payment that was taken from the customer.
type Capture struct {
	ID     string          `json:"id"`
	Amount decimal.Decimal `json:"amount"`
	At     time.Time       `json:"at"`
	Failed bool            `json:"failed,omitempty"`
}

// Capturable is what can still be captured or released.
func (l *Ledger) Capturable() decimal.Decimal {
	if l.Ended != "" {
		return decimal.Zero
	}
	return l.Amount.Sub(l.Captured)
}

// ReleasedAmount is what a cancellation or expiry gave back to the customer.
func (l *Ledger) ReleasedAmount() decimal.Decimal {
	if l.Ended != PaymentCanceled && l.Ended != PaymentExpired {
		return decimal.Zero
	}
	return l.Amount.Sub(l.Captured)
}

// GoodCaptures leaves out those that failed.
func (l *Ledger) GoodCaptures() []Capture {
	return slices.DeleteFunc(slices.Clone(l.Captures), func(c Capture) bool { return c.Failed })
}

func (l *Ledger) checkOpen() error {
	if l.Ended != "" {
		return fmt.Errorf("%w: payment %s has ended as %s", ErrConflict, l.ID, l.Ended)
	}
	return nil
}

// Authorize has the customer approve an unpaid payment, which leaves it uncaptured.
func (s *Simulator) Authorize(paymentID string) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		if l.Unpaid == "" || l.Ended != "" {
			return fmt.Errorf("%w: payment %s is not waiting for its customer", ErrConflict, l.ID)
		}
		if err := s.checkReservable(l.Method); err != nil {
			return err
		}
		l.Unpaid = ""
		s.publish(l, Event{Kind: PaymentAuthorized, ID: l.ID, Amount: l.Amount})
		return nil
	})
}

func (s *Simulator) checkReservable(method string) error {
	if slices.Contains(s.traits.CapturedAtOnce, method) {
		return fmt.Errorf("method %s is captured as it is authorised, so it cannot be uncaptured", method)
	}
	return nil
}

// Capture captures part of a payment; zero captures the rest. An unpaid payment
// is authorised in the same step. The capture is the last of Ledger.Captures.
func (s *Simulator) Capture(paymentID string, amount decimal.Decimal) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		amount, err := s.share(l, amount, l.Capturable())
		if err = cmp.Or(l.checkOpen(), err); err != nil {
			return err
		}
		direct := l.Unpaid != "" && amount.Equal(l.Amount)
		if l.Unpaid != "" {
			l.Unpaid = ""
			s.publish(l, Event{Kind: PaymentAuthorized, ID: l.ID, Amount: l.Amount, Direct: direct})
		}
		s.announcePayment(l, s.addCapture(l, Event{Amount: amount, Direct: direct}))
		s.resumePostponed(l)
		return nil
	})
}

func (s *Simulator) addCapture(l *Ledger, e Event) Event {
	e.Kind, e.ID = PaymentCaptured, s.traits.CaptureID()
	e = s.record(l, e)
	l.Captures = append(l.Captures, Capture{ID: e.ID, Amount: e.Amount, At: e.At})
	l.Captured, l.Uncaptured = l.Captured.Add(e.Amount), false
	return e
}

// RefuseCapture is a capture that the provider turns down; zero tries the rest.
func (s *Simulator) RefuseCapture(paymentID string, amount decimal.Decimal) error {
	return s.onAuthorization(paymentID, func(l *Ledger) error {
		amount, err := s.share(l, amount, l.Amount.Sub(l.Captured))
		if err == nil {
			s.publish(l, Event{Kind: CaptureRefused, ID: s.traits.CaptureID(), Amount: amount})
		}
		return err
	})
}

// FailCapture bounces a capture after its yes. An empty id means the latest good one.
func (s *Simulator) FailCapture(paymentID, captureID string) error {
	return s.onCapture(paymentID, captureID, false, func(l *Ledger, c *Capture) error {
		c.Failed, l.Captured = true, l.Captured.Sub(c.Amount)
		s.publish(l, Event{Kind: CaptureFailed, ID: c.ID, Amount: c.Amount})
		return nil
	})
}

// Recapture makes good a failed capture under its old id, as Adyen does
// unasked. An empty id means the latest failed one.
func (s *Simulator) Recapture(paymentID, captureID string) error {
	return s.onCapture(paymentID, captureID, true, func(l *Ledger, c *Capture) error {
		if _, err := s.share(l, c.Amount, l.Capturable()); err != nil {
			return err
		}
		c.Failed, l.Captured = false, l.Captured.Add(c.Amount)
		s.publish(l, Event{Kind: PaymentRecaptured, ID: c.ID, Amount: c.Amount})
		s.resumePostponed(l)
		return nil
	})
}

func (s *Simulator) onCapture(paymentID, captureID string, failed bool, act func(*Ledger, *Capture) error) error {
	return s.onAuthorization(paymentID, func(l *Ledger) error {
		for i, c := range slices.Backward(l.Captures) {
			if c.Failed == failed && (captureID == "" || captureID == c.ID) {
				return act(l, &l.Captures[i])
			}
		}
		return fmt.Errorf("%w: payment %s has no such capture", ErrConflict, l.ID)
	})
}

// Adjust changes the authorised amount to a new total. It cannot go below what
// is captured, and a payment captured in full has no authorisation left to change.
func (s *Simulator) Adjust(paymentID string, total decimal.Decimal) error {
	return s.onAuthorization(paymentID, func(l *Ledger) error {
		if err := cmp.Or(l.checkOpen(), s.checkAmount(total, l.Currency)); err != nil {
			return err
		}
		if !l.Capturable().IsPositive() || total.LessThan(l.Captured) {
			return fmt.Errorf("%w: payment %s has %s of %s captured", ErrConflict, l.ID, l.Captured, l.Amount)
		}
		l.Amount = total
		s.publish(l, Event{Kind: PaymentAdjusted, ID: s.traits.RefundID(), Amount: total})
		return nil
	})
}

// onAuthorization is onPayment for what only some providers do to an authorised payment.
func (s *Simulator) onAuthorization(paymentID string, act func(*Ledger) error) error {
	if !s.traits.AmendsAuthorizations {
		return fmt.Errorf("%s has no adjustments and no failed captures", s.kind)
	}
	return s.onPayment(paymentID, func(l *Ledger) error {
		if l.Unpaid != "" {
			return fmt.Errorf("%w: payment %s is not authorised", ErrConflict, l.ID)
		}
		return act(l)
	})
}

// CancelPayment is staff releasing all that is not captured.
func (s *Simulator) CancelPayment(paymentID string) error {
	return s.endPayment(paymentID, PaymentCanceled)
}

// ExpirePayment lets all that is not captured lapse.
func (s *Simulator) ExpirePayment(paymentID string) error {
	return s.endPayment(paymentID, PaymentExpired)
}

// FailPayment has the customer or their bank refuse an unpaid payment.
func (s *Simulator) FailPayment(paymentID string) error {
	return s.endPayment(paymentID, PaymentFailed)
}

func (s *Simulator) endPayment(paymentID string, how EventKind) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		if how == PaymentFailed && l.Unpaid == "" {
			return fmt.Errorf("%w: only an unpaid payment can fail", ErrConflict)
		}
		_, err := s.share(l, decimal.Zero, l.Capturable())
		if err = cmp.Or(l.checkOpen(), err); err == nil {
			s.closeAuthorization(l, Event{Kind: how, ID: s.traits.RefundID()})
		}
		return err
	})
}

func (s *Simulator) closeAuthorization(l *Ledger, e Event) {
	e.Amount = l.Capturable()
	l.Ended, l.Released = e.Kind, e.Kind == PaymentCanceled
	s.publish(l, e)
	s.resumePostponed(l)
}

// bookRelease enters a call that asks to release what is not captured.
func (s *Simulator) bookRelease(c *Call) *Refund {
	c.Order.Type = Release
	if l := s.payment(c); l != nil {
		if c.Order.Amount = l.Capturable(); c.Order.Amount.IsZero() {
			c.Order.Amount = l.Amount
		}
	}
	return s.book(c)
}

// resumePostponed judges the refunds that waited for a capture, oldest first.
func (s *Simulator) resumePostponed(l *Ledger) {
	for _, r := range s.refundsOf[l.ID] {
		if r.State != Postponed {
			continue
		}
		if r.Cause = s.checkRefund(l, r); r.Cause == "" {
			s.assignFate(l, r)
		}
		s.move(r, Change{State: s.firstState(r)})
	}
}
