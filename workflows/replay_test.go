package workflows_test

import (
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/worker"

	"refundflow/workflows"
)

// A failure here means that refunds under way would break on upgrade: guard the
// change with workflow.GetVersion. Add histories, and never replace any, with
//
//	go test ./e2e -run TestMainPathsReplay -record NAME
func TestRecordedHistoriesReplay(t *testing.T) {
	files, err := filepath.Glob("testdata/*/*.json")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	replayer := worker.NewWorkflowReplayer()
	replayer.RegisterWorkflow(workflows.RefundWorkflow)
	replayer.RegisterWorkflow(workflows.LateEventWorkflow)
	for _, file := range files {
		require.NoError(t, replayer.ReplayWorkflowHistoryFromJSONFile(log.NewStructuredLogger(slog.Default()), file), file)
	}
}
