package dispatch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/store"
	"refundflow/internal/witness"
	"refundflow/workflows"
)

const (
	// Past this many pages of closed workflows, as after a restore from a backup,
	// it is quicker to look at every open refund.
	closedPages     = 50
	overduePerSweep = 5000
)

// sweep places webhooks that came too early, and finds open refunds that may have
// lost their workflow. Its cost follows what has closed or is late since the last
// sweep, and not how many refunds are open. Sweeps that take long are further apart.
func (d *dispatcher) sweep(ctx context.Context) (next, error) {
	began := time.Now()
	err := errors.Join(d.planLooks(ctx), d.placeEarlyWebhooks(ctx), d.findOrphans(ctx), d.Store.ExtendFeed(ctx))
	return max(d.Settings.PollInterval, min(20*time.Since(began), 10*d.Settings.PollInterval+10*time.Second)), err
}

func (d *dispatcher) placeEarlyWebhooks(ctx context.Context) error {
	early, err := d.Store.Matchable(ctx)
	for _, w := range early {
		err = errors.Join(err, d.Receive(ctx, w.Account, w.Event))
	}
	return err
}

// findOrphans goes by three signs: a refund has slept past its time, its workflow
// has closed, or the namespace is new. The first needs nothing of Temporal's list,
// and in the end catches whatever the others miss.
func (d *dispatcher) findOrphans(ctx context.Context) error {
	now := store.SweepPosition{At: time.Now()}
	soon, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	err := d.temporal.Prepare(soon, d.Store)
	if err == nil {
		now.NamespaceID, _, err = d.Witness.Reach(soon)
	}
	if err != nil {
		return err
	}
	if err := d.Store.ResumeOverdue(ctx, d.wakeGrace(), overduePerSweep); err != nil {
		return err
	}
	last, err := d.Store.SweepPosition(ctx)
	if err != nil {
		return err
	}
	if last.NamespaceID == now.NamespaceID {
		err = d.resumeClosed(ctx, last.At)
	} else {
		err = d.Store.ResumeAll(ctx)
	}
	if err != nil {
		return err
	}
	return d.Store.SaveSweepPosition(ctx, now)
}

// wakeGrace is how long a workflow may take to act on its timer.
func (d *dispatcher) wakeGrace() time.Duration {
	return min(max(d.Settings.PollInterval, 5*time.Second), time.Minute)
}

// resumeClosed includes workflows that completed, since a restored backup can
// make their refunds open again.
func (d *dispatcher) resumeClosed(ctx context.Context, since time.Time) error {
	request := &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1000, Query: fmt.Sprintf(
		`TaskQueue = %q AND %s AND ExecutionStatus != "ContinuedAsNew"`, workflows.TaskQueue, witness.ClosedSince(since),
	)}
	for range closedPages {
		soon, cancel := context.WithTimeout(ctx, 10*time.Second)
		page, err := d.temporal.ListWorkflow(soon, request)
		cancel()
		if err != nil {
			return err
		}
		var ids []string
		for _, execution := range page.GetExecutions() {
			ids = append(ids, execution.GetExecution().GetWorkflowId())
		}
		if err := d.Store.ResumeAmong(ctx, ids); err != nil {
			return err
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return nil
		}
	}
	return d.Store.ResumeAll(ctx)
}

// resume gives an open refund a workflow if it has none. It asks Temporal about
// that very workflow, since the list can show one that is lost.
//
// Workflows are mostly late because Temporal or the workers are behind, and each
// signal would put them further behind. So one that has work waiting gets none, and
// the task stays for a while, which keeps the next sweeps from asking again.
func (d *dispatcher) resume(ctx context.Context, id string) (next, error) {
	ctx, cancel := context.WithTimeout(ctx, withinLease)
	defer cancel()
	described, err := d.temporal.DescribeWorkflowExecution(ctx, id, "")
	if _, gone := errors.AsType[*serviceerror.NotFound](err); err != nil && !gone {
		return finished, err
	}
	r, err := d.Store.Get(ctx, id)
	switch {
	case err != nil || r.Status().Ended():
		return finished, err
	case described.GetWorkflowExecutionInfo().GetStatus() != enums.WORKFLOW_EXECUTION_STATUS_RUNNING:
		slog.Info("resuming a refund that has no workflow", "refund_id", id)
		return finished, d.Store.PlanStart(ctx, r)
	case r.WakeBy.IsZero() || d.Now().Sub(r.WakeBy) <= d.wakeGrace():
		return finished, nil
	case described.GetPendingWorkflowTask() != nil || len(described.GetPendingActivities()) > 0:
		return d.wakeGrace(), nil
	default:
		slog.Warn("a workflow has slept past its time", "refund_id", id, "wake_by", r.WakeBy)
		return d.wakeGrace(), d.signal(ctx, r)
	}
}
