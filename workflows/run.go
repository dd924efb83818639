package workflows

import (
	"cmp"
	"context"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/callback"
	"refundflow/internal/refund"
	"refundflow/internal/witness"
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
	// Memory is for a recovery to read, should the workflow not get to the change.
	Memory witness.Memory `json:"memory,omitempty"`
}

// act only names activities; the worker registers the real ones.
var act *activities.Activities

// An activity that keeps failing comes back to the workflow, which shows the
// trouble, pauses and tries again. No error ever ends a refund.
var retries = &temporal.RetryPolicy{InitialInterval: 500 * time.Millisecond, MaximumAttempts: 3}

// refundRun is the state of one workflow run.
type refundRun struct {
	activities.Progress
	// ctx outlives a cancel request, which may come too late to be honoured.
	ctx       workflow.Context
	requested workflow.Context
	changes   workflow.ReceiveChannel

	// memory is the latest, for the next run.
	memory witness.Memory

	// justRead is true if Progress comes from the present workflow task.
	justRead       bool
	cancelAnswered bool
	failures       int
	indexed        refund.Status
}

func newRun(ctx workflow.Context, from activities.Progress) *refundRun {
	r := &refundRun{requested: ctx, changes: workflow.GetSignalChannel(ctx, SignalChanged), indexed: indexedAtStart(from)}
	r.ctx, _ = workflow.NewDisconnectedContext(ctx)
	r.set(from)
	// This fails only for a handler of the wrong shape.
	_ = workflow.SetQueryHandler(ctx, QueryStatus, func() (activities.Progress, error) { return r.Progress, nil })
	return r
}

func (r *refundRun) set(p activities.Progress) {
	r.memory, p.Memory = cmp.Or(p.Memory, r.memory), ""
	r.Progress = p
}

// do runs a step as a local activity, which costs Temporal no
// state transitions, and reports whether it worked.
func (r *refundRun) do(step func(context.Context, string, int) (activities.Progress, error), label string) bool {
	r.justRead = r.adopt(r.locally(step, label, r.Timeout+10*time.Second, r.ID, r.Version))
	return r.justRead
}

func (r *refundRun) locally(activity any, label string, timeout time.Duration, args ...any) workflow.Future {
	ctx := workflow.WithLocalActivityOptions(r.ctx, workflow.LocalActivityOptions{
		Summary: label, StartToCloseTimeout: timeout, ScheduleToCloseTimeout: 4 * timeout, RetryPolicy: retries,
	})
	return workflow.ExecuteLocalActivity(ctx, activity, args...)
}

// callProvider makes the call a local activity, like every other step. Only a call
// that is slow to end is worth a regular one, which the web UI shows while it runs.
func (r *refundRun) callProvider(label string) {
	workflow.SetCurrentDetails(r.ctx, r.details("the provider's reply"))
	remotely := act.CallProvider
	if since(r.ctx, localCall) {
		asked := r.locally(act.AskProvider, label, r.Timeout, r.ID, r.Version)
		var reply activities.Progress
		if err := asked.Get(r.ctx, &reply); err != nil || !reply.Calling {
			r.justRead = r.adopt(asked)
			return
		}
		remotely = act.AwaitProvider
	}
	ctx := workflow.WithActivityOptions(r.ctx, workflow.ActivityOptions{
		Summary: label, StartToCloseTimeout: r.Timeout, RetryPolicy: retries,
	})
	r.adopt(workflow.ExecuteActivity(ctx, remotely, r.ID, r.Version))
	r.justRead = false
}

// callBack ignores errors: the callback is stored, and will be retried.
func (r *refundRun) callBack() {
	_ = r.locally(act.CallBack, "Call the merchant back", 2*callback.Timeout, r.ID).Get(r.ctx, nil)
}

// refresh does not give up, since the signal that asked for it is gone.
func (r *refundRun) refresh() {
	if !r.do(act.Refresh, "Read what changed") {
		r.Step = refund.StepValidate // which, like every step, first reads where the refund is
	}
}

func (r *refundRun) adopt(result workflow.Future) bool {
	var next activities.Progress
	if err := result.Get(r.ctx, &next); err != nil {
		workflow.GetLogger(r.ctx).Warn("step failed", "refund_id", r.ID, "step", r.Step, "error", err)
		workflow.SetCurrentDetails(r.ctx, r.trouble(err))
		// Not a backoff library: its clock and jitter would differ in a replay.
		pause := time.Second << min(r.failures, 6)
		r.failures++
		_ = workflow.NewTimerWithOptions(r.ctx, pause, workflow.TimerOptions{Summary: "Pause after an error"}).Get(r.ctx, nil)
		return false
	}
	r.set(next)
	r.failures = 0
	return true
}

// await waits for a change or a deadline. It does not poll: the dispatcher looks
// for news of a whole account, and signals the refunds that have some.
func (r *refundRun) await(what string) {
	if r.sleep(what) {
		r.do(act.Poll, "Apply deadlines")
	}
}

// sleep returns true at WakeAt, or false if there is something to do sooner.
//
// It waits only on what this workflow task has read from Postgres, and any signal
// ends the wait. A reset runs a whole task again, and may drop the signals after
// it, so it could otherwise put the workflow back in a wait that is long over.
func (r *refundRun) sleep(waitingFor string) (timeUp bool) {
	if r.signaled() || !r.justRead {
		r.refresh()
		return false
	}
	r.show(waitingFor)
	ctx, stopTimer := workflow.WithCancel(r.ctx)
	defer stopTimer()
	timer := workflow.NewTimerWithOptions(ctx, max(r.WakeAt.Sub(workflow.Now(ctx)), shortestSleep),
		workflow.TimerOptions{Summary: "Wait for " + waitingFor})
	interrupted := func() bool { return r.changes.Len() > 0 || r.cancelRequested() }
	_ = workflow.Await(ctx, func() bool { return timer.IsReady() || interrupted() })
	r.justRead = false
	return !interrupted()
}

// signaled drains the signals, and reports whether any of them may be news. A
// lower version may be too, if Postgres has been restored from a backup.
func (r *refundRun) signaled() (news bool) {
	for {
		var change Change
		if !r.changes.ReceiveAsync(&change) {
			return news
		}
		news = news || change.Version != r.Version
	}
}

func (r *refundRun) cancelRequested() bool { return r.requested.Err() != nil && !r.cancelAnswered }

func (r *refundRun) cancel() {
	r.cancelAnswered = r.do(act.Cancel, "Cancel, if it is not too late")
	// The activity fails only while the request cannot be stored, so it is tried
	// until it is. Histories from before that version gave up after three tries.
	if !r.cancelAnswered && r.failures >= 3 && !since(r.ctx, cancelIsStored) {
		r.cancelAnswered = true
	}
}

// needsNewRun is true when history has grown long, and after a cancel request
// that came too late, since a run takes only one.
func (r *refundRun) needsNewRun() bool {
	info := workflow.GetInfo(r.ctx)
	long := info.GetCurrentHistoryLength() > longestHistory || info.GetContinueAsNewSuggested()
	return r.cancelAnswered || long && !r.cancelRequested()
}

func (r *refundRun) continueAsNew() error {
	r.signaled() // the next run reads Postgres before it does anything
	r.index(indexedAtStart(r.Progress))
	next := r.Progress
	next.Memory = r.memory
	return workflow.NewContinueAsNewError(r.ctx, RefundWorkflow, next)
}
