package main

import (
	"context"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/refund"
	"refundflow/internal/service"
	"refundflow/workflows"
)

// referenceWorker is the argument that makes this program a worker.
const referenceWorker = "reference-worker"

// workAsReference is the product's worker with the textbook's workflow in place
// of its own. The API, the dispatcher, the activities and the worker's options,
// eager starts and eager activities among them, are all the same.
func workAsReference(s *service.Service, ctx context.Context) error { //nolint:revive // the shape that service.Run takes
	s.Register = func(r workflows.Registry, a *activities.Activities) {
		r.RegisterWorkflow(RefundWorkflow)
		for _, activity := range []any{a.Validate, a.CheckBalance, a.CallProvider, a.Refresh, a.CallBack} {
			r.RegisterActivity(activity)
		}
	}
	return s.Work(ctx)
}

// RefundWorkflow is the textbook: the plain path, with every step a regular
// activity. It has the product's name because the dispatcher starts it by that.
func RefundWorkflow(ctx workflow.Context, p activities.Progress) (activities.Progress, error) {
	var act *activities.Activities
	ctx = workflow.WithActivityOptions(ctx, workflow.ActivityOptions{StartToCloseTimeout: p.Timeout})
	for _, step := range []any{act.Validate, act.CheckBalance, act.CallProvider} {
		if err := workflow.ExecuteActivity(ctx, step, p.ID).Get(ctx, &p); err != nil {
			return p, err
		}
	}
	if p.Step != refund.StepDone {
		awaitVerdict(ctx)
	}
	if err := workflow.ExecuteActivity(ctx, act.Refresh, p.ID).Get(ctx, &p); err != nil {
		return p, err
	}
	if err := workflow.ExecuteActivity(ctx, act.CallBack, p.ID).Get(ctx, nil); err != nil {
		return p, err
	}
	return p, workflow.UpsertTypedSearchAttributes(ctx, temporal.NewSearchAttributeKeyKeyword("RefundStatus").ValueSet(string(p.Status)))
}

func awaitVerdict(ctx workflow.Context) {
	workflow.GetSignalChannel(ctx, workflows.SignalChanged).ReceiveWithTimeout(ctx, 3*time.Hour, nil)
}

// floor is the least that Temporal can be asked to do for a refund: the same
// wait, and five local activities that do nothing. There is no API, database,
// provider, callback or search attribute.
func floor(ctx workflow.Context) error {
	ctx = workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{StartToCloseTimeout: time.Minute})
	for step := range 5 {
		if step == 3 {
			awaitVerdict(ctx)
		}
		if err := workflow.ExecuteLocalActivity(ctx, nothing).Get(ctx, nil); err != nil {
			return err
		}
	}
	return nil
}

func nothing(context.Context) error { return nil }

// startFloor runs the floor's worker in this process, so that starts are eager,
// and returns what runs a wave of such workflows.
func startFloor(c client.Client) (wave func(context.Context, []string) error, stop func(), err error) {
	w := worker.New(c, "floor", worker.Options{})
	w.RegisterWorkflow(floor)
	return func(ctx context.Context, ids []string) error {
		err := inParallel(ctx, len(ids), func(ctx context.Context, i int) error {
			_, err := c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{ID: ids[i], TaskQueue: "floor", EnableEagerStart: true}, floor)
			return err
		})
		if err != nil {
			return err
		}
		return inParallel(ctx, len(ids), func(ctx context.Context, i int) error {
			return c.SignalWorkflow(ctx, ids[i], "", workflows.SignalChanged, nil)
		})
	}, w.Stop, w.Start()
}
