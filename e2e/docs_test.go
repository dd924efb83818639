package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

// The sandbox, and the tests themselves, are what this test is run by.
var alreadyRunning = regexp.MustCompile(`(?m)^(go run \./sandbox|scripts/test)\b.*\n`)

// commandsOn returns a page's shell blocks as one script.
func commandsOn(t *testing.T, page string) string {
	text, err := os.ReadFile(filepath.Join(shared.Root, page))
	require.NoError(t, err)
	var script strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		script.Write(block[1])
	}
	require.Contains(t, script.String(), "go run ./sandbox")
	return alreadyRunning.ReplaceAllString(script.String(), "")
}

// The commands run as typed, but for where things are: the programs that the
// README installs stand in for go run, which would link them anew each time.
func TestTheCommandsOfTheReadmeAndOfTheFirstCallbackWork(t *testing.T) {
	u := newSandboxUser(t)
	require.NoError(t, os.Symlink(filepath.Join(shared.Root, "examples"), filepath.Join(u.dir, "examples")))
	running := u.start(nil)
	relocate := strings.NewReplacer(
		"$HOME", u.dir, "go build", fmt.Sprintf("go -C %q build -ldflags=-w", shared.Root),
		"go run ./starter", filepath.Join(u.dir, ".local/bin/starter"),
	).Replace
	follow := func(commands string) string {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		shell := exec.CommandContext(ctx, "bash", "-ec", relocate(commands))
		shell.Dir, shell.Env, shell.Stdin = u.dir, rig.Environment(nil), strings.NewReader("y\n")
		shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }
		out, err := shell.CombinedOutput()
		require.NoError(t, err, string(out))
		return string(out)
	}
	paidOut := func(account, id string) string {
		return getJSON[core.Ledger](t, running.settings["SANDBOX_SIMULATORS_URL"]+"/"+account+"/control/payments/"+id).PaidOut().String()
	}

	follow(commandsOn(t, "README.md"))
	require.Equal(t, "10.99", paidOut("mollie", "tr_demo"))
	require.Equal(t, "25", paidOut("adyen", "DEMO000000000001"))
	require.NotEqual(t, "0", paidOut("mollie", "tr_ticket1001"))

	firstCallback := commandsOn(t, "docs/first-callback.md")
	for _, total := range []string{"23.49", "35.99"} {
		require.Contains(t, follow(firstCallback), `Verified: {"type":"refund.succeeded"`)
		require.Equal(t, total, paidOut("mollie", "tr_demo"))
	}
	withWrongSecret := follow(strings.Replace(firstCallback, "set +a", "set +a; REFUND_CALLBACK_SECRET=whsec_d3Jvbmc=", 1))
	require.Contains(t, withWrongSecret, "Refused: no signature matches")
	require.NotContains(t, withWrongSecret, "Verified")
}

func getJSON[T any](t *testing.T, url string) T {
	reply, err := client.Get[T](t.Context(), client.Client{URL: url}, "")
	require.NoError(t, err)
	return reply
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	pages, err := filepath.Glob(filepath.Join(shared.Root, "docs", "*.md"))
	require.NoError(t, err)
	for _, page := range append(pages, filepath.Join(shared.Root, "README.md")) {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		for _, link := range regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(string(text), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !hasHeading(target, link[2]) {
				t.Errorf("%s links to %s, which is not there", filepath.Base(page), link[0][1:])
			}
		}
	}
}

func hasHeading(page, anchor string) bool {
	text, _ := os.ReadFile(page)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(strings.ToLower(string(text)), -1) {
		if strings.ReplaceAll(regexp.MustCompile(`[^\pL\pN _-]`).ReplaceAllString(heading[1], ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}
