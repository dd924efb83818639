package activities

import (
	"context"
	"errors"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"

	"refundflow/internal/store"
)

// Reconciled is where a reconciliation stands. It goes into workflow history, so
// it has only counts.
type Reconciled struct {
	ID            string `json:"id"`
	Status        string `json:"status"`
	Rows          int    `json:"rows"`
	Checked       int    `json:"checked"`
	Corrected     int    `json:"corrected"`
	MadeElsewhere int    `json:"made_elsewhere"`
	Discrepancies int    `json:"discrepancies"`
}

// OpenReconciliation stores the run that a schedule has started, and returns its id.
func (a *Activities) OpenReconciliation(ctx context.Context, account string) (string, error) {
	return a.app.OpenScheduledRun(ctx, account, activity.GetInfo(ctx).WorkflowExecution.ID)
}

// ReadBooks stores what the provider's lists and reports have, page by page.
func (a *Activities) ReadBooks(ctx context.Context, id string) (Reconciled, error) {
	return runStage(ctx, id, a.app.ReadBooks)
}

// CompareBooks corrects what can be corrected, and leaves the rest for a person.
func (a *Activities) CompareBooks(ctx context.Context, id string) (Reconciled, error) {
	return runStage(ctx, id, a.app.CompareBooks)
}

func runStage(ctx context.Context, id string, stage func(context.Context, string) (*store.Reconciliation, error)) (Reconciled, error) {
	ctx, stop := withHeartbeat(ctx)
	defer stop()
	run, err := stage(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return Reconciled{}, temporal.NewNonRetryableApplicationError("the database has no such reconciliation", "NotFound", nil)
	} else if err != nil {
		return Reconciled{}, err
	}
	return Reconciled{run.ID, string(run.Status), run.Rows, run.Checked, run.Corrected, run.MadeElsewhere, run.Open}, nil
}
