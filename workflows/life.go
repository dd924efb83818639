package workflows

import (
	"context"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/callback"
	"refundflow/internal/refund"
)

const (
	// SignalChanged says that a webhook, a person or the funds watcher has changed
	// the refund. It is a cue to read Postgres, so a forged one changes nothing.
	SignalChanged = "refund-changed"
	// QueryStatus returns the activities.Progress that the workflow has.
	QueryStatus = "status"

	longestHistory = 500
	// Keeps a worker whose clock runs behind Temporal's from spinning.
	shortestSleep = 100 * time.Millisecond
)

// Change is the payload of SignalChanged.
type Change struct {
	Status  refund.Status `json:"status"`
	Code    refund.Code   `json:"code,omitempty"`
	Version int           `json:"version"`
}

// act only names activities; the worker registers the real ones.
var act *activities.Activities

// An activity that keeps failing comes back to the workflow, which shows the
// trouble, pauses and tries again. No error ever ends a refund.
var retries = &temporal.RetryPolicy{InitialInterval: 500 * time.Millisecond, MaximumAttempts: 3}

// life is the state of one workflow run.
type life struct {
	activities.Progress
	// ctx outlives a cancel request, which may come too late to be honoured.
	ctx       workflow.Context
	requested workflow.Context
	changes   workflow.ReceiveChannel

	// justRead is true if Progress comes from the present workflow task.
	justRead       bool
	cancelAnswered bool
	failures       int
	indexed        refund.Status
}

func newLife(ctx workflow.Context, from activities.Progress) *life {
	l := &life{Progress: from, requested: ctx, changes: workflow.GetSignalChannel(ctx, SignalChanged), indexed: indexedAtStart(from)}
	l.ctx, _ = workflow.NewDisconnectedContext(ctx)
	// This fails only for a handler of the wrong shape.
	_ = workflow.SetQueryHandler(ctx, QueryStatus, func() (activities.Progress, error) { return l.Progress, nil })
	return l
}

// do runs a step that cannot pay as a local activity, which costs Temporal no
// state transitions, and reports whether it worked.
func (l *life) do(step func(context.Context, string) (activities.Progress, error), label string) bool {
	l.justRead = l.adopt(l.locally(step, label, l.Timeout+10*time.Second))
	return l.justRead
}

func (l *life) locally(activity any, label string, timeout time.Duration) workflow.Future {
	ctx := workflow.WithLocalActivityOptions(l.ctx, workflow.LocalActivityOptions{
		Summary: label, StartToCloseTimeout: timeout, ScheduleToCloseTimeout: 4 * timeout, RetryPolicy: retries,
	})
	return workflow.ExecuteLocalActivity(ctx, activity, l.ID)
}

func (l *life) callProvider(label string) {
	workflow.SetCurrentDetails(l.ctx, l.details("the provider's reply"))
	ctx := workflow.WithActivityOptions(l.ctx, workflow.ActivityOptions{
		Summary: label, StartToCloseTimeout: l.Timeout, RetryPolicy: retries,
	})
	l.adopt(workflow.ExecuteActivity(ctx, act.CallProvider, l.ID))
	l.justRead = false
}

// callBack ignores errors: the callback is stored, and will be retried.
func (l *life) callBack() {
	_ = l.locally(act.CallBack, "Call the merchant back", 2*callback.Timeout).Get(l.ctx, nil)
}

// refresh does not give up, since the signal that asked for it is gone.
func (l *life) refresh() {
	if !l.do(act.Refresh, "Read what changed") {
		l.Step = refund.StepValidate // which, like every step, first reads where the refund is
	}
}

func (l *life) adopt(result workflow.Future) bool {
	var next activities.Progress
	if err := result.Get(l.ctx, &next); err != nil {
		workflow.GetLogger(l.ctx).Warn("step failed", "refund_id", l.ID, "step", l.Step, "error", err)
		workflow.SetCurrentDetails(l.ctx, l.trouble(err))
		pause := time.Second << min(l.failures, 6)
		l.failures++
		_ = workflow.NewTimerWithOptions(l.ctx, pause, workflow.TimerOptions{Summary: "Pause after an error"}).Get(l.ctx, nil)
		return false
	}
	l.Progress, l.failures = next, 0
	return true
}

// await waits for a change, and polls when it is time to.
func (l *life) await(what string) {
	if l.sleep(what) {
		l.do(act.Poll, "Poll and apply deadlines")
	}
}

// sleep returns true at WakeAt, or false if there is something to do sooner.
//
// It waits only on what this workflow task has read from Postgres, and any signal
// ends the wait. A reset runs a whole task again, and may drop the signals after
// it, so it could otherwise put the workflow back in a wait that is long over.
func (l *life) sleep(waitingFor string) (timeUp bool) {
	if l.signaled() || !l.justRead {
		l.refresh()
		return false
	}
	l.show(waitingFor)
	ctx, stopTimer := workflow.WithCancel(l.ctx)
	defer stopTimer()
	timer := workflow.NewTimerWithOptions(ctx, max(l.WakeAt.Sub(workflow.Now(ctx)), shortestSleep),
		workflow.TimerOptions{Summary: "Wait for " + waitingFor})
	interrupted := func() bool { return l.changes.Len() > 0 || l.cancelRequested() }
	_ = workflow.Await(ctx, func() bool { return timer.IsReady() || interrupted() })
	l.justRead = false
	return !interrupted()
}

// signaled drains the signals, and reports whether any of them may be news. A
// lower version may be too, if Postgres has been restored from a backup.
func (l *life) signaled() (news bool) {
	for {
		var change Change
		if !l.changes.ReceiveAsync(&change) {
			return news
		}
		news = news || change.Version != l.Version
	}
}

func (l *life) cancelRequested() bool { return l.requested.Err() != nil && !l.cancelAnswered }

func (l *life) cancel() {
	l.cancelAnswered = l.do(act.Cancel, "Cancel, if it is not too late")
	// The activity fails only while the request cannot be stored, so it is tried
	// until it is. Histories from before that version gave up after three tries.
	if !l.cancelAnswered && l.failures >= 3 && !since(l.ctx, cancelIsStored) {
		l.cancelAnswered = true
	}
}

// needsNewRun is true when history has grown long, and after a cancel request
// that came too late, since a run takes only one.
func (l *life) needsNewRun() bool {
	info := workflow.GetInfo(l.ctx)
	long := info.GetCurrentHistoryLength() > longestHistory || info.GetContinueAsNewSuggested()
	return l.cancelAnswered || long && !l.cancelRequested()
}

func (l *life) continueAsNew() error {
	l.signaled() // the next run reads Postgres before it does anything
	l.index(indexedAtStart(l.Progress))
	return workflow.NewContinueAsNewError(l.ctx, RefundWorkflow, l.Progress)
}
