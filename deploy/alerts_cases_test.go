package deploy

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"refundflow/internal/dev/tool"
)

const alertCases = "alerts_cases.yml"

func TestAlertsFireAndStaySilentAsTheirCasesSay(t *testing.T) {
	promtool, err := tool.Find("promtool")
	require.NoError(t, err)
	// Go's test cache sees only the files that this process opens.
	read(t, "alerts.yml")
	read(t, alertCases)

	output, err := exec.CommandContext(t.Context(), promtool, "test", "rules", alertCases).CombinedOutput()

	require.NoError(t, err, string(output))
}

func TestEveryAlertHasACaseThatFiresAndOneThatIsSilent(t *testing.T) {
	var file struct {
		Tests []struct {
			Name   string
			Series []any `yaml:"input_series"`
			Checks []struct {
				Alert  string `yaml:"alertname"`
				Firing []any  `yaml:"exp_alerts"`
			} `yaml:"alert_rule_test"`
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(read(t, alertCases)), &file))
	fires, silent := map[string]bool{}, map[string]bool{}
	var alerts []string
	for _, r := range rules(t) {
		alerts = append(alerts, r.Alert)
	}
	for _, test := range file.Tests {
		assert.NotEmpty(t, test.Series, "%q has no input", test.Name)
		for _, check := range test.Checks {
			// promtool finds an alert that does not exist to be silent.
			assert.Contains(t, alerts, check.Alert, test.Name)
			if len(check.Firing) > 0 {
				fires[check.Alert] = true
			} else {
				silent[check.Alert] = true
			}
		}
	}
	for _, alert := range alerts {
		assert.True(t, fires[alert], "%s has no case in %s that fires", alert, alertCases)
		assert.True(t, silent[alert], "%s has no case in %s that is silent", alert, alertCases)
	}
}
