package refund

import (
	"slices"
	"time"
)

// Each way in which a provider speaks ends here, as observations. None of them reads its own.

// hear adds observations, and follows what all of them now come to.
func (l *Ledger) hear(all ...Observation) {
	l.CarryOver()
	for _, o := range all {
		l.Payment.observe(o)
	}
	l.follow()
}

// hearReply is hear for what the provider has answered about an attempt.
func (l *Ledger) hearReply(a *Attempt, report Report) {
	report.Key = a.Key
	l.hear(observedRefund(report, FromReply, l.Now))
}

// Absorb applies a read of the payment that began at readAt.
func (l *Ledger) Absorb(s Snapshot, readAt time.Time) {
	l.observeRead(s, readAt)
	l.actingAs(ByProvider, func() { l.follow() })
	l.Enforce()
}

func (l *Ledger) observeRead(s Snapshot, readAt time.Time) {
	if l.CarryOver(); !readAt.Before(l.Payment.ReadAt) {
		l.changePayment(func(p *Payment) { p.replace(s, readAt) })
	}
	for _, report := range s.Refunds {
		l.Payment.observe(observedRefund(report, FromRead, readAt))
	}
	for _, r := range l.Refunds {
		if a := r.attempt(); a != nil && slices.Contains(s.Arrived, a.Key) {
			a.Arrived = true
		}
	}
}

// ApplyListed applies one entry of an account's list of refunds, which was read at readAt.
func (l *Ledger) ApplyListed(report Report, readAt time.Time) {
	l.actingAs(ByProvider, func() { l.hear(observedRefund(report, FromRead, readAt)) })
}

// Apply applies a webhook, and reports whether it found a place in the ledger. A dispute of
// a payment that we neither know nor can read is kept for the refunds to come, and listed as well.
func (l *Ledger) Apply(e Event) bool {
	defer l.Enforce()
	switch e.Kind {
	case EventRefund:
		return l.applyRefundEvent(e)
	case EventDispute:
		l.hear(observed(Record{Kind: RecordChargeback, Dispute: e.Dispute, At: e.Dispute.At}, FromWebhook, l.Now))
		return l.Policy.Readable || l.Payment.State() != PaymentUnknown || len(l.Refunds) > 0
	}
	l.changePayment(func(p *Payment) { p.book(e) })
	if e.Kind == EventCaptured {
		l.resumeCaptured() // even if it only bears out what we had assumed
	}
	return true
}

func (l *Ledger) applyRefundEvent(e Event) bool {
	report := e.Report
	// An unreferenced refund has no payment, so its own id stands in that place.
	if a := l.attemptWith(Report{ID: e.PaymentID}); a != nil && e.PaymentID != l.PaymentID && l.attemptWith(report) == nil {
		report.Key = a.Key
	}
	_, known := l.Payment.Outside[report.ID]
	l.hear(observedRefund(report, FromWebhook, l.Now))
	made, outside := l.Payment.Outside[report.ID]
	placed := outside && !made.isOurs() || report.Verdict.holds() && !report.Verdict.failure()
	return known || l.attemptWith(report) != nil || placed && l.Payment.State() != PaymentUnknown
}

// attemptWith returns the attempt that has a report's id, reference or key, or nil.
func (l *Ledger) attemptWith(report Report) *Attempt {
	for _, r := range l.Refunds {
		if i := slices.IndexFunc(r.Attempts, func(a *Attempt) bool { return a.isSubjectOf(report) }); i >= 0 {
			return r.Attempts[i]
		}
	}
	return nil
}

// ReadRefused notes that the provider will not show the payment of a refund that
// it has. That says nothing of the refund, so only the timeline changes, and only
// when the refusal is a new one.
func (l *Ledger) ReadRefused(r *Refund, reason Reason) {
	refusal := string(reason.Code) + " " + reason.ProviderCode
	if a := r.attempt(); a != nil && a.ReadRefusal != refusal {
		a.ReadRefusal = refusal
		l.record(r, "read_refused", "")
		r.news[len(r.news)-1].Reason = reason.explained()
	}
}
