package deploy

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

type rule struct {
	Alert, Expr, For    string
	Labels, Annotations map[string]string
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// matches returns the first group of every match.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func rules(t *testing.T) []rule {
	t.Helper()
	var file struct {
		Groups []struct {
			Name  string
			Rules []rule
		}
	}
	decoder := yaml.NewDecoder(strings.NewReader(read(t, "alerts.yml")))
	decoder.KnownFields(true)
	require.NoError(t, decoder.Decode(&file))
	require.Len(t, file.Groups, 1)
	require.NotEmpty(t, file.Groups[0].Rules)
	return file.Groups[0].Rules
}

// metrics reads the source, since a registry shows no metric that is still unused.
func metrics(t *testing.T) []string {
	t.Helper()
	return matches(`Name: +"(refundflow_\w+)"`, read(t, "../internal/telemetry/metrics.go"))
}

func TestAlertsNameOnlyMetricsAndLabelValuesThatExist(t *testing.T) {
	for _, r := range rules(t) {
		for _, name := range matches(`(refundflow_\w+?)(?:_count|_sum|_bucket)?\b`, r.Expr) {
			require.Contains(t, metrics(t), name, r.Alert)
		}
		for _, status := range matches(`status="(\w+)"`, r.Expr) {
			require.Contains(t, refund.Statuses, refund.Status(status), r.Alert)
		}
		for _, concern := range matches(`concern="(\w+)"`, r.Expr) {
			require.Contains(t, append(slices.Clone(store.Concerns), "unmatched_webhooks", store.Rewound, store.FailedElsewhere), store.Concern(concern), r.Alert)
		}
	}
}

func TestEveryAlertHasARunbookAndEveryRunbookAnAlert(t *testing.T) {
	var alerts []string
	for _, r := range rules(t) {
		alerts = append(alerts, r.Alert)
	}
	require.ElementsMatch(t, alerts, matches(`(?m)^### (Refundflow\w+)$`, read(t, "../docs/operations.md")))
}

func TestEveryMetricIsDocumented(t *testing.T) {
	require.ElementsMatch(t, metrics(t), matches("(?m)^\\| `(refundflow_\\w+)`", read(t, "../docs/operations.md")))
}
