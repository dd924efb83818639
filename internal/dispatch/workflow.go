package dispatch

import (
	"cmp"
	"context"
	"errors"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/workflows"
)

// reachWorkflow makes sure that a workflow sees the refund as it now is.
// Starting and signalling are separate calls on purpose: a signal must never
// bring RefundWorkflow to life for a refund that has ended.
func (d *dispatcher) reachWorkflow(ctx context.Context, task store.Task) (next, error) {
	ctx, cancel := context.WithTimeout(ctx, withinLease)
	defer cancel()
	r, err := d.Store.Get(ctx, task.Subject)
	if err != nil {
		return finished, err
	}
	if task.Kind == store.TaskStart && r.Version == 1 {
		err = d.startOrSignal(ctx, r, workflows.RefundWorkflow, enums.WORKFLOW_ID_REUSE_POLICY_REJECT_DUPLICATE)
	} else {
		err = d.signal(ctx, r)
	}
	if _, gone := errors.AsType[*serviceerror.NotFound](err); gone {
		err = d.startAgain(ctx, r.ID, task.Kind == store.TaskLate)
	}
	if task.Kind == store.TaskStart && task.Tries == 1 && r.HeadingOut() {
		return leave, err // it keeps its place in the lane until the provider has answered
	}
	return finished, err
}

// startAgain reads the refund anew, since its workflow may have just ended it. If that
// workflow knew more than the database does, a new one must not act on the database's word.
func (d *dispatcher) startAgain(ctx context.Context, id string, late bool) error {
	r, err := d.Store.Get(ctx, id)
	if err != nil || r.Status().Ended() && !late {
		return err
	}
	if err := d.CompareWithWorkflow(ctx, id); err != nil {
		return err
	}
	workflow := workflows.RefundWorkflow
	if r.Status().Ended() {
		workflow = workflows.LateEventWorkflow
	}
	return d.startOrSignal(ctx, r, workflow, enums.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE)
}

func (d *dispatcher) startOrSignal(ctx context.Context, r *refund.Refund, workflow any, reuse enums.WorkflowIdReusePolicy) error {
	from := workflows.Input(d.App, r)
	options := workflows.StartOptions(r, from)
	options.WorkflowIDReusePolicy = reuse
	_, err := d.temporal.ExecuteWorkflow(ctx, options, workflow, from)
	if _, running := errors.AsType[*serviceerror.WorkflowExecutionAlreadyStarted](err); running {
		return d.signal(ctx, r)
	}
	return err
}

func (d *dispatcher) signal(ctx context.Context, r *refund.Refund) error {
	p := workflows.Input(d.App, r)
	return d.temporal.SignalWorkflow(ctx, r.ID, "", workflows.SignalChanged, workflows.Change{Status: p.Status, Code: p.Code, Version: p.Version, Memory: p.Memory})
}

// tendRun gives a reconciliation a workflow for as long as it needs one, also after
// its own was terminated or lost with Temporal's database.
func (d *dispatcher) tendRun(ctx context.Context, id string) (next, error) {
	run, again, err := d.TendRun(ctx, id)
	if run != nil {
		ctx, cancel := context.WithTimeout(ctx, withinLease)
		defer cancel()
		_, err = d.temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
			ID: run.WorkflowID, TaskQueue: workflows.TaskQueue, StaticSummary: "Reconcile account " + run.Account,
			WorkflowIDConflictPolicy: enums.WORKFLOW_ID_CONFLICT_POLICY_USE_EXISTING,
		}, workflows.ReconcileWorkflow, workflows.Reconciliation{Account: run.Account, ID: run.ID})
	}
	return cmp.Or(again, finished), err
}
