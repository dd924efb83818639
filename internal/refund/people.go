package refund

import (
	"cmp"
	"errors"
)

// ErrWithProvider means that only the provider can still cancel the refund.
var ErrWithProvider = errors.New("the provider has the refund")

// ErrOwnRequest refuses an approval by the key that asked for the refund.
var ErrOwnRequest = errors.New("the key that asked for a refund cannot approve it")

// Cancel withdraws a refund under which no money can move. Repeating it is fine.
func (l *Ledger) Cancel(r *Refund) error {
	a := r.attempt()
	switch step := l.step(r); {
	case r.Status == Canceled:
		return nil
	case step == StepDone || step == StepReview:
		return conflict("the refund is %s and cannot be canceled", r.Status)
	case step == StepFind:
		return conflict("a request is with the provider and its outcome is not known yet, so the refund cannot be canceled")
	case step == StepWindow && l.Policy.Cancelable && a.Last.Verdict.undecided():
		return ErrWithProvider
	case step == StepWindow:
		return conflict("the provider has the refund and cannot cancel it")
	}
	l.move(r, Canceled, l.withdrawn(), "")
	return nil
}

// CanceledByProvider records that the provider honoured our request to cancel.
func (l *Ledger) CanceledByProvider(r *Refund, providerID string) {
	report := Report{ID: providerID, Verdict: VerdictCanceled, Reason: *l.withdrawn()}
	if owner, a := l.owner(report); owner == r {
		l.hear(r, a, report)
	}
}

// CancelRefused notes a refusal for someone who cannot be given an answer.
func (l *Ledger) CancelRefused(r *Refund, why Conflict) { l.record(r, "cancel_refused", string(why)) }

func (l *Ledger) withdrawn() *Reason { return because(Withdrawn, "Canceled by %s.", l.Actor) }

// Approve lets a refund that awaits approval go on.
func (l *Ledger) Approve(r *Refund, note string) error {
	switch {
	case l.Actor == r.Origin.By:
		return ErrOwnRequest
	case r.ApprovedBy == l.Actor:
		return nil
	case r.Status != AwaitingApproval:
		return conflict("the refund is %s, not awaiting_approval", r.Status)
	}
	r.ApprovedBy, r.Cleared, r.Status, r.Reason = l.Actor, true, Requested, nil
	l.record(r, "approved", note)
	return nil
}

// Reject ends a refund that awaits approval.
func (l *Ledger) Reject(r *Refund, note string) error {
	switch {
	case CodeOf(r.Reason) == Rejected:
		return nil
	case r.Status != AwaitingApproval:
		return conflict("the refund is %s, not awaiting_approval", r.Status)
	}
	l.move(r, Canceled, because(Rejected, "Rejected by %s.", l.Actor), note)
	return nil
}

// Resolve settles, on an operator's word, a refund that needs review or a
// failure whose amount is still held. Nothing is sent for it afterwards.
func (l *Ledger) Resolve(r *Refund, outcome Status, note string) error {
	switch heldFailure := r.Status == Failed && r.Held; {
	case outcome != Succeeded && outcome != Failed:
		return conflict("a refund is resolved as succeeded or failed")
	case r.Status == outcome && CodeOf(r.Reason) == ResolvedByOperator:
		return nil
	case r.Status != NeedsReview && !heldFailure:
		return conflict("the refund is %s; only needs_review and failures that are still held can be resolved", r.Status)
	}
	r.Contested, r.Held = false, outcome == Succeeded
	l.move(r, outcome, because(ResolvedByOperator, "Resolved as %s by %s.", outcome, l.Actor), cmp.Or(note, "resolved"))
	return nil
}
