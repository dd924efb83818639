// Package workflows is the life of a refund, as Temporal runs it. It is
// deterministic and does no I/O. It decides what to do next and how long to
// wait; whether money may move is decided in Postgres, by every activity anew.
// So a workflow can be retried, reset or started again at any point.
package workflows

import (
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/refund"
)

// RefundWorkflow sees one refund through, from wherever it stands. Its workflow
// id is the refund's id.
func RefundWorkflow(ctx workflow.Context, from activities.Progress) (activities.Progress, error) {
	r := newRun(ctx, from)
	for !r.over() {
		if r.needsNewRun() {
			return r.Progress, r.continueAsNew()
		}
		r.takeStep()
	}
	return r.Progress, nil
}

// takeStep does what the refund needs next. Each activity stores its outcome,
// with the timeline entry and the callback, and returns the step after it.
func (r *refundRun) takeStep() {
	if r.cancelRequested() {
		r.cancel()
		return
	}
	switch r.Step {
	case refund.StepValidate:
		r.do(act.Validate, "Check the payment and hold the amount")

	case refund.StepApproval:
		r.await("approval by an operator")

	case refund.StepFunds:
		r.await("funds")

	case refund.StepPause:
		r.await("the next try")

	case refund.StepCall:
		if r.do(act.CheckBalance, "Check the balance") && r.Step == refund.StepCall {
			r.callProvider("Ask the provider for the refund")
		}

	case refund.StepWindow:
		// The decline window. A decline, a failure or a final yes ends it at once.
		r.await(r.verdictAwaited())

	case refund.StepFind:
		// A reply was lost. Look for the refund, and never guess.
		if r.sleep("word of a request whose reply was lost") {
			r.callProvider("Look for the refund; resend only if its key still protects it")
		}

	case refund.StepReview:
		r.await("an operator to resolve it")

	default:
		r.refresh() // a step from a newer release: a newer worker will take it
	}
}

// over calls the merchant back once the refund has ended, and reports whether
// it still has, after the signals that came meanwhile.
func (r *refundRun) over() bool {
	for r.Step == refund.StepDone {
		r.callBack()
		if !r.signaled() {
			r.show("")
			return true
		}
		r.refresh()
	}
	return false
}

// LateEventWorkflow runs under a refund's id when the refund changes after its
// end, such as a failure days later. It tells the merchant and brings the web UI
// up to date. It has no way to a provider.
func LateEventWorkflow(ctx workflow.Context, from activities.Progress) (activities.Progress, error) {
	r := newRun(ctx, from)
	r.over()
	return r.Progress, nil
}
