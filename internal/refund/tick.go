package refund

import "time"

// Tick applies what the passing of time does to a refund.
func (l *Ledger) Tick(r *Refund) {
	a := r.attempt()
	switch l.step(r) {
	case StepValidate, StepApproval, StepFunds, StepPause:
		if reason := l.tooOld(r); reason != nil {
			l.move(r, PhaseDeclined, reason, "")
		} else if r.Phase != PhaseReady && l.past(r.queueDeadline(l.Policy)) {
			l.move(r, PhaseDeclined, l.waitedTooLong(r), "")
		}
	case StepFind:
		if l.past(a.BegunAt.Add(l.Policy.UnknownDeadline)) {
			l.unanswered(r, "The reply to attempt %s was lost, and the provider has shown no outcome since.", a.label())
		}
	case StepWindow:
		l.tickWindow(r, a)
	}
}

func (l *Ledger) tickWindow(r *Refund, a *Attempt) {
	if a.Last.Verdict.undecided() && l.past(r.providerDeadline(l.Policy)) {
		l.unanswered(r, "The provider has had attempt %s since %s, and has given no outcome.", a.label(), a.BegunAt.UTC().Format(time.DateOnly))
		return
	}
	switch a.Last.Verdict {
	case VerdictConfirmed:
		// A provider that can be read gets a last look, in case its decline was lost.
		looked := !l.Policy.Readable || !l.Payment.ReadAt.Before(a.windowEnd())
		if l.past(a.windowEnd()) && looked || l.past(a.windowEnd().Add(5*l.Policy.PollInterval)) {
			l.move(r, PhaseSucceeded, nil, "")
		}
	case VerdictPending:
		if !r.Delayed && l.past(a.delayedAt()) {
			r.Delayed = true
			l.record(r, "delayed", "the provider has given no outcome yet")
			l.announce(r, "delayed")
		}
		if l.past(a.silenceDeadline(l.Policy)) {
			l.unanswered(r, "The provider accepted attempt %s and has said nothing since.", a.label())
		}
	}
}

func (l *Ledger) past(t time.Time) bool { return !l.Now.Before(t) }

func (l *Ledger) waitedTooLong(r *Refund) *Reason {
	reason := *r.Reason
	reason.Message = "Given up after " + l.Policy.QueueDeadline.String() + " of waiting. " + reason.Message
	return &reason
}
