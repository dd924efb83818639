package core

import (
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// EventKind is what happened to a payment. Each wire format has its own words
// for it, and tells of only some.
type EventKind string

// The kinds of event.
const (
	PaymentAuthorized EventKind = "authorized"
	PaymentAdjusted   EventKind = "adjusted"
	PaymentCaptured   EventKind = "captured"
	CaptureRefused    EventKind = "capture_refused" // with no yes before it
	CaptureFailed     EventKind = "capture_failed"  // after its yes
	PaymentRecaptured EventKind = "recaptured"
	PaymentCanceled   EventKind = "canceled"
	PaymentExpired    EventKind = "expired"
	PaymentFailed     EventKind = "failed"
	PaymentDisputed   EventKind = "disputed"
)

// Event is something other than a refund that happened to a payment.
type Event struct {
	Kind   EventKind       `json:"kind"`
	ID     string          `json:"id"` // of the capture, dispute or other change
	Amount decimal.Decimal `json:"amount"`
	At     time.Time       `json:"at"`

	Stage    DisputeStage `json:"stage,omitempty"`
	Direct   bool         `json:"direct,omitempty"`    // authorised and captured in one step
	RefundID string       `json:"refund_id,omitempty"` // the Release that asked for it
}

// record adds an event to the payment's history, dated now unless it has a date.
func (s *Simulator) record(l *Ledger, e Event) Event {
	if e.At.IsZero() {
		e.At = s.now()
	}
	if len(l.Events) > 0 {
		e.At = after(l.Events[len(l.Events)-1].At, e.At)
	}
	l.Events = append(l.Events, e)
	return e
}

// publish records an event and tells of it.
func (s *Simulator) publish(l *Ledger, e Event) { s.announcePayment(l, s.record(l, e)) }

// ReplayEvent repeats the webhook about a payment's latest event of a kind,
// dated so much later than the first time.
func (s *Simulator) ReplayEvent(paymentID string, kind EventKind, later time.Duration) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		for _, e := range slices.Backward(l.Events) {
			if e.At = e.At.Add(later); e.Kind == kind && s.announcePayment(l, e) {
				return nil
			}
		}
		return fmt.Errorf("%w: payment %s has had no such webhook", ErrConflict, paymentID)
	})
}

// FirstEvent returns the payment's earliest event of a kind.
func (l *Ledger) FirstEvent(kind EventKind) (Event, bool) {
	for _, e := range l.Events {
		if e.Kind == kind {
			return e, true
		}
	}
	return Event{}, false
}

// CapturedDirectly reports that the payment never was a mere reservation.
func (l *Ledger) CapturedDirectly() bool {
	e, _ := l.FirstEvent(PaymentCaptured)
	return e.Direct
}
