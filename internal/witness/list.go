package witness

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"go.temporal.io/api/workflow/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/refund"
)

// The workflows that hold memories.
const (
	refundWorkflow    = "RefundWorkflow"
	lateWorkflow      = "LateEventWorkflow"
	statementWorkflow = "WitnessWorkflow"
)

// Overlap is how far apart Temporal's list, its clock and ours may be.
const Overlap = 30 * time.Second

// Trace is where Temporal has something of one refund.
type Trace struct {
	ID string
	// Closed is true if a run has ended, and Late if one is about a change after the
	// refund's end, or a program has told of the refund apart from any run.
	Closed, Late bool

	runs []string
	told *refund.Refund
}

// Latest is the trace of a refund's latest run, which needs no list.
func Latest(id string) *Trace { return &Trace{ID: id, runs: []string{""}} }

// Since lists the refunds that Temporal may have news of since a time, oldest first.
func (w *Witness) Since(ctx context.Context, from time.Time) ([]*Trace, error) {
	traces := map[string]*Trace{}
	trace := func(id string) *Trace {
		traces[id] = cmp.Or(traces[id], &Trace{ID: id})
		return traces[id]
	}
	note := func(run *workflow.WorkflowExecutionInfo) error {
		id, runID := run.GetExecution().GetWorkflowId(), run.GetExecution().GetRunId()
		switch kind := run.GetType().GetName(); kind {
		case refundWorkflow, lateWorkflow:
			t := trace(id)
			t.runs, t.Closed, t.Late = append(t.runs, runID), t.Closed || run.GetCloseTime() != nil, t.Late || kind == lateWorkflow
		case statementWorkflow:
			statement, err := w.readRun(ctx, id, runID, time.Time{})
			for _, m := range statement.memories {
				t := trace(m.ID)
				t.told, t.Late = later(t.told, m), true
			}
			return err
		}
		return nil
	}
	// The running ones come first, so that one which closes meanwhile is not missed.
	if err := w.each(ctx, `ExecutionStatus = "Running"`, note); err != nil {
		return nil, err
	}
	err := w.each(ctx, ClosedSince(from), note)
	return slices.SortedFunc(maps.Values(traces), func(a, b *Trace) int { return cmp.Compare(a.ID, b.ID) }), err
}

// Lists reports whether Temporal's list has caught up with the start of a run.
func (w *Witness) Lists(ctx context.Context, workflowID, runID string) (listed bool, err error) {
	err = w.each(ctx, fmt.Sprintf(`WorkflowId = %q AND RunId = %q`, workflowID, runID), func(*workflow.WorkflowExecutionInfo) error {
		listed = true
		return nil
	})
	return listed, err
}

// ClosedSince is a condition for Temporal's list. Its SQL store takes a running workflow
// to close at the end of time, so the range needs an upper end too.
func ClosedSince(from time.Time) string {
	return fmt.Sprintf(`CloseTime BETWEEN %q AND %q`, from.Add(-Overlap).UTC().Format(time.RFC3339), time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
}

func (w *Witness) each(ctx context.Context, condition string, visit func(*workflow.WorkflowExecutionInfo) error) error {
	request := &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1000, Query: fmt.Sprintf(`TaskQueue = %q AND %s`, TaskQueue, condition)}
	for {
		page, err := w.Temporal.ListWorkflow(ctx, request)
		if err != nil {
			return err
		}
		for _, run := range page.GetExecutions() {
			if err := visit(run); err != nil {
				return err
			}
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return nil
		}
	}
}
