package refund

import (
	"slices"
	"time"
)

// This file moves refunds to where the fold's reading puts them. It can end a refund,
// queue it or change its outcome, but never sends anything.

// fold reads the payment's observations.
func (l *Ledger) fold() folded {
	var attempts []asked
	for _, r := range l.Refunds {
		for _, a := range r.Attempts {
			one := asked{attempt: a, kind: r.Request.Kind, money: r.Money, references: r.referencesOf(a), followed: a.Number+1 < r.nextAttemptNumber()}
			if a == r.attempt() {
				one.status = r.Status()
			}
			attempts = append(attempts, one)
		}
	}
	return fold(&l.Payment, l.Policy, attempts)
}

// follow acts on whatever the observations now come to, and did not before.
func (l *Ledger) follow() folded {
	f := l.fold()
	for l.adoptForgotten(f) {
		f = l.fold()
	}
	l.Payment.take(f)
	for _, r := range l.Refunds {
		if len(r.Attempts) > 0 {
			l.followAttempts(r, f)
		}
	}
	return f
}

// take stores what the fold says of the payment. A new yes ends a release: the provider has paid after all.
func (p *Payment) take(f folded) {
	for id := range p.Releases {
		is, stands := f.outside[id]
		if was := p.Outside[id]; !stands || is.Verdict.yes() && (is.Verdict != was.Verdict || is.At.After(was.At)) {
			delete(p.Releases, id)
		}
	}
	p.Outside, p.DisputeNotices = f.outside, f.disputes
}

// take stores each attempt's reading, and makes the one that pays the current one.
func (l *Ledger) take(r *Refund, f folded) {
	for _, a := range r.Attempts {
		read := f.attempts[a]
		if read.Last.Verdict != a.Last.Verdict {
			if a.VerdictAt = l.Now; a.AcceptedAt.IsZero() || a.Last.Verdict == VerdictQueued {
				a.AcceptedAt = l.Now
			}
		}
		for _, o := range read.words {
			if heardAt := o.First; !o.Report.Missing {
				if o.Source == FromRead {
					heardAt = o.Last
				}
				a.HeardAt = latest(a.HeardAt, heardAt)
			}
		}
		a.Reading, a.HeardAt = read.Reading, latest(a.HeardAt, a.VerdictAt)
	}
	if i := slices.IndexFunc(r.Attempts, (*Attempt).taken); i >= 0 && !r.attempt().mayPay() {
		r.Attempts = append(slices.Delete(slices.Clone(r.Attempts), i, i+1), r.Attempts[i])
	}
}

func (l *Ledger) followAttempts(r *Refund, f folded) {
	current := r.attempt()
	was, figure := current.Reading, current.providerMoney(r.Money)
	l.take(r, f)
	a := r.attempt()
	read, changed := f.attempts[a], a != current || a.Last.Verdict != was.Last.Verdict
	entries := len(r.news)
	cleared := l.followDoubts(r, f, changed)
	withdrawn, cameBack := a.Last.Verdict == VerdictCanceled && r.CancelRequest != nil, a.Last.Verdict == VerdictFailed && a.Mismatch == nil
	if changed && (withdrawn || cameBack) && !l.paysBesides(r) {
		r.uncontest() // whatever was in doubt, nothing is paid
	}
	switch {
	case r.Phase == PhaseContested:
		if changed && len(r.news) == entries {
			l.record(r, "provider_report", string(a.Last.Verdict))
		}
	case cleared || changed && a.Last.Verdict != "":
		l.moveToVerdict(r, a, read.word)
	case l.saidAgain(r, was, read):
		l.applyRepeatedVerdict(r, a, read.word)
	}
	if now := a.providerMoney(r.Money); compareMoney(now, figure) != 0 && was.Mismatch != nil {
		l.record(r, "provider_report", "the amount of attempt "+a.label()+" is "+now.String())
	}
	l.refuseCancelIfTooLate(r)
}

// saidAgain reports whether the verdict that stands has a later date than it had, or
// shows in a new read that cannot be lagging.
func (l *Ledger) saidAgain(r *Refund, was Reading, read *attemptFolded) bool {
	listed := read.words.from(FromRead).lastSeen()
	lagging := listed.Last.Before(r.attempt().VerdictAt.Add(l.Policy.PollInterval)) || r.Resolution != nil && listed.Last.Before(r.Resolution.At)
	return !was.Last.At.IsZero() && read.Last.At.After(was.Last.At) || listed.Last.After(was.ListedAt) && listed.Report.Verdict == read.Last.Verdict && !lagging
}

// paysBesides reports whether anything but the current attempt's own refund may hold money.
func (l *Ledger) paysBesides(r *Refund) bool {
	return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool {
		return a != r.attempt() && a.mayPay() || slices.ContainsFunc(a.Twins, l.Payment.counts)
	})
}

