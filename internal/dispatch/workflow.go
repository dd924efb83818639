package dispatch

import (
	"context"
	"errors"
	"time"

	"go.temporal.io/api/serviceerror"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/workflows"
)

// reachWorkflow makes sure that a workflow sees the refund as it now is.
// Starting and signalling are separate calls on purpose: a signal must never
// bring RefundWorkflow to life for a refund that has ended.
func (d *dispatcher) reachWorkflow(ctx context.Context, task store.Task) (next, error) {
	ctx, cancel := context.WithTimeout(ctx, store.Lease-5*time.Second)
	defer cancel()
	r, err := d.Store.Get(ctx, task.Subject)
	if err != nil {
		return finished, err
	}
	open := !r.Status.Ended()
	switch {
	case task.Kind == store.TaskStart && open && r.Version == 1:
		err = d.startOrSignal(ctx, r, workflows.RefundWorkflow)
	case task.Kind == store.TaskLate && !open:
		err = d.startOrSignal(ctx, r, workflows.LateEventWorkflow)
	default:
		err = d.signal(ctx, r)
		if _, gone := errors.AsType[*serviceerror.NotFound](err); gone {
			err = d.startIfOpen(ctx, r.ID)
		}
	}
	if task.Kind == store.TaskStart && task.Tries == 1 && r.HeadingOut() {
		return leave, err // it keeps its place in the lane until the provider has answered
	}
	return finished, err
}

// startIfOpen reads the refund anew: its workflow may have just ended it.
func (d *dispatcher) startIfOpen(ctx context.Context, id string) error {
	r, err := d.Store.Get(ctx, id)
	if err != nil || r.Status.Ended() {
		return err
	}
	return d.startOrSignal(ctx, r, workflows.RefundWorkflow)
}

func (d *dispatcher) startOrSignal(ctx context.Context, r *refund.Refund, workflow any) error {
	from := workflows.Input(d.App, r)
	_, err := d.temporal.ExecuteWorkflow(ctx, workflows.StartOptions(r, from), workflow, from)
	if _, running := errors.AsType[*serviceerror.WorkflowExecutionAlreadyStarted](err); running {
		return d.signal(ctx, r)
	}
	return err
}

func (d *dispatcher) signal(ctx context.Context, r *refund.Refund) error {
	p := workflows.Input(d.App, r)
	return d.temporal.SignalWorkflow(ctx, r.ID, "", workflows.SignalChanged, workflows.Change{Status: p.Status, Code: p.Code, Version: p.Version})
}
