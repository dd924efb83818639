package activities

import (
	"context"
	"errors"

	"go.temporal.io/sdk/activity"

	"refundflow/internal/store"
)

// AwaitList fails until Temporal's list shows the workflow that runs it, and so what
// happened before that began.
func (a *Activities) AwaitList(ctx context.Context, _ store.Rewind) error {
	run := activity.GetInfo(ctx).WorkflowExecution
	listed, err := a.app.Witness.Lists(ctx, run.ID, run.RunID)
	if err == nil && !listed {
		return errors.New("the list of workflows has not caught up yet")
	}
	return err
}

// Recover brings each refund forward to what Temporal remembers, and ends the pause.
func (a *Activities) Recover(ctx context.Context, rewind store.Rewind) (store.Rewind, error) {
	ctx, stop := withHeartbeat(ctx)
	defer stop()
	return a.app.Recover(ctx, rewind)
}
