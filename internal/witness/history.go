package witness

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/serviceerror"

	"refundflow/internal/refund"
)

// Testimony is all that Temporal knows of one refund.
type Testimony struct {
	// Memory is the latest, or nil if there is none.
	Memory *refund.Refund
	// Interrupted is true if a step has been begun since, and its result is not known.
	Interrupted bool
}

// Read follows a trace. Interrupted is about the steps since a time, and is not worked out
// for the zero time. It waits for a workflow task that is under way.
func (w *Witness) Read(ctx context.Context, t *Trace, since time.Time) (Testimony, error) {
	found := Testimony{Memory: t.told}
	for _, runID := range t.runs {
		run, err := w.readRun(ctx, t.ID, runID, since)
		// A task ends within its timeout, with its results or without.
		for task := run.openTask; err == nil && !since.IsZero() && task != 0 && run.openTask == task; {
			time.Sleep(200 * time.Millisecond)
			run, err = w.readRun(ctx, t.ID, runID, since)
		}
		if err != nil {
			return found, err
		}
		for _, m := range run.memories {
			if m.ID == t.ID {
				found.Memory = later(found.Memory, m)
			}
		}
		found.Interrupted = found.Interrupted || run.interrupted
	}
	return found, nil
}

// later goes by the version, unless only one of the two is stopped. That one then has the
// higher version, or else is what a rewind lost before the refund went on.
func later(a, b *refund.Refund) *refund.Refund {
	if a != nil && (a.Stopped() && !b.Stopped() || a.Stopped() == b.Stopped() && a.Version > b.Version) {
		return a
	}
	return b
}

// run is what one history shows.
type run struct {
	memories    []*refund.Refund
	interrupted bool
	// openTask is the event that started a workflow task which has not ended, or zero.
	openTask int64
}

func (w *Witness) readRun(ctx context.Context, id, runID string, since time.Time) (found run, err error) {
	for events := w.Temporal.GetWorkflowHistory(ctx, id, runID, false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		if _, gone := errors.AsType[*serviceerror.NotFound](err); gone {
			break
		} else if err != nil {
			return found, err
		}
		memories := w.memoriesIn(event)
		found.memories, found.openTask = append(found.memories, memories...), 0
		switch kind := event.GetEventType(); {
		case kind == enums.EVENT_TYPE_WORKFLOW_TASK_STARTED:
			found.openTask = event.GetEventId()
		case hidesStep(event) && !since.IsZero() && event.GetEventTime().AsTime().After(since.Add(-Overlap)):
			found.interrupted = true
		// A signal is recorded after the task that it came during, and so says nothing of that task.
		case len(memories) > 0 && kind != enums.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED:
			found.interrupted = false
		}
	}
	return found, nil
}

// hidesStep reports whether a request may have left that the history has no result of. A
// local activity leaves no trace unless its task completes, and a regular one is a slow call.
func hidesStep(event *history.HistoryEvent) bool {
	return event.GetWorkflowTaskTimedOutEventAttributes().GetTimeoutType() == enums.TIMEOUT_TYPE_START_TO_CLOSE ||
		event.GetEventType() == enums.EVENT_TYPE_WORKFLOW_TASK_FAILED || event.GetEventType() == enums.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED
}

func (w *Witness) memoriesIn(event *history.HistoryEvent) (all []*refund.Refund) {
	for _, payload := range slices.Concat(
		event.GetWorkflowExecutionStartedEventAttributes().GetInput().GetPayloads(),
		event.GetWorkflowExecutionSignaledEventAttributes().GetInput().GetPayloads(),
		event.GetMarkerRecordedEventAttributes().GetDetails()["result"].GetPayloads(),
		event.GetActivityTaskCompletedEventAttributes().GetResult().GetPayloads(),
	) {
		var holder struct {
			Memory Memory `json:"memory"`
			Statement
		}
		_ = json.Unmarshal(payload.GetData(), &holder) // a payload of another shape has none
		for _, sealed := range append(holder.Memories, holder.Memory) {
			if m := w.open(sealed); m != nil {
				all = append(all, m)
			}
		}
	}
	return all
}
