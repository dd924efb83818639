package refund

import (
	"cmp"
	"time"
)

// Step is what a refund needs next. It follows from the stored refund alone,
// so a workflow that starts anew, or is reset, picks up where the refund is.
type Step string

// The steps, in the order of a refund's life.
const (
	StepValidate Step = "validate"
	StepApproval Step = "approval"
	StepFunds    Step = "funds"
	StepPause    Step = "pause" // for a capture, a duplicate guard or a provider that is down
	StepCall     Step = "call"
	StepFind     Step = "find" // an attempt is in doubt
	StepWindow   Step = "window"
	StepReview   Step = "review"
	StepDone     Step = "done"
)

const (
	// With no decline window, silence counts as a delay after this long.
	defaultDelay = 3 * time.Hour
	// A wait that has no deadline still needs a timer.
	longestSleep = 30 * 24 * time.Hour
)

// Step returns what the refund needs next.
func (r *Refund) Step(now time.Time) Step {
	switch {
	case r.Status().Ended():
		return StepDone
	case r.Status() == NeedsReview:
		return StepReview
	case r.attempt().inDoubt():
		return StepFind
	case r.attempt().taken():
		return StepWindow
	case r.Phase == PhaseOnHold:
		return StepApproval
	case r.Funds == FundsWaiting:
		return StepFunds
	case now.Before(r.RetryAt):
		return StepPause
	case now.Before(r.ValidUntil):
		return StepCall
	default:
		return StepValidate
	}
}

func (l *Ledger) step(r *Refund) Step { return r.Step(l.Now) }

// Deadline returns when the present wait ends by itself, or zero.
func (r *Refund) Deadline(p Policy, now time.Time) time.Time {
	a := r.attempt()
	switch r.Step(now) {
	case StepApproval, StepFunds, StepPause:
		return earliest(r.queueDeadline(p), r.RefundableUntil)
	case StepFind:
		return a.BegunAt.Add(p.UnknownDeadline)
	case StepWindow:
		switch {
		case a.Last.Verdict == VerdictQueued && now.Before(r.queueDeadline(p)):
			return r.queueDeadline(p)
		case a.Last.Verdict == VerdictQueued:
			return r.providerDeadline(p)
		case a.Last.Verdict == VerdictConfirmed:
			return a.windowEnd()
		case r.Delayed:
			return earliest(a.silenceDeadline(p), r.providerDeadline(p))
		default:
			return earliest(a.delayedAt(), a.silenceDeadline(p))
		}
	default:
		return time.Time{}
	}
}

// WakeAt returns when the refund's workflow must act if no signal comes first.
func (r *Refund) WakeAt(p Policy, now time.Time) time.Time {
	deadline := r.Deadline(p, now)
	if !deadline.IsZero() && !deadline.After(now) {
		deadline = now.Add(p.Gap(now.Sub(deadline))) // it takes the provider to meet it
	}
	if r.OverdueAtProvider(p, now) {
		deadline = earliest(deadline, now.Add(p.Gap(now.Sub(r.queueDeadline(p)))))
	}
	if a := r.attempt(); a != nil && a.Last.Verdict.undecided() && !a.MissingSince.IsZero() {
		deadline = earliest(deadline, now.Add(p.Gap(now.Sub(a.MissingSince))))
	}
	deadline = earliest(deadline, r.cancelAt(p))
	switch step := r.Step(now); {
	case step == StepPause || step == StepFind:
		return earliest(deadline, r.RetryAt)
	case step == StepWindow && CodeOf(r.Reason) == ProviderMisconfigured: // its account may be back
		return earliest(deadline, now.Add(p.Gap(now.Sub(r.attempt().BegunAt))))
	default: // news from the provider comes as a signal; see Watch
		return earliest(deadline, now.Add(longestSleep))
	}
}

// planWake sets the time by which the refund's workflow must act again.
func (l *Ledger) planWake(r *Refund) {
	switch l.step(r) {
	case StepDone:
		r.WakeBy = time.Time{}
	case StepValidate, StepCall:
		r.WakeBy = l.Now
	default:
		r.WakeBy = r.WakeAt(l.Policy, l.Now)
	}
}

// SleepsUntil is WakeAt, but no later than was planned. So signals cannot put a
// poll off, and a refund that sleeps past WakeBy is certain to be stuck.
func (r *Refund) SleepsUntil(p Policy, now time.Time) time.Time {
	return earliest(r.WakeBy, r.WakeAt(p, now))
}

// Polled reports whether reading the provider can tell us more of the refund.
func (r *Refund) Polled(p Policy, now time.Time) bool {
	step := r.Step(now)
	return p.Readable && (step == StepFind || step == StepWindow || step == StepReview)
}

// OutOfTime reports whether an unsent refund's wait has reached its deadline. Its payment
// is read before it is given up, since a restore may have forgotten that it was sent.
func (r *Refund) OutOfTime(p Policy, now time.Time) bool {
	step := r.Step(now)
	return (step == StepApproval || step == StepFunds || step == StepPause) && !now.Before(r.Deadline(p, now))
}

// OverdueAtProvider reports whether the refund has sat in the provider's own
// queue past our deadline, and so must be withdrawn.
func (r *Refund) OverdueAtProvider(p Policy, now time.Time) bool {
	return r.Phase == PhaseProviderQueue && !now.Before(r.queueDeadline(p))
}

// providerDeadline is when a refund that the provider keeps without an outcome,
// and that could not be withdrawn, goes to a person.
func (r *Refund) providerDeadline(p Policy) time.Time {
	a := r.attempt()
	if a.Last.Verdict == VerdictQueued {
		return r.queueDeadline(p).Add(p.UnknownDeadline)
	}
	return a.windowEnd().Add(max(p.QueueDeadline, p.UnknownDeadline))
}

func (r *Refund) queueDeadline(p Policy) time.Time { return r.CreatedAt.Add(p.QueueDeadline) }

func (a *Attempt) windowEnd() time.Time { return a.AcceptedAt.Add(a.Window) }
func (a *Attempt) delayedAt() time.Time { return a.AcceptedAt.Add(cmp.Or(a.Window, defaultDelay)) }

// silenceDeadline never falls inside the decline window.
func (a *Attempt) silenceDeadline(p Policy) time.Time {
	return latest(a.windowEnd(), a.HeardAt.Add(p.UnknownDeadline))
}

func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
