package refund

import (
	"errors"
	"time"
)

// ErrWithProvider means that only the provider can still cancel the refund.
var ErrWithProvider = errors.New("the provider has the refund")

// CancelRequest is a wish to cancel a refund that could not be met at once. It
// lasts: nothing more is sent for the refund, and the provider is asked to
// withdraw it until it does or certainly cannot.
type CancelRequest struct {
	Reason Reason    `json:"reason"`
	By     string    `json:"by"`
	At     time.Time `json:"at"`
	// RetryAt is when to ask the provider next.
	RetryAt time.Time `json:"retry_at"`
	// Refused is set once the provider can no longer withdraw the refund.
	Refused bool `json:"refused,omitempty"`
}

// Cancel withdraws a refund under which no money can move. Repeating it is fine.
//
// For an open refund an error means "not yet, and perhaps never". The request is
// then on the refund, and the caller must commit the ledger all the same.
func (l *Ledger) Cancel(r *Refund, d Decision) error {
	if stale := d.staleFor(r); stale != nil && r.Phase != PhaseCanceled && r.CancelRequest == nil {
		return stale
	}
	if r.Status().Ended() && r.Status() != Canceled {
		return conflict("the refund is %s and cannot be canceled", r.Status())
	}
	l.requestCancel(r, because(Withdrawn, "Canceled by %s.", l.Actor))
	switch step := l.step(r); {
	case r.Phase == PhaseCanceled:
		return nil
	case r.attempt().withdrawable(l.Policy) && !r.CancelRequest.Refused:
		return ErrWithProvider
	case step == StepReview:
		return conflict("the refund is needs_review and cannot be canceled; resolve it")
	case step == StepFind:
		return conflict("a request is with the provider and its outcome is not known yet. Your cancel is stored: the refund is not sent again, and is canceled if that is still possible")
	default:
		return conflict("the provider has the refund and cannot cancel it. If the provider refuses it, it is canceled and not tried again")
	}
}

// NeedsReadBeforeEnd reports whether the provider may have more for the refund than we
// know: a restore may have forgotten that it was sent, and a resend may have made two.
func (r *Refund) NeedsReadBeforeEnd() bool {
	return r.Phase == PhaseOnHold || r.Funds == FundsWaiting || r.MayHaveLeft() ||
		!r.Status().Ended() && r.attempt().taken() && r.attempt().resent()
}

// requestCancel cancels an open refund as soon as that is possible, if ever.
func (l *Ledger) requestCancel(r *Refund, reason *Reason) {
	switch step := l.step(r); {
	case step == StepDone || r.CancelRequest != nil:
	case step != StepFind && step != StepWindow && step != StepReview:
		l.move(r, PhaseCanceled, reason, "")
	default:
		r.CancelRequest = &CancelRequest{Reason: *reason, By: l.Actor, At: l.Now, RetryAt: l.Now}
		l.record(r, "cancel_requested", reason.Message)
		l.refuseCancelIfTooLate(r)
	}
}

// withdrawable: the provider has the refund, and may still let it be canceled.
func (a *Attempt) withdrawable(p Policy) bool {
	return a != nil && p.Cancelable && a.Last.Verdict.undecided() && len(a.ProviderIDs) > 0
}

func (l *Ledger) refuseCancelIfTooLate(r *Refund) {
	if a := r.attempt(); a.taken() && !a.withdrawable(l.Policy) {
		l.TooLateToCancel(r)
	}
}

// TooLateToCancel records that the provider certainly cannot withdraw the refund.
func (l *Ledger) TooLateToCancel(r *Refund) {
	if request := r.CancelRequest; request != nil && !request.Refused {
		request.Refused = true
		l.actingAs(request.By, func() { l.record(r, "cancel_refused", "the provider has the refund and cannot cancel it") })
	}
}

// CancelFailed plans the next try after the provider gave no usable answer.
func (l *Ledger) CancelFailed(r *Refund) {
	if request := r.CancelRequest; request != nil {
		// The provider's own hold is short, so these tries never get far apart.
		request.RetryAt = l.Now.Add(min(l.Policy.Gap(l.Now.Sub(request.At)), 5*l.Policy.PollInterval))
	}
}

// cancelAt returns when to ask the provider to withdraw the refund, or zero.
func (r *Refund) cancelAt(p Policy) time.Time {
	if r.CancelRequest == nil || r.CancelRequest.Refused || r.Status().Ended() || !r.attempt().withdrawable(p) {
		return time.Time{}
	}
	return r.CancelRequest.RetryAt
}

// DueForWithdrawal reports whether the provider must now be asked to withdraw the
// refund: because someone canceled it, or it has sat too long in its queue.
func (r *Refund) DueForWithdrawal(p Policy, now time.Time) bool {
	at := r.cancelAt(p)
	return !at.IsZero() && !now.Before(at) || r.OverdueAtProvider(p, now)
}

// CanceledByProvider records that the provider honoured our request to cancel.
func (l *Ledger) CanceledByProvider(providerID string) {
	l.hear(observedRefund(Report{ID: providerID, Verdict: VerdictCanceled}, FromReply, l.Now))
}

// CancelRefused notes a refusal for someone who cannot be given an answer.
func (l *Ledger) CancelRefused(r *Refund, why Conflict) { l.record(r, "cancel_refused", string(why)) }

// meetCancelRequest ends a refund that someone has asked to cancel, now that
// nothing can pay it, and reports whether there was such a request.
func (l *Ledger) meetCancelRequest(r *Refund) bool {
	request := r.CancelRequest
	if request != nil {
		l.actingAs(request.By, func() { l.move(r, PhaseCanceled, new(request.Reason), "") })
	}
	return request != nil
}
