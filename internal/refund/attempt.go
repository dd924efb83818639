package refund

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// A key that was turned away this often is given up, since some providers
	// keep answering a key with the first error that it met.
	sendsPerKey = 3
	// A long queue can make many attempts. Old ones that came to nothing go.
	attemptsKept = 50
)

// Attempt is one try at a refund, under one idempotency key and one reference.
// It is committed before its request leaves.
type Attempt struct {
	Number    int       `json:"number"`
	Key       string    `json:"key"`
	Reference string    `json:"reference"`
	KeyScope  string    `json:"key_scope,omitempty"`
	BegunAt   time.Time `json:"begun_at"`
	SentAt    time.Time `json:"sent_at"` // of the latest request
	// KeyOnly is set where the provider never got the reference.
	KeyOnly bool `json:"key_only,omitempty"`
	// TraceID is the provider's id for the latest request that it answered with one.
	TraceID string `json:"trace_id,omitempty"`
	// ReadRefusal is the last refusal of a read that the timeline has been told of.
	ReadRefusal string `json:"read_refusal,omitempty"`
	// KeyUsedAt is when the key was first sent, if that was before BegunAt.
	KeyUsedAt time.Time `json:"key_used_at,omitzero"`
	// Earlier names the refunds of the same amount that were there before the attempt.
	Earlier []string `json:"earlier,omitempty"`
	// Sends counts requests. Unsettled numbers those that may have moved money.
	Sends     int   `json:"sends"`
	Unsettled []int `json:"unsettled,omitempty"`
	// Arrived is set once the provider shows a request, though not its outcome.
	// Another could then tell us nothing, and would pay if the key were forgotten.
	Arrived bool `json:"arrived,omitempty"`
	// KeyStuck is set once the provider answers the key with a copy of an earlier error.
	KeyStuck bool `json:"key_stuck,omitempty"`
	// Window is the decline window in force when the attempt began.
	Window time.Duration `json:"window"`
	// Payment is kept so that a request that is sent again is the same request.
	Payment PaymentFacts `json:"payment,omitzero"`
	Filled  Filled       `json:"filled,omitzero"`

	// Reading is the fold's, as of its last run.
	Reading
	// VerdictAt is when Last took its verdict, and AcceptedAt when the provider took the refund on.
	VerdictAt  time.Time `json:"verdict_at,omitzero"`
	AcceptedAt time.Time `json:"accepted_at,omitzero"`
	HeardAt    time.Time `json:"heard_at,omitzero"`
}

// Send is leave to make one request. It holds only once it is committed.
type Send struct {
	Key       string
	Reference string
	Number    int
	Payment   PaymentFacts
}

// attempt returns the current attempt, or nil.
func (r *Refund) attempt() *Attempt {
	if len(r.Attempts) == 0 {
		return nil
	}
	return r.Attempts[len(r.Attempts)-1]
}

// inDoubt: a request has left, and the provider has not said what became of it.
func (a *Attempt) inDoubt() bool { return a != nil && a.Last.Verdict == "" && len(a.Unsettled) > 0 }

// resent: more than one request may have arrived, so a provider that forgot the key
// may have made more than one refund.
func (a *Attempt) resent() bool { return len(a.Unsettled) > 1 }

// taken: the provider has the refund.
func (a *Attempt) taken() bool { return a != nil && a.Last.Verdict.holds() }

// mayPay: money has moved under this attempt, or still can.
func (a *Attempt) mayPay() bool { return a.inDoubt() || a.taken() }

// label names the attempt in a message, by what the provider can look up.
func (a *Attempt) label() string {
	switch {
	case a.KeyOnly && a.TraceID != "":
		return fmt.Sprintf("%d (idempotency key %s, trace id %s)", a.Number, a.Key, a.TraceID)
	case a.KeyOnly:
		return fmt.Sprintf("%d (idempotency key %s)", a.Number, a.Key)
	case a.TraceID != "":
		return fmt.Sprintf("%s (trace id %s)", a.Reference, a.TraceID)
	}
	return a.Reference
}

// keyProtects reports whether a request that leaves now is sure to reach the
// provider while it still knows the attempt's key.
func (l *Ledger) keyProtects(a *Attempt) bool {
	arrival := l.Now.Add(l.Policy.ProviderTimeout)
	return a.KeyScope == l.Policy.KeyScope && arrival.Before(cmp.Or(a.KeyUsedAt, a.BegunAt).Add(l.Policy.KeyLifetime))
}

// hadTimeToShow reports whether a request has had time to arrive and
// to show in the provider's list or webhooks. The key alone should make a resend
// safe; this covers a provider that forgets a key sooner than it ought to.
func (l *Ledger) hadTimeToShow(sentAt time.Time) bool {
	shown := sentAt.Add(l.Policy.ProviderTimeout + l.Policy.PollInterval)
	return l.past(shown) && (!l.Policy.Readable || !l.Payment.ReadAt.Before(shown))
}

