package refund

import (
	"cmp"
	"slices"
	"time"
)

// Absorb applies a read of the payment that began at readAt. A refund in it is
// ours only if it bears our reference, key or id: never by its amount.
func (l *Ledger) Absorb(s Snapshot, readAt time.Time) {
	fresh := !readAt.Before(l.Payment.ReadAt)
	if fresh {
		before := l.Payment
		l.changePayment(func(p *Payment) { p.replace(s, readAt) })
		l.keepUnlisted(&before, s)
	}
	actor := l.Actor
	l.Actor = ByProvider
	// Every forgotten attempt is known before any verdict is followed, or the
	// refusal of a first attempt would end a refund that a second one paid.
	for _, report := range s.Refunds {
		l.owner(report)
	}
	for _, report := range payingFirst(s.Refunds) {
		if r, a := l.owner(report); r != nil {
			l.applyListed(r, a, report, readAt)
		} else if fresh && !report.Missing {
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
			l.contest(r, a.Last.ID, "The provider showed attempt %s as paid, and no longer does.", a.label())
		}
		a.Arrived = true
	}
	if fresh {
		l.checkLog(s, readAt)
	}
	l.Actor = actor
	l.Enforce()
}

// payingFirst orders a list so that a no is followed only once it is known whether
// another refund under the same attempt pays.
func payingFirst(reports []Report) []Report {
	return slices.SortedStableFunc(slices.Values(reports), func(a, b Report) int { return count(b.Verdict.holds()) - count(a.Verdict.holds()) })
}

// applyListed applies what a read that began at readAt shows of one attempt.
func (l *Ledger) applyListed(r *Refund, a *Attempt, report Report, readAt time.Time) {
	if report.Missing {
		// A provider may show a canceled refund as missing, but a lagging replica does
		// the same for a moment. So it takes two reads, well apart.
		if readAt.Before(a.ListedAt) {
			return
		}
		if a.MissingSince = cmp.Or(a.MissingSince, readAt); !readAt.Before(a.goneAt(l.Policy)) {
			l.applyReport(r, a, report)
		}
		return
	}
	latest := !readAt.Before(a.ListedAt) && !l.hasTwin(a, report)
	if latest {
		a.ListedAt, a.MissingSince = readAt, time.Time{}
	}
	// A list may lag a reply or a webhook, but not for long. After that, what it
	// shows is how things stand, whatever came before.
	settled := latest && !readAt.Before(a.VerdictAt.Add(l.Policy.PollInterval))
	if settled && !a.Last.Verdict.holds() && report.Verdict.holds() {
		a.Last = Report{}
	}
	l.applyReport(r, a, report)
	if settled && report.Verdict == a.Last.Verdict && (r.Resolution == nil || !readAt.Before(r.Resolution.At)) {
		l.applyRepeatedVerdict(r, a, report)
	}
}

// goneAt is when a refund that the provider does not know counts as canceled.
func (a *Attempt) goneAt(p Policy) time.Time { return a.MissingSince.Add(2 * p.PollInterval) }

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

// Apply applies a webhook, and reports whether it found a place in the ledger.
func (l *Ledger) Apply(e Event) bool {
	defer l.Enforce()
	if e.Kind != EventRefund {
		return l.applyPaymentEvent(e)
	}
	r, a := l.owner(e.Report)
	if r == nil && e.PaymentID != l.PaymentID {
		// An unreferenced refund has no payment, so its own id stands in that place.
		r, a = l.owner(Report{ID: e.PaymentID})
	}
	if r != nil {
		l.applyReport(r, a, e.Report)
		l.claimOutside(r)
		return true
	}
	_, known := l.Payment.Outside[e.Report.ID]
	if !known && !e.Report.isOurs() && e.Report.Reason.Code == Reversed && l.placeReversal(e.Report) {
		return true
	}
	l.Payment.noteOutside(e.Report)
	if l.Policy.Readable && !known {
		l.Payment.noteUnlisted(e.Report.ID, l.Now)
	}
	return known || (e.Report.Verdict.yes() || e.Report.Verdict.undecided()) && l.Payment.State() != PaymentUnknown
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
		if a := l.adopt(r, report); a != nil {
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
// and its own retry may come with a new id and still be the same refund. After a
// resend that is too bold a guess.
func (l *Ledger) hasTwin(a *Attempt, report Report) bool {
	switch {
	case slices.Contains(a.Twins, report.ID):
		return true
	case report.ID == "" || len(a.ProviderIDs) == 0 || slices.Contains(a.ProviderIDs, report.ID):
		return false
	}
	ownRetry := a.Last.Verdict == VerdictRetrying && report.Verdict.yes()
	return l.Policy.Readable || a.resent() || !ownRetry && report.Verdict != VerdictFailed && report.Verdict != VerdictRetrying
}

// noteTwin counts a second refund against the payment and puts it before a
// person: a provider has broken its word on a key, or has paid again unasked.
func (l *Ledger) noteTwin(r *Refund, a *Attempt, report Report) {
	l.Payment.noteOutside(report)
	neverPaid := l.Payment.Outside[report.ID].Verdict == VerdictDeclined // its receipt may come after its refusal
	if report.Verdict.holds() && !neverPaid && !slices.Contains(a.Twins, report.ID) {
		a.Twins = append(a.Twins, report.ID)
		l.contest(r, report.ID, "The provider reports a second refund, %s, under attempt %s.", report.ID, a.label())
	}
}

// reviewIfRenamed is for an event that looks like a twin's. Money may come back under
// an id of its own, so a failure that is the first word on its id may be the attempt's.
func (l *Ledger) reviewIfRenamed(r *Refund, a *Attempt, report Report) {
	if _, known := l.Payment.Outside[report.ID]; !known && report.Verdict == VerdictFailed && !l.Policy.Readable && a.taken() {
		a.Retracted = true
		l.contest(r, report.ID, "A refund under attempt %s came back, with an id that we do not know. It may be this one, or a second one.", a.label())
	}
}

// twinPays reports whether anything but the current attempt's own refund holds money.
func (l *Ledger) twinPays(r *Refund) bool {
	return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool {
		return a != r.attempt() && a.taken() || slices.ContainsFunc(a.Twins, l.Payment.counts)
	})
}

// placeReversal handles money that came back under an id we have never seen, and no reference.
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
		l.applyReport(ours[0], ours[0].attempt(), report)
		return true
	}
	for _, r := range ours {
		r.attempt().Retracted = true
		l.contest(r, report.ID, "A refund of %s on this payment came back, and the provider does not say which.", report.Money)
	}
	return false
}

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}
