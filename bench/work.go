package main

import (
	"context"
	"fmt"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/dev/rig"
)

// runs returns the runs that Temporal lists, by workflow id.
func (s *site) runs(ctx context.Context) (map[string][]*workflow.WorkflowExecutionInfo, error) {
	byID, request := map[string][]*workflow.WorkflowExecutionInfo{}, &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1000}
	for {
		page, err := s.Temporal.ListWorkflow(ctx, request)
		for _, run := range page.GetExecutions() {
			id := run.GetExecution().GetWorkflowId()
			byID[id] = append(byID[id], run)
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return byID, err
		}
	}
}

// closedRuns waits until the refunds' workflows have ended, and returns their runs.
func (s *site) closedRuns(ctx context.Context, ids []string) (closed []*workflow.WorkflowExecutionInfo, err error) {
	err = rig.Until(ctx, func() error {
		byID, err := s.runs(ctx)
		closed = nil
		for _, id := range ids {
			if len(byID[id]) == 0 {
				return fmt.Errorf("workflow %s is not listed", id)
			}
			for _, run := range byID[id] {
				if closed = append(closed, run); run.GetStatus() == enums.WORKFLOW_EXECUTION_STATUS_RUNNING {
					return fmt.Errorf("workflow %s is running", id)
				}
			}
		}
		return err
	})
	return closed, err
}

// noteTemporalWork adds what the refunds have cost Temporal, each on average: state
// transitions by its own count, and billable actions by their histories.
func (s *site) noteTemporalWork(ctx context.Context, figures results, prefix string, ids []string) error {
	runs, err := s.closedRuns(ctx, ids)
	if err != nil {
		return err
	}
	share := 1 / float64(len(ids))
	for _, run := range runs {
		var events []*history.HistoryEvent
		execution := run.GetExecution()
		pages := s.Temporal.GetWorkflowHistory(ctx, execution.GetWorkflowId(), execution.GetRunId(), false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
		for pages.HasNext() {
			event, err := pages.Next()
			if err != nil {
				return err
			}
			events = append(events, event)
		}
		figures[prefix+"transitions"] += share * float64(run.GetStateTransitionCount())
		figures[prefix+"cloud_actions"] += share * float64(cloudActions(events))
	}
	return nil
}

// cloudActions counts a history as Temporal Cloud would bill it. The rules are in
// docs/performance.md.
func cloudActions(events []*history.HistoryEvent) (actions int) {
	tasksWithLocalActivities := map[int64]bool{}
	for _, event := range events {
		switch event.GetEventType() {
		case enums.EVENT_TYPE_WORKFLOW_EXECUTION_STARTED, enums.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED, enums.EVENT_TYPE_TIMER_STARTED:
			actions++
		case enums.EVENT_TYPE_ACTIVITY_TASK_STARTED:
			actions += int(event.GetActivityTaskStartedEventAttributes().GetAttempt())
		case enums.EVENT_TYPE_UPSERT_WORKFLOW_SEARCH_ATTRIBUTES:
			if event.GetUpsertWorkflowSearchAttributesEventAttributes().GetSearchAttributes().GetIndexedFields()["TemporalChangeVersion"] == nil {
				actions++
			}
		case enums.EVENT_TYPE_MARKER_RECORDED:
			if marker := event.GetMarkerRecordedEventAttributes(); marker.GetMarkerName() == "LocalActivity" {
				tasksWithLocalActivities[marker.GetWorkflowTaskCompletedEventId()] = true
			}
		default:
		}
	}
	return actions + len(tasksWithLocalActivities)
}
