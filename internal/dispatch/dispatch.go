// Package dispatch does the work that transactions have left in Postgres: it
// starts and signals workflows, retries callbacks, watches funds, and repairs
// what Temporal has lost. Every worker runs one dispatcher.
package dispatch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/retry"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
	"refundflow/internal/temporalconn"
	"refundflow/providers"
)

const (
	// Tasks that come due by the clock are found by polling this often.
	tick = 250 * time.Millisecond
	// Under load, claims this far apart take several tasks each.
	claimSpacing = 40 * time.Millisecond
	// However many webhooks come, a payment is read at most this often.
	readSpacing = time.Second
	// Each call of a task has a deadline of its own; this one is for their sum.
	longestTask = 10 * time.Minute
	// A call to Temporal ends in time for its task to be handed back.
	withinLease = store.Lease - 5*time.Second
)

type dispatcher struct {
	*app.App
	temporal *temporalconn.Conn
	nudged   chan struct{}
}

// Run dispatches until ctx ends, and then waits for the tasks under way.
func Run(ctx context.Context, a *app.App, temporal *temporalconn.Conn) {
	d := &dispatcher{App: a, temporal: temporal, nudged: make(chan struct{}, 1)}
	telemetry.Dispatcher.Beat()
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { d.planUpkeep(ctx) })
	running.Go(func() { d.listen(ctx) })
	running.Go(func() { d.keepSchedules(ctx) })
	running.Go(func() { d.wakeStranded(ctx) })
	for ctx.Err() == nil {
		tasks, err := d.claim(ctx)
		if err != nil {
			slog.Warn("cannot claim tasks", "error", err)
			pause(ctx, time.Second, nil)
		}
		for _, task := range tasks {
			running.Go(func() { d.run(ctx, task) })
		}
		if len(tasks) > 0 {
			pause(ctx, claimSpacing, nil)
		}
		pause(ctx, tick, d.nudged)
	}
}

// planUpkeep stores the tasks that no refund asks for, as soon as Postgres lets it.
func (d *dispatcher) planUpkeep(ctx context.Context) {
	defer d.nudge()
	_ = retry.Backoff{First: 250 * time.Millisecond, Longest: 2 * time.Second, Factor: 2}.Do(ctx, func() error {
		err := d.Store.PlanSweep(ctx)
		if err == nil && d.Settings.EraseAfter > 0 {
			err = d.Store.PlanErasure(ctx)
		}
		if err != nil {
			slog.Warn("cannot plan the sweep", "error", err)
		}
		return err
	})
}

// claim outlasts a shutdown by a moment, so that what it has leased is handed back
// and need not wait for its lease to end.
func (d *dispatcher) claim(ctx context.Context) ([]store.Task, error) {
	claiming, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })()
	tasks, err := d.Store.Claim(claiming, d.Settings.Concurrency, d.LaneWidths())
	if err == nil {
		telemetry.Dispatcher.Beat()
	}
	return tasks, err
}

func pause(ctx context.Context, d time.Duration, orUntil <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-orUntil:
	case <-time.After(d):
	}
}

func (d *dispatcher) nudge() {
	select {
	case d.nudged <- struct{}{}:
	default:
	}
}

func (d *dispatcher) listen(ctx context.Context) {
	for ctx.Err() == nil {
		err := d.Store.Listen(ctx, d.nudge)
		slog.Debug("not listening for tasks; polling", "error", err)
		pause(ctx, time.Second, nil)
	}
}

// next is what becomes of a task after a run: one of these, or a time.Duration
// after which it runs again.
type next = time.Duration

const (
	finished next = -1
	leave    next = -2 // its lease stands, or it has been ended already
)

func (d *dispatcher) run(ctx context.Context, task store.Task) {
	defer d.nudge()
	then, err := d.perform(ctx, &task)

	stopping := ctx.Err() != nil
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	_, fromProvider := errors.AsType[app.ProviderError](err)
	// A backoff library counts in memory; this count is stored, for any worker to go on from.
	backoff := min(250*time.Millisecond<<min(task.Tries, 16), max(d.Settings.PollInterval, 5*time.Second))
	switch {
	case err != nil && stopping:
		err = d.Store.Retry(ctx, task, 0)
	case fromProvider: // which has its own log line and its own alert
		err = d.Store.Postpone(ctx, task, backoff)
	case err != nil:
		slog.Warn("task failed", "task", task.Kind, "subject", task.Subject, "error", err)
		err = d.Store.Retry(ctx, task, backoff)
	case then == finished:
		err = d.Store.Finish(ctx, task)
	case then != leave:
		err = d.Store.Repeat(ctx, task, then)
	}
	if err != nil {
		slog.Warn("task left to its lease", "task", task.Kind, "subject", task.Subject, "error", err)
	}
}

func (d *dispatcher) perform(ctx context.Context, task *store.Task) (next, error) {
	ctx, cancel := context.WithTimeout(ctx, longestTask)
	defer cancel()
	switch task.Kind {
	case store.TaskResume:
		return d.resume(ctx, task.Subject)
	case store.TaskStart, store.TaskSignal, store.TaskLate:
		return d.reachWorkflow(ctx, *task)
	case store.TaskCallback:
		return leave, d.DeliverCallbacks(ctx, *task)
	}
	claimed := *task
	defer d.keepLease(ctx, task)()
	account, subject := claimed.Pair()
	switch claimed.Kind {
	case store.TaskRead:
		return d.readPayment(ctx, claimed)
	case store.TaskLook, store.TaskDisputes:
		return d.lookAt(ctx, claimed.Kind, account)
	case store.TaskFunds:
		if d.Accounts[account] == nil {
			return d.watchWithoutAccount(ctx, account, subject)
		}
		if waiting, err := d.WatchFunds(ctx, account, subject); waiting || err != nil {
			return d.Settings.PollInterval, err
		}
		return finished, nil
	case store.TaskDrain:
		return finished, d.DrainFunds(ctx, account, subject, claimed.Asked)
	case store.TaskReconcile:
		return d.tendRun(ctx, claimed.Subject)
	case store.TaskErase:
		if d.Settings.EraseAfter == 0 {
			return d.Settings.PollInterval, nil // in a rolling restart, the next worker may have the setting
		}
		return d.Erase(ctx)
	case store.TaskLookBack:
		return finished, d.LookBackAgain(ctx, claimed.Subject)
	case store.TaskTell:
		return finished, d.TellWitnessAgain(ctx, claimed.Subject)
	case store.TaskSweep:
		return d.sweep(ctx)
	default:
		return leave, fmt.Errorf("this release knows no task %q", claimed.Kind)
	}
}

// keepLease renews a task's lease until stop is called.
func (d *dispatcher) keepLease(ctx context.Context, task *store.Task) (stop func()) {
	done := make(chan struct{})
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(store.Lease / 3):
				_ = d.Store.Renew(ctx, task) // at worst the task runs twice
			}
		}
	})
	return func() {
		close(done)
		renewing.Wait()
	}
}

// readPayment lingers after a read, so that the cues that follow share the next.
func (d *dispatcher) readPayment(ctx context.Context, task store.Task) (next, error) {
	account, payment := task.Pair()
	if task.Asked == 0 || d.Accounts[account] == nil {
		return finished, nil
	}
	err := d.FollowCue(ctx, account, payment)
	if errors.Is(err, providers.ErrPaymentNotFound) || errors.Is(err, providers.ErrRejected) ||
		errors.Is(err, app.ErrNeedsAgreement) || errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return readSpacing, err
}
