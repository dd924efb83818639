package config

import (
	"cmp"
	"net/url"
	"os"
)

// WorkflowsURL returns where the Temporal UI lists the workflows, or "" if
// REFUND_TEMPORAL_UI_URL does not say.
func WorkflowsURL() (address string) {
	if ui := os.Getenv("REFUND_TEMPORAL_UI_URL"); ui != "" {
		address, _ = url.JoinPath(ui, "namespaces", cmp.Or(os.Getenv("TEMPORAL_NAMESPACE"), "default"), "workflows")
	}
	return address
}
