package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/store"
)

// Reconciliation names what a ReconcileWorkflow is to do.
type Reconciliation struct {
	Account string `json:"account"`
	// ID is that of the stored run. It is empty when a schedule starts the workflow.
	ID string `json:"id,omitempty"`
}

// ReconcileWorkflow compares an account's books with its provider's. Both stages
// keep their place in Postgres, so one that is cut off goes on where it was. It has
// no step that can pay.
func ReconcileWorkflow(ctx workflow.Context, job Reconciliation) (result activities.Reconciled, err error) {
	step := func(activity any, summary, input string, output any) error {
		return workflow.ExecuteActivity(workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
			Summary: summary, StartToCloseTimeout: 24 * time.Hour, HeartbeatTimeout: 15 * time.Second,
			// The stages count the provider's failures themselves, and end the run after a few.
			RetryPolicy: &temporal.RetryPolicy{InitialInterval: time.Second, BackoffCoefficient: 3, MaximumInterval: 10 * time.Minute},
		}), activity, input).Get(ctx, output)
	}
	if job.ID == "" {
		if err := step(act.OpenReconciliation, "Record the run", job.Account, &job.ID); err != nil {
			return result, err
		}
	}
	if err := step(act.ReadBooks, "Read the provider's books", job.ID, &result); err != nil {
		return result, err
	}
	if err := step(act.CompareBooks, "Compare them with ours", job.ID, &result); err != nil {
		return result, err
	}
	if result.Status == string(store.RunFailed) {
		return result, temporal.NewApplicationError("the provider's books could not be read; see starter reconcile show "+job.ID, "ReconciliationFailed")
	}
	return result, nil
}
