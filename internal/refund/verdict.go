package refund

import (
	"slices"
	"time"
)

// holds reports whether money has moved under this verdict, or still can.
func (v Verdict) holds() bool {
	return v != "" && v != VerdictDeclined && v != VerdictCanceled && v != VerdictFailed
}

func (v Verdict) yes() bool       { return v == VerdictConfirmed || v == VerdictPaid }
func (v Verdict) undecided() bool { return v == VerdictPending || v == VerdictQueued }

// supersedes reports whether a report is news after last. Reports come late,
// twice and out of order, so most are not.
func supersedes(next, last Report) bool {
	later := !last.At.IsZero() && next.At.After(last.At)
	if next.Verdict == last.Verdict {
		return false
	}
	switch last.Verdict {
	case "", VerdictPending:
		return true
	case VerdictQueued:
		// The reply to the call can arrive after the event that says it must wait.
		return next.Verdict != VerdictPending || last.At.IsZero() || later
	case VerdictConfirmed:
		stale := !next.At.IsZero() && next.At.Before(last.At)
		return next.Verdict == VerdictFailed || !next.Verdict.undecided() && !stale
	case VerdictPaid:
		return !next.Verdict.holds() && next.Verdict != VerdictCanceled || next.Verdict == VerdictRetrying
	case VerdictRetrying:
		return next.Verdict == VerdictFailed || next.Verdict.yes() && later
	case VerdictDeclined:
		// A refusal has no id. A refund that turns up all the same outweighs it.
		return next.Verdict.holds() && (later || last.ID == "")
	case VerdictCanceled:
		return next.Verdict.yes()
	default: // a failure is final, unless only a person's file had it
		return last.By != "" && next.By == "" && next.Verdict.yes() && later
	}
}

// keepLatestDate keeps the latest date of a verdict, so that the outcome depends on
// the provider's dates and not on the order in which its reports arrive.
func keepLatestDate(last *Report, next Report) {
	if next.Verdict == last.Verdict && next.At.After(last.At) {
		last.At = next.At
	}
}

// applyReport applies a provider's report on one of our attempts. It can end a refund,
// queue it or change its outcome, but never sends anything.
func (l *Ledger) applyReport(r *Refund, a *Attempt, report Report) {
	if l.hasTwin(a, report) {
		l.reviewIfRenamed(r, a, report)
		l.noteTwin(r, a, report)
		return
	}
	if report.ID != "" && !slices.Contains(a.ProviderIDs, report.ID) {
		a.ProviderIDs = append(a.ProviderIDs, report.ID)
	}
	l.noteAlias(r, a, report)
	a.noteRetry(report)
	if !r.Status().Ended() && a == r.attempt() && !report.Missing {
		a.HeardAt = l.Now
	}
	early, parked := l.Payment.Outside[report.ID]
	delete(l.Payment.Outside, report.ID)

	l.applyVerdict(r, a, report)
	if parked {
		l.applyVerdict(r, a, early)
	}
	l.refuseCancelIfTooLate(r)
}

func (l *Ledger) applyVerdict(r *Refund, a *Attempt, report Report) {
	a.Last.bearOut(report)
	if report.Verdict == a.Last.Verdict {
		saidAgain := report.At.After(a.Last.At) && !a.Last.At.IsZero()
		a.Retracted = a.Retracted && !saidAgain
		if keepLatestDate(&a.Last, report); !l.reviewIfAmountDiffers(r, a, report) && saidAgain {
			l.applyRepeatedVerdict(r, a, report)
		}
		return
	}
	if !supersedes(report, a.Last) || l.awaitsCause(a, report) {
		return
	}
	if a.AcceptedAt.IsZero() || a.Last.Verdict == VerdictQueued {
		a.AcceptedAt = l.Now
	}
	a.Last, a.VerdictAt = Report{ID: report.ID, Verdict: report.Verdict, At: report.At, By: report.By}, l.Now
	a.Retracted = false

	if a != r.attempt() {
		if !a.taken() {
			return
		}
		if r.attempt().mayPay() {
			l.noteAmount(r, a, report)
			l.contest(r, r.ID, "The provider took attempt %s after refusing it, and a later attempt may pay too.", a.label())
			return
		}
		r.Attempts = append(slices.DeleteFunc(r.Attempts, func(other *Attempt) bool { return other == a }), a)
	}
	withdrawn := report.Verdict == VerdictCanceled && r.CancelRequest != nil
	cameBack := report.Verdict == VerdictFailed && a.Mismatch == nil
	if (withdrawn || cameBack) && len(a.Twins) == 0 && !slices.ContainsFunc(r.Attempts, (*Attempt).mayPay) {
		r.uncontest() // whatever was in doubt, nothing is paid
	}
	switch {
	case r.Phase == PhaseContested:
		l.record(r, "provider_report", string(report.Verdict))
		l.noteAmount(r, a, report)
	case !l.reviewIfAmountDiffers(r, a, report):
		l.moveToVerdict(r, a, report)
	}
}

