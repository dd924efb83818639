package refund

import (
	"slices"
	"time"
)

// Absorb applies a read of the payment that began at readAt. A refund in it is
// ours only if it bears our reference, key or id: never by its amount.
func (l *Ledger) Absorb(s Snapshot, readAt time.Time) {
	fresh := !readAt.Before(l.Payment.ReadAt)
	if fresh {
		l.Payment.replace(s, readAt)
	}
	actor := l.Actor
	l.Actor = ByProvider
	for _, report := range s.Refunds {
		if r, a := l.owner(report); r != nil {
			l.hear(r, a, report)
		} else if fresh {
			l.Payment.noteOutside(report)
		}
	}
	for _, r := range l.Refunds {
		a := r.attempt()
		if a == nil || !slices.Contains(s.Arrived, a.Key) || slices.ContainsFunc(s.Refunds, a.isSubjectOf) {
			continue
		}
		listedAsPaid := a.Last.Verdict == VerdictPaid && a.Last.ID != ""
		if listedAsPaid && fresh && !a.Retracted {
			a.Retracted = true
			l.contest(r, because(OutcomeUnknown, "The provider showed attempt %s as paid, and no longer does.", a.label()))
		}
		a.Arrived = true
	}
	l.Actor = actor
}

// Apply applies a webhook, and reports whether it found a place in the ledger.
func (l *Ledger) Apply(e Event) bool {
	if e.Kind != EventRefund {
		l.Payment.book(e)
		if e.Kind == EventCaptured || e.Kind == EventVoided {
			l.resumeCaptured()
		}
		return true
	}
	r, a := l.owner(e.Report)
	if r == nil && e.PaymentID != l.PaymentID {
		// An unreferenced refund has no payment, so its own id stands in that place.
		r, a = l.owner(Report{ID: e.PaymentID})
	}
	if r != nil {
		l.hear(r, a, e.Report)
		return true
	}
	_, known := l.Payment.Outside[e.Report.ID]
	if !known && e.Report.Reason.Code == Reversed && l.placeReversal(e.Report) {
		return true
	}
	l.Payment.noteOutside(e.Report)
	return known || e.Report.Verdict.yes() && l.Payment.State() != PaymentUnknown
}

// owner finds the attempt that a report is about.
func (l *Ledger) owner(report Report) (*Refund, *Attempt) {
	for _, r := range l.Refunds {
		for _, a := range r.Attempts {
			if a.isSubjectOf(report) {
				return r, a
			}
		}
	}
	for _, r := range l.Refunds {
		if r.attempt().mayPay() || r.Closed {
			continue
		}
		if a := l.remember(r, report); a != nil {
			return r, a
		}
	}
	return nil, nil
}

func (a *Attempt) isSubjectOf(report Report) bool {
	return slices.Contains(a.ProviderIDs, report.ID) || report.Reference == a.Reference || report.Key == a.Key
}

// hasTwin reports whether a report is about a second refund under the attempt's
// reference. Where a provider cannot be read, and so speaks in events, a failure
// and its own retry may come with a new id and still be the same refund.
func (l *Ledger) hasTwin(a *Attempt, report Report) bool {
	switch {
	case slices.Contains(a.Twins, report.ID):
		return true
	case report.ID == "" || len(a.ProviderIDs) == 0 || slices.Contains(a.ProviderIDs, report.ID):
		return false
	}
	ownRetry := a.Last.Verdict == VerdictRetrying && report.Verdict.yes()
	return l.Policy.Readable || !ownRetry && report.Verdict != VerdictFailed && report.Verdict != VerdictRetrying
}

// noteTwin counts a second refund against the payment and puts it before a
// person: a provider has broken its word on a key, or has paid again unasked.
func (l *Ledger) noteTwin(r *Refund, a *Attempt, report Report) {
	l.Payment.noteOutside(report)
	if report.Verdict.holds() && !slices.Contains(a.Twins, report.ID) {
		a.Twins = append(a.Twins, report.ID)
		l.contest(r, because(OutcomeUnknown, "The provider reports a second refund under attempt %s.", a.label()))
	}
}

// placeReversal handles money that came back under an id we have never seen.
// It belongs to a refund of ours only if we have followed the payment from its
// capture and no other refund has that amount; short of that a person decides.
func (l *Ledger) placeReversal(report Report) bool {
	var ours []*Refund
	for _, r := range l.Refunds {
		if r.attempt().mayPay() && r.Money.Amount.Equal(report.Money.Amount) {
			ours = append(ours, r)
		}
	}
	certain := len(ours) == 1 && len(l.Payment.Captures) > 0
	for _, other := range l.Payment.Outside {
		certain = certain && !other.Money.Amount.Equal(report.Money.Amount)
	}
	if certain {
		l.hear(ours[0], ours[0].attempt(), report)
		return true
	}
	for _, r := range ours {
		l.contest(r, because(OutcomeUnknown, "A refund of %s on this payment came back, and the provider does not say which.", report.Money))
	}
	return false
}
