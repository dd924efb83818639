package refund_test

import (
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/refund"
)

// What must hold of the ledger itself after every change, whatever the books say.

func (w *world) checkInvariants(r *row, was rowBefore) {
	step := r.Step(w.now)
	switch {
	case r.Version < was.Version:
		w.violate(ruleBroken, r.Key+" has a lower version")
	case r.Status() == refund.Succeeded && r.ConfirmedAt.IsZero() && !r.wasResolved:
		w.violate(ruleBroken, r.Key+" has succeeded without a yes")
	case step != refund.StepDone && step != refund.StepValidate && step != refund.StepCall && r.WakeAt(w.policy, w.now).IsZero():
		w.violate(ruleBroken, r.Key+" waits without end")
	case r.Status().Ended() && w.policy.Readable && r.ProviderRefundID() != "" && !r.NeedsRechecks():
		w.violate(ruleBroken, r.Key+" would not be rechecked")
	case !r.isAsTold(r.told):
		w.violate(untold, r.Key)
	case !r.Held && !r.Status().Ended() && slices.ContainsFunc(r.request.bookings(), func(b *booking) bool {
		return b.live() && !b.call.lost && !b.call.keyForgotten && r.request.freedBy == ""
	}):
		w.violate(ruleBroken, r.Key+" is with the provider, and its amount is not held")
	}
}

// isAsTold: an outcome or a review is told when it begins, and when it ends.
func (r *row) isAsTold(told *refund.View) bool {
	notable := func(s refund.Status) bool { return s.Ended() || s == refund.NeedsReview }
	if told == nil {
		return !notable(r.Status())
	}
	return !notable(r.Status()) && !notable(told.Status) || told.Status == r.Status() && told.SafeToRetry == r.SafeToRetry()
}

func (w *world) checkArrow(r *row, from refund.Status, entry refund.Entry) {
	if entry.Reason != nil && strings.HasPrefix(entry.Reason.Message, "Refundflow has no rule") {
		w.violate(ruleBroken, r.Key+": "+entry.Reason.Message)
	}
	if to := entry.Status; from != to && len(w.diagram.arrows(from, to)) == 0 {
		w.violate(ruleBroken, fmt.Sprintf("%s went from %s to %s, and the diagram has no such arrow", r.Key, from, to))
	}
}

// checkLeave is called when a refund has got leave to send a request.
func (w *world) checkLeave(r *row, hadEnded bool) {
	if hadEnded || r.cancelAsked {
		w.violate(ruleBroken, r.Key+" is sent after its end, or after someone asked to cancel it")
	}
}

// checkCancelIsPursued is called when the provider's hold on a refund runs out.
func (w *world) checkCancelIsPursued(b *booking) {
	if b.call == nil || b.call.lost {
		return
	}
	r := b.payment.stored.row(b.call.refundID)
	if r != nil && r.cancelAsked && r.underWay() && r.CancelRequest == nil && !r.Closed {
		w.violate(ruleBroken, "the cancel of "+r.Key+" is forgotten")
	}
}
