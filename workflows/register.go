package workflows

import (
	"refundflow/activities"
	"refundflow/internal/app"
	"refundflow/internal/refund"
)

// Registry is a Temporal worker, or a test environment.
type Registry interface {
	RegisterWorkflow(any)
	RegisterActivity(any)
}

// Input returns what a refund's workflow is started with.
func Input(a *app.App, r *refund.Refund) activities.Progress {
	p := activities.New(a).Progress(r)
	p.Memory = a.Witness.Seal(r)
	return p
}

// Register adds the workflows and the activities that they use.
func Register(r Registry, a *activities.Activities) {
	r.RegisterWorkflow(RefundWorkflow)
	r.RegisterWorkflow(LateEventWorkflow)
	for _, activity := range []any{a.Validate, a.CheckBalance, a.AskProvider, a.AwaitProvider, a.CallProvider, a.Poll, a.Refresh, a.Cancel, a.CallBack} {
		r.RegisterActivity(activity)
	}
	r.RegisterWorkflow(ReconcileWorkflow)
	r.RegisterWorkflow(RecoveryWorkflow)
	r.RegisterWorkflow(WitnessWorkflow)
	for _, activity := range []any{a.OpenReconciliation, a.ReadBooks, a.CompareBooks, a.AwaitList, a.Recover} {
		r.RegisterActivity(activity)
	}
}
