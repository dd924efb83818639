package dispatch

import (
	"context"
	"errors"
	"hash/fnv"
	"log/slog"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"

	"refundflow/workflows"
)

const (
	schedulePrefix = "refundflow-reconcile-"
	// Schedules that someone has deleted come back within this time.
	scheduleCheckInterval = 10 * time.Minute
)

// keepSchedules makes Temporal's schedules follow this worker's settings when it
// starts. From then on it only restores those that are missing, so that workers
// with old and new settings do not undo each other's work.
func (d *dispatcher) keepSchedules(ctx context.Context) {
	var namespace string
	var checked time.Time
	for ; ctx.Err() == nil; pause(ctx, max(d.Settings.PollInterval, 2*time.Second), nil) {
		try, cancel := context.WithTimeout(ctx, time.Minute)
		id, _, err := d.Witness.Reach(try)
		if err == nil && (id != namespace || time.Since(checked) > scheduleCheckInterval) {
			if err = d.setSchedules(try, checked.IsZero()); err == nil {
				namespace, checked = id, time.Now()
			}
		}
		if cancel(); err != nil && ctx.Err() == nil {
			slog.Warn("cannot set the schedules of reconciliation", "error", err)
		}
	}
}

func (d *dispatcher) setSchedules(ctx context.Context, overrule bool) error {
	schedules, every := d.temporal.ScheduleClient(), d.Settings.ReconcileInterval
	for _, account := range d.Accounts.Names() {
		var err error
		if every > 0 {
			err = d.setSchedule(ctx, account, overrule)
		} else if overrule {
			err = deleteSchedule(ctx, schedules, schedulePrefix+account)
		}
		if err != nil {
			return err
		}
	}
	if !overrule {
		return nil
	}
	listed, err := schedules.List(ctx, client.ScheduleListOptions{})
	for err == nil && listed.HasNext() {
		var entry *client.ScheduleListEntry
		if entry, err = listed.Next(); err != nil {
			break
		}
		if account, ours := strings.CutPrefix(entry.ID, schedulePrefix); ours && d.Accounts[account] == nil {
			err = deleteSchedule(ctx, schedules, entry.ID)
		}
	}
	return err
}

func deleteSchedule(ctx context.Context, schedules client.ScheduleClient, id string) error {
	err := schedules.GetHandle(ctx, id).Delete(ctx)
	if _, gone := errors.AsType[*serviceerror.NotFound](err); gone {
		return nil
	}
	return err
}

func (d *dispatcher) setSchedule(ctx context.Context, account string, overrule bool) error {
	id, every := schedulePrefix+account, d.Settings.ReconcileInterval
	spec := client.ScheduleSpec{Intervals: []client.ScheduleIntervalSpec{{Every: every, Offset: scheduleOffset(account, every)}}}
	// A new installation has nothing to compare, and an upgraded one has other things to do.
	spec.StartAt = time.Now().Add(min(every, time.Hour) / 2)
	_, err := d.temporal.ScheduleClient().Create(ctx, client.ScheduleOptions{
		ID: id, Spec: spec, Overlap: enums.SCHEDULE_OVERLAP_POLICY_SKIP, CatchupWindow: max(every, time.Minute),
		Action: &client.ScheduleWorkflowAction{
			ID: "reconcile-" + account, TaskQueue: workflows.TaskQueue, StaticSummary: "Reconcile account " + account,
			Workflow: workflows.ReconcileWorkflow, Args: []any{workflows.Reconciliation{Account: account}},
		},
	})
	if !errors.Is(err, temporal.ErrScheduleAlreadyRunning) {
		return err
	} else if !overrule {
		return nil
	}
	return d.temporal.ScheduleClient().GetHandle(ctx, id).Update(ctx, client.ScheduleUpdateOptions{
		DoUpdate: func(in client.ScheduleUpdateInput) (*client.ScheduleUpdate, error) {
			schedule := in.Description.Schedule
			if was := schedule.Spec.Intervals; len(was) == 1 && was[0].Every == every {
				return nil, temporal.ErrSkipScheduleUpdate
			}
			schedule.Spec, schedule.Policy.CatchupWindow = &spec, max(every, time.Minute)
			return &client.ScheduleUpdate{Schedule: &schedule}, nil
		},
	})
}

// scheduleOffset puts a daily run between 09:10 and 10:00 UTC, when Adyen's reports
// of the day before are out, and spreads the accounts over that time.
func scheduleOffset(account string, every time.Duration) time.Duration {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(account))
	return ((9*time.Hour + 10*time.Minute + time.Duration(hash.Sum32()%3000)*time.Second) % every).Truncate(time.Second)
}
