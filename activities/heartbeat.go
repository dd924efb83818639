package activities

import (
	"context"
	"time"

	"go.temporal.io/sdk/activity"
)

const heartbeatInterval = time.Second

// withHeartbeat lets Temporal hand a long activity to another worker soon after a crash.
func withHeartbeat(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := context.WithCancel(ctx)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-activity.GetWorkerStopChannel(ctx):
				stop()
			case <-time.After(heartbeatInterval):
				activity.RecordHeartbeat(ctx)
			}
		}
	}()
	return ctx, stop
}