// applyRepeatedVerdict handles a verdict that the provider has given before and gives anew.
// That is no news to the attempt, but the refund may have come to say otherwise
// since, by a person's ruling or by a deadline.
func (l *Ledger) applyRepeatedVerdict(r *Refund, a *Attempt, report Report) {
	switch ruling := r.Resolution; {
	case r.Status() == NeedsReview:
		if report.Verdict.undecided() && !l.past(r.providerDeadline(l.Policy)) {
			l.moveToVerdict(r, a, report)
		}
	case ruling == nil:
	case r.Held == report.Verdict.holds() && report.Verdict != VerdictRetrying: // they agree
	case ruling.Overruled != report.Verdict:
		l.moveToVerdict(r, a, report)
	case !ruling.Repeated:
		ruling.Repeated = true
		l.record(r, "provider_report", string(report.Verdict)+", as before the resolve that was forced against it")
	}
}

// moveToVerdict moves the refund to where a new verdict on its current attempt puts it.
func (l *Ledger) moveToVerdict(r *Refund, a *Attempt, report Report) {
	if r.Status() == Succeeded && report.Verdict.holds() && report.Verdict != VerdictRetrying {
		return // an operator got there first
	}
	if report.Verdict == VerdictRetrying && len(r.Raised) > 0 && r.Resolution != nil && l.paysBesides(r) {
		return // a person has seen the other refund, which stands
	}
	if len(r.Aliases) > 0 && !l.Policy.Readable && report.Verdict.undecided() {
		l.reviewReplay(r)
		return
	}
	switch report.Verdict {
	case "": // a doubt has ended, and its request is still unanswered
		l.move(r, PhaseSent, &Reason{Code: OutcomeUnknown}, "")
	case VerdictPending:
		if l.Policy.OwnQueue || r.Funds == FundsWaiting {
			r.Funds = "" // else it is the verdict that tells whether there were funds
		}
		l.move(r, PhaseSent, nil, "accepted by the provider")
	case VerdictQueued:
		reason := because(InsufficientFunds, "The provider has the refund and waits for funds.")
		if report.Reason.Code == NotCaptured {
			reason = because(NotCaptured, "The provider has the refund and waits for the payment to be captured.")
		}
		l.move(r, PhaseProviderQueue, reason, "")
	case VerdictConfirmed, VerdictPaid:
		l.confirm(r, a)
	case VerdictDeclined:
		l.refuse(r, *report.Reason.or(DeclinedByProvider))
	case VerdictCanceled:
		l.applyCancel(r, report.Reason)
	case VerdictFailed:
		l.move(r, PhaseFailed, report.Reason.or(FailedAtProvider), "the amount is released")
	case VerdictRetrying:
		l.move(r, PhaseFailedHeld, report.Reason.or(FailedAtProvider), "the provider may try again by itself, so the amount stays held")
	}
}

func (l *Ledger) confirm(r *Refund, a *Attempt) {
	r.ConfirmedAt, r.Funds = l.Now, ""
	if a.Last.Verdict == VerdictPaid || r.Closed || !l.Now.Before(a.windowEnd()) {
		l.move(r, PhaseSucceeded, nil, "")
		return
	}
	l.move(r, PhaseSent, nil, "confirmed; the decline window closes at "+a.windowEnd().UTC().Format(time.RFC3339))
}

func (l *Ledger) refuse(r *Refund, reason Reason) {
	r.ConfirmedAt = time.Time{}
	switch code := reason.Code; {
	case r.Status() == Succeeded:
		l.move(r, PhaseFailed, &reason, "the amount is released")
	case r.SafeToRetry():
	case len(r.Aliases) > 0 && code.Passes():
		l.reviewReplay(r) // it was queued then, and a later attempt may have paid
	case code.Passes() && l.meetCancelRequest(r):
	case !r.Closed && code.Passes():
		l.queue(r, reason)
	case code == PaymentNotFound:
		l.move(r, PhaseDeclined, l.notFound(r, reason), "")
	default:
		// Providers say "too much" or just "no" when a chargeback took the money.
		if ours := l.checkRoom(r); CodeOf(ours) == Disputed {
			reason.Code, reason.Message = ours.Code, ours.Message
		}
		l.move(r, PhaseDeclined, &reason, "")
	}
}

func (l *Ledger) applyCancel(r *Refund, reason Reason) {
	switch {
	case r.SafeToRetry(), l.meetCancelRequest(r):
	case r.OverdueAtProvider(l.Policy, l.Now):
		l.move(r, PhaseDeclined, l.waitedTooLong(r), "")
	default:
		l.move(r, PhaseCanceled, reason.or(CanceledAtProvider), "")
	}
}
