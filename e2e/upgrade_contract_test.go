package e2e

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/compat"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

// corrections are where the released document was untrue to the release's own
// replies. Add to it only what the released programs can be seen to do.
var corrections = []string{
	"View.status_reason may now be null",
	"POST /webhooks/{account} reply 200 is no longer application/json",
}

func TestUpgradeKeepsTheOpenAPIDocumentsPromises(t *testing.T) {
	s := deploy(t, rig.Options{Released: true, Accounts: account(core.Mollie, core.Options{})})
	api := s.AddAPI(shared)
	require.NoError(t, api.Start(t.Context()))
	documentOf := func(p *rig.Process) []byte {
		document := releasedClient{s, p.URL()}.read("/openapi.json")
		require.Contains(t, document["paths"], "/v1/refunds")
		text, err := json.Marshal(document)
		require.NoError(t, err)
		return text
	}

	breaks, err := compat.OpenAPIBreaks(documentOf(s.APIs[0]), documentOf(api))

	require.NoError(t, err)
	breaks = slices.DeleteFunc(breaks, func(found string) bool { return slices.Contains(corrections, found) })
	require.Empty(t, strings.Join(breaks, "\n"))
}

func TestUpgradeKeepsEveryCommandAndFlag(t *testing.T) {
	t.Parallel()
	require.NoError(t, dependOnSources())
	require.NoError(t, shared.BuildReleased(t.Context()))
	released := commandLines(t, shared.ReleasedProgram("starter"))
	require.Contains(t, released, "refund --amount string")
	current := commandLines(t, shared.Program("starter"))

	for _, line := range released {
		assert.True(t, slices.Contains(current, line), "starter %s is gone", line)
	}
}

var (
	helpCommands = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*) `)
	helpFlags    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[a-z-]+(?: \w+)?)  `)
)

// commandLines returns every command that a program's help lists below one, alone
// and with each of its flags.
func commandLines(t *testing.T, program string, command ...string) []string {
	help := exec.CommandContext(t.Context(), program, append(slices.Clone(command), "--help")...)
	help.Env = rig.Environment(nil)
	out, err := help.Output()
	require.NoError(t, err)
	name := strings.Join(command, " ")
	lines := []string{name}
	_, usage, _ := strings.Cut(string(out), "Usage:")
	for _, flag := range helpFlags.FindAllStringSubmatch(usage, -1) {
		lines = append(lines, name+" "+flag[1], name+" "+flag[2])
	}
	for section := range strings.SplitSeq(usage, "\n\n") {
		if heading, _, _ := strings.Cut(section, "\n"); !strings.HasSuffix(heading, "Commands:") {
			continue
		}
		for _, below := range helpCommands.FindAllStringSubmatch(section, -1) {
			if below[1] != "help" && below[1] != "completion" {
				lines = append(lines, commandLines(t, program, append(slices.Clone(command), below[1])...)...)
			}
		}
	}
	return lines
}
