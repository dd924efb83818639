package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"refundflow/internal/store"
	"refundflow/internal/witness"
)

// RecoveryWorkflow mends a database that has gone back in time. It has no step that can pay.
// If the rewind gains a proof meanwhile, this run ends early and another follows.
func RecoveryWorkflow(ctx workflow.Context, rewind store.Rewind) (result store.Rewind, err error) {
	step := func(activity any, summary string, output any) error {
		return workflow.ExecuteActivity(workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
			Summary: summary, StartToCloseTimeout: 24 * time.Hour, HeartbeatTimeout: 10 * time.Second,
			RetryPolicy: &temporal.RetryPolicy{InitialInterval: time.Second, MaximumInterval: 5 * time.Second},
		}), activity, rewind).Get(ctx, output)
	}
	workflow.SetCurrentDetails(ctx, "Nothing is sent until this ends. "+verbatim("starter status")+" shows how far it has come.")
	if err := step(act.AwaitList, "Wait for Temporal's list to catch up", nil); err != nil {
		return result, err
	}
	err = step(act.Recover, "Bring each refund forward to what Temporal remembers", &result)
	return result, err
}

// WitnessWorkflow does nothing. Its input is there for a recovery to read.
func WitnessWorkflow(workflow.Context, witness.Statement) error { return nil }
