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
	l := newLife(ctx, from)
	for !l.over() {
		if l.needsNewRun() {
			return l.Progress, l.continueAsNew()
		}
		l.takeStep()
	}
	return l.Progress, nil
}

// takeStep does what the refund needs next. Each activity stores its outcome,
// with the timeline entry and the callback, and returns the step after it.
func (l *life) takeStep() {
	if l.cancelRequested() {
		l.cancel()
		return
	}
	switch l.Step {
	case refund.StepValidate:
		l.do(act.Validate, "Check the payment and hold the amount")

	case refund.StepApproval:
		l.await("approval by an operator")

	case refund.StepFunds:
		l.await("funds")

	case refund.StepPause:
		l.await("the next try")

	case refund.StepCall:
		if l.do(act.CheckBalance, "Check the balance") && l.Step == refund.StepCall {
			l.callProvider("Ask the provider for the refund")
		}

	case refund.StepWindow:
		// The decline window. A decline, a failure or a final yes ends it at once.
		l.await(l.verdictAwaited())

	case refund.StepFind:
		// A reply was lost. Look for the refund, and never guess.
		if l.sleep("word of a request whose reply was lost") {
			l.callProvider("Look for the refund; resend only if its key still protects it")
		}

	case refund.StepReview:
		l.await("an operator to resolve it")

	default:
		l.refresh() // a step from a newer release: a newer worker will take it
	}
}

// over calls the merchant back once the refund has ended, and reports whether
// it still has, after the signals that came meanwhile.
func (l *life) over() bool {
	for l.Step == refund.StepDone {
		l.callBack()
		if !l.signaled() {
			l.show("")
			return true
		}
		l.refresh()
	}
	return false
}

// LateEventWorkflow runs under a refund's id when the refund changes after its
// end, such as a failure days later. It tells the merchant and brings the web UI
// up to date. It has no way to a provider.
func LateEventWorkflow(ctx workflow.Context, from activities.Progress) (activities.Progress, error) {
	l := newLife(ctx, from)
	l.over()
	return l.Progress, nil
}
