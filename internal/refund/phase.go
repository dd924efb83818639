package refund

import (
	"cmp"
	"slices"
	"time"
)

// Phase is where a refund stands. It is stored, and the status follows from it.
type Phase string

// The phases.
const (
	PhaseReady           Phase = "ready"     // nothing to wait for but its turn
	PhasePostponed       Phase = "postponed" // its provider cannot be used now
	PhaseOnHold          Phase = "on_hold"   // it has Holds
	PhaseAwaitingCapture Phase = "awaiting_capture"
	PhaseAwaitingFunds   Phase = "awaiting_funds" // in its account's queue
	PhaseAwaitingRetry   Phase = "awaiting_retry" // for a provider's guard, or a balance of its own
	PhaseSent            Phase = "sent"
	PhaseProviderQueue   Phase = "provider_queue"
	PhaseUnanswered      Phase = "unanswered" // it has Doubts that the provider's verdict would settle
	PhaseContested       Phase = "contested"  // it has Doubts that only a person can settle
	PhaseSucceeded       Phase = "succeeded"
	PhaseDeclined        Phase = "declined"
	PhaseCanceled        Phase = "canceled"
	PhaseFailed          Phase = "failed"
	PhaseFailedHeld      Phase = "failed_held" // the provider may try again by itself
)

var statusOf = map[Phase]Status{
	PhaseReady: Requested, PhasePostponed: Requested,
	PhaseOnHold:          AwaitingApproval,
	PhaseAwaitingCapture: Queued, PhaseAwaitingFunds: Queued, PhaseAwaitingRetry: Queued, PhaseProviderQueue: Queued,
	PhaseSent:       Pending,
	PhaseUnanswered: NeedsReview, PhaseContested: NeedsReview,
	PhaseSucceeded: Succeeded, PhaseDeclined: Declined, PhaseCanceled: Canceled, PhaseFailed: Failed, PhaseFailedHeld: Failed,
}

// Status is where the refund stands, as its merchant sees it.
func (r *Refund) Status() Status { return statusOf[r.Phase] }

var (
	waiting      = []Phase{PhasePostponed, PhaseAwaitingCapture, PhaseAwaitingFunds, PhaseAwaitingRetry}
	unsent       = append([]Phase{PhaseReady, PhaseOnHold}, waiting...)
	withProvider = []Phase{PhaseSent, PhaseProviderQueue}
	underReview  = []Phase{PhaseUnanswered, PhaseContested}
	unpaid       = []Phase{PhaseDeclined, PhaseCanceled, PhaseFailed}
	ended        = append([]Phase{PhaseSucceeded, PhaseFailedHeld}, unpaid...)
)

// moves are all the changes of phase that there are. None leads from an end back to
// an unsent phase, and only a person's word or a hold's own end leads to PhaseReady.
var moves = []struct{ from, to []Phase }{
	{unsent, waiting},                           // the payment, the balance or the provider makes it wait
	{unsent, []Phase{PhaseOnHold}},              // the gate is shut
	{[]Phase{PhaseOnHold}, []Phase{PhaseReady}}, // its last hold is lifted, or has ended
	{unsent, withProvider},                      // it is sent, or turns out to have been before a restore
	{withProvider, waiting},                     // it is turned away for now
	{[]Phase{PhaseUnanswered}, waiting},         // it was turned away after all
	{slices.Concat(withProvider, ended, []Phase{PhaseUnanswered}), withProvider},  // the provider has it
	{slices.Concat(unsent, withProvider, ended, underReview), underReview},        // a doubt
	{slices.Concat(unsent, withProvider, ended, []Phase{PhaseUnanswered}), ended}, // a verdict, a deadline or a person
	{[]Phase{PhaseContested}, []Phase{PhaseSucceeded, PhaseFailed}},               // a resolve
}

func (p Phase) in(phases []Phase) bool { return slices.Contains(phases, p) }

func (p Phase) leadsTo(next Phase) bool {
	return slices.ContainsFunc(moves, func(m struct{ from, to []Phase }) bool { return p.in(m.from) && next.in(m.to) })
}

// move puts a refund in a phase, with an entry named after its status.
func (l *Ledger) move(r *Refund, to Phase, reason *Reason, note string) {
	if r.Phase != to || note != "" || CodeOf(r.Reason) != CodeOf(reason) {
		l.moveAs(string(statusOf[to]), r, to, reason, note)
	}
}

// moveAs is the one place where a status changes, but for Recall. It keeps the amount, the queue and
// the destination in line with the phase, and tells the merchant.
func (l *Ledger) moveAs(what string, r *Refund, to Phase, reason *Reason, note string) {
	if !r.Phase.leadsTo(to) {
		l.contest(r, "", "Refundflow has no rule that takes a refund from %s to %s. Please report this.", r.Phase, to)
		return
	}
	if (to == PhaseDeclined || to == PhaseCanceled) && (l.mayBeLostRefund(r) && l.reviewIfDataWasLost(r) || l.reviewIfItMayHaveLeft(r, reason)) {
		return // to end it would say that no money has moved
	}
	from, wasSafe := r.Phase, r.SafeToRetry()
	r.Phase, r.Reason, r.ValidUntil = to, reason.explained(), time.Time{}
	r.Waited = r.Waited || to.in(unsent)
	if !to.in(unsent) {
		r.Held = !to.in(unpaid)
	}
	if to.in(ended) {
		r.Closed, r.Sealed = true, nil
	}
	if to != PhaseOnHold {
		r.Holds, r.Gained = nil, nil
	}
	if !to.in(underReview) {
		r.Doubts, r.Resolution = nil, nil
	}
	if to != PhaseAwaitingFunds && to != PhaseSent {
		r.Funds = "" // it waits for something else, and must not hold up the queue
	}
	l.record(r, what, note)
	if tells(from, to) {
		l.announce(r, string(r.Status()))
	}
	switch {
	case r.SafeToRetry() && !wasSafe:
		r.SafeAt = cmp.Or(r.SafeAt, l.Now)
	case r.Held && wasSafe:
		l.doubtRetries(r)
	}
}
