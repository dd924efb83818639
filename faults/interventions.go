package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/google/uuid"
	"go.temporal.io/api/common/v1"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/refund"
)

// interveneInTemporal does to refunds what an operator can do in the web UI, and what
// a merchant can do too late. Many tries fail; those that work are counted.
func (t *trial) interveneInTemporal(ctx context.Context) error {
	dice := t.dice(3)
	meddlings := []struct {
		name string
		do   func(context.Context, refund.View) error
	}{
		{"workflow reset", func(ctx context.Context, v refund.View) error { return t.reset(ctx, v.ID, dice) }},
		{"workflow canceled", func(ctx context.Context, v refund.View) error { return t.Temporal.CancelWorkflow(ctx, v.ID, "") }},
		{"workflow terminated", func(ctx context.Context, v refund.View) error {
			return t.Temporal.TerminateWorkflow(ctx, v.ID, "", "fault run")
		}},
		{"canceled by the merchant", func(ctx context.Context, v refund.View) error {
			if _, r := t.requestOf(v); r != nil {
				return t.cancel(ctx, t.Client(rig.Merchant), r, v.ID)
			}
			return errors.New("nobody asked for this refund")
		}},
	}
	for turn := 0; pause(ctx, 400*time.Millisecond); turn++ {
		if v, found := t.pickOpenRefund(ctx, dice); found {
			m := meddlings[turn%len(meddlings)]
			briefly, cancel := context.WithTimeout(ctx, time.Second)
			if m.do(briefly, v) == nil {
				t.count(m.name)
			}
			cancel()
		}
	}
	return nil
}

// pickOpenRefund picks a refund that has a workflow: one that is with its provider or
// queued, or else one that has ended.
func (t *trial) pickOpenRefund(ctx context.Context, dice *rand.Rand) (refund.View, bool) {
	status := []refund.Status{refund.Pending, refund.Pending, refund.Queued, refund.Succeeded}[dice.IntN(4)]
	place := dice.IntN(1000)
	found, _ := t.oldest(ctx, status)
	if len(found) == 0 {
		return refund.View{}, false
	}
	return found[place%len(found)], true
}

func (t *trial) oldest(ctx context.Context, status refund.Status) ([]refund.View, error) {
	page, err := client.Get[api.RefundPage](ctx, t.Client(rig.Viewer), "/v1/refunds?order=oldest&limit=50&status="+string(status))
	return page.Data, err
}

// reset rewinds a workflow, running or not, to any of its tasks. Half of the
// time it also drops the signals that came after that point.
func (t *trial) reset(ctx context.Context, id string, dice *rand.Rand) error {
	var points []int64
	for events := t.Temporal.GetWorkflowHistory(ctx, id, "", false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		if err != nil {
			return err
		}
		if event.GetEventType() == enums.EVENT_TYPE_WORKFLOW_TASK_COMPLETED {
			points = append(points, event.GetEventId())
		}
	}
	if len(points) == 0 {
		return errors.New("nothing to reset to")
	}
	request := &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: t.Name, WorkflowExecution: &common.WorkflowExecution{WorkflowId: id}, Reason: "fault run",
		WorkflowTaskFinishEventId: points[dice.IntN(len(points))], RequestId: uuid.NewString(),
	}
	if dice.IntN(2) == 0 {
		request.ResetReapplyExcludeTypes = []enums.ResetReapplyExcludeType{enums.RESET_REAPPLY_EXCLUDE_TYPE_SIGNAL}
	}
	_, err := t.Temporal.ResetWorkflowExecution(ctx, request)
	return err
}