// reviewIfAmountDiffers puts a refund before a person the first time that the provider
// states another amount for it, and reports whether it did.
func (l *Ledger) reviewIfAmountDiffers(r *Refund, a *Attempt, report Report) bool {
	if a != r.attempt() || a.Mismatch != nil || !differs(report, r.Money) {
		l.noteAmount(r, a, report)
		return false
	}
	a.Mismatch, a.AmountBy = &report.Money, report.By
	l.doubt(r, PhaseContested, hold(AmountMismatch, r.ID, "We asked for %s and the provider reports %s.", r.Money, report.Money))
	return true
}

// applyRepeatedVerdict handles a verdict that the provider has given before and gives anew.
// That is no news to the attempt, but the refund may have come to say otherwise
// since, by a person's ruling or by a deadline.
func (l *Ledger) applyRepeatedVerdict(r *Refund, a *Attempt, report Report) {
	if a != r.attempt() || r.Phase == PhaseContested {
		return
	}
	switch ruling := r.Resolution; {
	case r.Status() == NeedsReview:
		if report.Verdict.undecided() && !l.past(r.providerDeadline(l.Policy)) {
			l.moveToVerdict(r, a, report)
		}
	case ruling == nil:
	case r.Held == (report.Verdict.holds() || l.twinPays(r)) && report.Verdict != VerdictRetrying: // they agree
	case ruling.Overruled != report.Verdict:
		l.moveToVerdict(r, a, report)
	case !ruling.Repeated:
		ruling.Repeated = true
		l.record(r, "provider_report", string(report.Verdict)+", as before the resolve that was forced against it")
	}
}

// awaitsCause gives a webhook a moment to explain a bare no that was read from
// a list, because its cause may call for the queue instead of the end.
func (l *Ledger) awaitsCause(a *Attempt, report Report) bool {
	return report.Verdict == VerdictDeclined && report.Reason.Code == "" && report.ID != "" && report.At.IsZero() && a.Sends > 0 &&
		!a.Last.Verdict.yes() && l.Now.Before(a.BegunAt.Add(3*l.Policy.PollInterval))
}

func differs(next Report, asked Money) bool {
	if next.Verdict == VerdictDeclined || next.Verdict == VerdictCanceled {
		return false
	}
	return !next.Money.Amount.IsZero() && !next.Money.Amount.Equal(asked.Amount) ||
		next.Money.Currency != "" && next.Money.Currency != asked.Currency
}

// moveToVerdict moves the refund to where a new verdict on its current attempt puts it.
func (l *Ledger) moveToVerdict(r *Refund, a *Attempt, report Report) {
	if r.Status() == Succeeded && report.Verdict.holds() && report.Verdict != VerdictRetrying {
		return // an operator got there first
	}
	if (!report.Verdict.holds() || report.Verdict == VerdictRetrying) && l.twinPays(r) {
		l.contest(r, r.ID, "The provider has two refunds for this one. One is not paid, and the other stands.")
		return
	}
	if len(r.Aliases) > 0 && !l.Policy.Readable && report.Verdict.undecided() {
		l.reviewReplay(r)
		return
	}
	switch report.Verdict {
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
