package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"strings"

	"go.temporal.io/api/common/v1"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/workflows"
)

// Every step on a worker of the first release fails on this column, which
// migration 00002 renamed.
const fencedColumn = "r.destination"

// restartFenced takes workflows away from a worker of the first release that was
// left running. Temporal keeps giving a workflow to the worker that last ran it,
// so its refund would stand still for as long as that worker lives. Later
// releases stop by themselves when the schema moves on.
func (d *dispatcher) restartFenced(ctx context.Context) error {
	outdated, err := d.temporal.OutdatedWorkers(ctx)
	if err != nil || len(outdated) == 0 {
		return err
	}
	running, err := d.listRunning(ctx)
	if err != nil {
		return err
	}
	for id := range running {
		err := d.restartIfFenced(ctx, id, outdated)
		if _, ended := errors.AsType[*serviceerror.NotFound](err); err != nil && !ended {
			return err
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

func (d *dispatcher) restartIfFenced(ctx context.Context, id string, outdated []string) error {
	latest, err := d.temporal.WorkflowService().GetWorkflowExecutionHistoryReverse(ctx, &workflowservice.GetWorkflowExecutionHistoryReverseRequest{
		Namespace: d.temporal.Namespace, Execution: &common.WorkflowExecution{WorkflowId: id}, MaximumPageSize: 5,
	})
	if err != nil {
		return err
	}
	for _, event := range latest.GetHistory().GetEvents() {
		if event.GetEventType() == enums.EVENT_TYPE_WORKFLOW_TASK_COMPLETED {
			break // what came before the latest task no longer counts
		}
		if !strings.Contains(event.GetMarkerRecordedEventAttributes().GetFailure().GetMessage(), fencedColumn) {
			continue
		}
		slog.Warn("an old worker holds up a refund; stop that worker", "refund_id", id, "old_workers", outdated)
		if err := d.temporal.TerminateWorkflow(ctx, id, "", "An old worker held it up"); err != nil {
			return err
		}
		return d.startIfOpen(ctx, id)
	}
	return nil
}
