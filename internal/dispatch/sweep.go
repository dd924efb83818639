package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/workflows"
)

// sweep places webhooks that came too early, and gives a workflow to every open
// refund whose own was terminated or lost with Temporal's database. Sweeps
// that take long, because many refunds are open, are further apart.
func (d *dispatcher) sweep(ctx context.Context) (next, error) {
	began := time.Now()
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	err := errors.Join(d.placeEarlyWebhooks(ctx), d.resumeOrphans(ctx))
	if err == nil {
		err = d.restartFenced(ctx)
	}
	return max(d.Settings.PollInterval, min(20*time.Since(began), 10*d.Settings.PollInterval+10*time.Second)), err
}

func (d *dispatcher) placeEarlyWebhooks(ctx context.Context) error {
	early, err := d.Store.Matchable(ctx)
	for _, w := range early {
		err = errors.Join(err, d.Receive(ctx, w.Account, w.Event))
	}
	return err
}

func (d *dispatcher) resumeOrphans(ctx context.Context) error {
	soon, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if err := d.temporal.Prepare(soon, d.Store); err != nil {
		return err
	}
	open, err := d.Store.OpenIDs(ctx)
	if err != nil || len(open) == 0 {
		return err
	}
	listed, err := d.listRunning(ctx)
	if err != nil {
		return err
	}
	for _, id := range open {
		if !listed[id] {
			if err := d.resume(ctx, id); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *dispatcher) listRunning(ctx context.Context) (map[string]bool, error) {
	running := map[string]bool{}
	request := &workflowservice.ListWorkflowExecutionsRequest{
		Query: `ExecutionStatus = "Running" AND TaskQueue = "` + workflows.TaskQueue + `"`, PageSize: 1000,
	}
	for {
		page, err := d.temporal.ListWorkflow(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, execution := range page.GetExecutions() {
			running[execution.GetExecution().GetWorkflowId()] = true
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return running, nil
		}
	}
}

// resume asks Temporal itself before it acts, since its list lags.
func (d *dispatcher) resume(ctx context.Context, id string) error {
	described, err := d.temporal.DescribeWorkflowExecution(ctx, id, "")
	if _, gone := errors.AsType[*serviceerror.NotFound](err); err != nil && !gone {
		return err
	}
	if described.GetWorkflowExecutionInfo().GetStatus() == enums.WORKFLOW_EXECUTION_STATUS_RUNNING {
		return nil
	}
	r, err := d.Store.Get(ctx, id)
	if err != nil || r.Status.Ended() {
		return err
	}
	slog.Info("resuming a refund that has no workflow", "refund_id", id)
	return d.Store.PlanStart(ctx, r)
}
