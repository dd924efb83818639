package workflows

import "go.temporal.io/sdk/workflow"

// The changes to the workflows that released histories must be replayed without.
const (
	cancelIsStored = "cancel-is-stored"
	localCall      = "local-call"
)

// since reports whether this run has a change. It leaves a marker in the history.
func since(ctx workflow.Context, change string) bool {
	return workflow.GetVersion(ctx, change, workflow.DefaultVersion, 1) == 1
}
