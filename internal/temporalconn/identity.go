package temporalconn

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"

	"refundflow/internal/telemetry"
	"refundflow/workflows"
)

// The first release's workers have the SDK's identity, which lacks this.
const identityMark = "@refundflow/"

// identity is how Temporal's web UI and histories name this process.
func identity() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%d@%s%s%s", os.Getpid(), host, identityMark, telemetry.Version())
}

// OutdatedWorkers names the workers that have asked for work lately and do not
// state their version.
func (c *Conn) OutdatedWorkers(ctx context.Context) (names []string, err error) {
	queue, err := c.DescribeTaskQueue(ctx, workflows.TaskQueue, enums.TASK_QUEUE_TYPE_ACTIVITY)
	for _, poller := range queue.GetPollers() {
		if time.Since(poller.GetLastAccessTime().AsTime()) < pollerLifetime && !strings.Contains(poller.GetIdentity(), identityMark) {
			names = append(names, poller.GetIdentity())
		}
	}
	return names, err
}