// Begin writes a request ahead and gives leave to send it, or gives none. It is
// the only way to a provider, and the whole of "never twice": a new key is made
// only when no earlier one can pay, and a key in doubt is sent again only while
// the provider is sure to recognise it.
func (l *Ledger) Begin(r *Refund) *Send {
	l.Tick(r)
	a := r.attempt()
	switch step := l.step(r); {
	case r.Closed:
		return nil
	case step == StepFind:
		if l.Now.Before(r.RetryAt) {
			return nil
		}
		if a.Arrived || r.CancelRequest != nil || !l.keyProtects(a) || !l.hadTimeToShow(a.SentAt) || len(l.holdsOn(r)) > 0 || l.crowdedOut(r) {
			l.lookAgain(r, Reason{})
			return nil
		}
	case step != StepCall, l.meetCancelRequest(r), l.reviewIfDataWasLost(r):
		return nil
	default:
		if reason := l.reassess(r); reason != nil {
			l.move(r, PhaseDeclined, reason, "")
			return nil
		}
		if !l.gate(r) {
			return nil
		}
		a = l.attemptToSend(r)
		l.move(r, PhaseSent, nil, "attempt "+a.label())
	}
	a.Sends, a.SentAt = a.Sends+1, l.Now
	a.Unsettled = append(a.Unsettled, a.Sends)
	r.RetryAt = l.Now.Add(l.Policy.ProviderTimeout)
	return &Send{Key: a.Key, Reference: a.Reference, Number: a.Sends, Payment: a.Payment}
}

// attemptToSend returns the attempt for a request, when no earlier one can pay.
func (l *Ledger) attemptToSend(r *Refund) *Attempt {
	switch a := r.attempt(); {
	case a == nil || a.Last.Verdict != "":
	case !l.Policy.Readable && r.Origin.Digest != "" && !a.KeyStuck:
		// After a restore, the key is all that stops a second payment here. A repeated
		// request must come to the same key, so only the provider's answer changes it.
		if a.KeyUsedAt = cmp.Or(a.KeyUsedAt, a.BegunAt); a.KeyScope != l.Policy.KeyScope {
			a.KeyUsedAt, a.KeyScope = l.Now, l.Policy.KeyScope
		}
		a.BegunAt = l.Now
		return a
	case a.Sends < sendsPerKey && l.keyProtects(a):
		return a
	}
	a := l.attemptNumbered(r, r.nextAttemptNumber())
	l.fillIn(r, a)
	if len(r.Attempts) >= attemptsKept {
		l.Payment.forget(r.Attempts[0])
		r.Attempts = r.Attempts[1:]
	}
	r.Attempts = append(r.Attempts, a)
	return a
}

func (r *Refund) nextAttemptNumber() int {
	number := 1
	for _, earlier := range r.Attempts {
		number = max(number, earlier.Number+1)
	}
	return number
}

func (l *Ledger) attemptNumbered(r *Refund, number int) *Attempt {
	return &Attempt{
		Number: number, Key: r.attemptKey(number), Reference: fmt.Sprintf("%s-%d", r.ID, number),
		KeyScope: l.Policy.KeyScope, KeyOnly: l.Policy.KeyOnly, Earlier: l.lookalikes(r), BegunAt: l.Now, Window: l.Policy.DeclineWindow, Payment: l.factsFor(r),
	}
}

// Finish records how a request ended. Recording it twice changes nothing more.
func (l *Ledger) Finish(r *Refund, send Send, result Result) {
	i := slices.IndexFunc(r.Attempts, func(a *Attempt) bool { return a.Key == send.Key })
	if i < 0 {
		return
	}
	a := r.Attempts[i]
	if result.Outcome == NotPerformed && slices.Contains(a.Unsettled, send.Number) && result.TraceID != "" && result.TraceID == a.TraceID {
		a.KeyStuck = true // a repeated request meets the same stored error, and so moves on too
	}
	a.TraceID = cmp.Or(result.TraceID, a.TraceID)
	if result.Outcome == Accepted {
		l.hearReply(a, result.Report)
		return
	}
	if !a.inDoubt() || !slices.Contains(a.Unsettled, send.Number) {
		return // a webhook was faster than the reply
	}
	if result.Outcome != Unknown {
		a.Unsettled = slices.DeleteFunc(a.Unsettled, func(n int) bool { return n == send.Number })
	}
	switch {
	case a.inDoubt(): // a no to this request says nothing about an earlier one
		l.lookAgain(r, result.Reason)
	case result.Outcome == Refused:
		l.hearReply(a, Report{Verdict: VerdictDeclined, Reason: result.Reason})
	case r.Closed || r.Phase == PhaseContested:
		l.hear() // a doubt may have been about this request
	case l.meetCancelRequest(r):
	default:
		l.Postpone(r, result.Reason, result.RetryAfter)
	}
}

// lookAgain leaves an attempt in doubt until the next look for it.
func (l *Ledger) lookAgain(r *Refund, cause Reason) {
	if l.step(r) != StepFind {
		return
	}
	if cause.Code != ProviderMisconfigured {
		cause.Code, cause.Message = OutcomeUnknown, ""
	}
	r.RetryAt = l.Now.Add(l.Policy.Gap(l.Now.Sub(r.attempt().BegunAt)))
	l.move(r, PhaseSent, &cause, "")
}

// Postpone puts off a refund whose provider cannot be used now.
func (l *Ledger) Postpone(r *Refund, cause Reason, atLeast time.Duration) {
	if r.attempt().mayPay() || r.Closed {
		l.Tick(r)
		l.lookAgain(r, cause)
		return
	}
	r.RetryAt = l.Now.Add(max(l.Policy.Gap(l.Now.Sub(r.CreatedAt)), min(atLeast, time.Hour)))
	r.ValidUntil = time.Time{}
	reason := cause.or(ProviderUnavailable).explained()
	l.move(r, PhasePostponed, reason, "")
	// The timeline gets one entry for the whole wait, but the reason keeps up with its cause.
	r.Reason = reason
}
