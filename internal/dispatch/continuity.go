package dispatch

import (
	"context"
	"log/slog"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"

	"refundflow/internal/app"
	"refundflow/internal/temporalconn"
	"refundflow/workflows"
)

const pulseInterval = time.Second

// KeepContinuity checks the database after each break, and gives each rewind its recovery
// for as long as it needs one. Every process runs it, since each has its own last writes to miss.
func KeepContinuity(ctx context.Context, continuity *app.Continuity, temporal *temporalconn.Conn) {
	for ; ctx.Err() == nil; pause(ctx, pulseInterval, nil) {
		rewinds, err := continuity.Check(ctx)
		for _, rewind := range rewinds {
			_, err = temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
				ID: "recover-" + rewind.ID, TaskQueue: workflows.TaskQueue, WorkflowIDConflictPolicy: enums.WORKFLOW_ID_CONFLICT_POLICY_USE_EXISTING,
				StaticSummary: "Recover what the database lost since " + rewind.LostFrom.Format(time.DateTime) + " UTC",
			}, workflows.RecoveryWorkflow, rewind)
		}
		if err != nil && ctx.Err() == nil {
			slog.Warn("cannot check whether the database has gone back in time", "error", err)
		}
	}
}
