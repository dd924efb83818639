package deploy

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// linked lists the packages that go into programs, one a line.
func linked(t *testing.T, programs ...string) string {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", append([]string{"list", "-deps"}, programs...)...)
	list.Dir = ".."
	out, err := list.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

func TestProductionLinksNeitherTemporalsServerNorTheSimulators(t *testing.T) {
	const sandboxOnly = `(?m)^(go\.temporal\.io/server|github\.com/temporalio/ui-server|refundflow/internal/dev/simulator|refundflow/internal/dev)\b`

	require.Empty(t, matches(sandboxOnly, linked(t, "./starter", "./worker")))
	require.NotEmpty(t, matches(sandboxOnly, linked(t, "./sandbox")), "the pattern finds them where they are")
}

func TestReleaseRefusesBadInputBeforeItBuilds(t *testing.T) {
	for complaint, c := range map[string]struct{ version, platform string }{
		"windows/amd64 is not a platform": {"v1.0.0", "windows/amd64"},
		"VERSION must be":                 {"v1 beta", "linux/amd64"},
	} {
		t.Setenv("VERSION", c.version)
		out, err := exec.CommandContext(t.Context(), "./release", c.platform).CombinedOutput()
		require.Error(t, err)
		require.Contains(t, string(out), complaint)
	}
}
