package e2e

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/tool"
	"refundflow/internal/envfile"
)

// runExamples runs each shop as docs/client.md says, on a sandbox that is up.
func (r sandboxRun) runExamples() {
	for name, build := range map[string]func(sandboxRun) []string{"go": sandboxRun.buildGoShop, "typescript": sandboxRun.buildTypeScriptShop} {
		r.t.Run("the shop in "+name, func(t *testing.T) {
			r := r
			r.t = t
			r.tryShop(name, build(r))
		})
	}
}

func (r sandboxRun) build(dir, program string, args ...string) {
	command := exec.CommandContext(r.t.Context(), program, args...)
	command.Dir, command.Env = dir, append(os.Environ(), "REFUND_URL="+r.settings["REFUND_URL"], "npm_config_update_notifier=false")
	out, err := command.CombinedOutput()
	require.NoError(r.t, err, "%s", out)
}

func (r sandboxRun) buildGoShop() []string {
	program := filepath.Join(r.t.TempDir(), "shop")
	r.build(shared.Root, "go", "build", "-o", program, "./examples/go-shop")
	return []string{program}
}

// buildTypeScriptShop works on a copy, so that no earlier build can stand in.
func (r sandboxRun) buildTypeScriptShop() []string {
	source, dir := filepath.Join(shared.Root, "examples", "typescript-shop"), r.t.TempDir()
	require.DirExists(r.t, filepath.Join(source, "node_modules"), "run scripts/test --setup-only")
	require.NoError(r.t, os.Symlink(filepath.Join(source, "node_modules"), filepath.Join(dir, "node_modules")))
	for _, name := range []string{"package.json", "tsconfig.json", "shop.ts"} {
		text, err := os.ReadFile(filepath.Join(source, name))
		require.NoError(r.t, err)
		require.NoError(r.t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
	}
	node, err := tool.Find("node")
	require.NoError(r.t, err)
	r.build(dir, "npm", "run", "build")
	return []string{node, filepath.Join(dir, "dist", "shop.js")}
}

func (r sandboxRun) tryShop(name string, program []string) {
	t, address := r.t, fmt.Sprint("127.0.0.1:", rig.FreePort())
	settings := maps.Clone(r.settings)
	maps.Copy(settings, envfile.Settings{"REFUND_API_KEY": "sandbox-merchant", "SHOP_LISTEN": address, "SHOP_BOOKS": filepath.Join(t.TempDir(), "books.json")})
	command := func() *exec.Cmd {
		command := exec.CommandContext(t.Context(), program[0], append(program[1:], "RMA-"+name)...)
		command.Env = rig.Environment(settings)
		return command
	}
	const asked = `asked: \S+ is refund (\S+)\n`

	shop := startInBackground(t, command())
	id := shop.await(asked)[1]
	shop.await("callback: " + id + " succeeded, EUR 10.99\n")

	forged, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/refunds",
		strings.NewReader(`{"type":"refund.failed","data":{"id":"`+id+`","status":"failed","version":99}}`))
	require.NoError(t, err)
	forged.Header = http.Header{"Webhook-Id": {"1"}, "Webhook-Timestamp": {fmt.Sprint(time.Now().Unix())}, "Webhook-Signature": {"v1,AAAA"}}
	reply, err := http.DefaultClient.Do(forged)
	require.NoError(t, err)
	require.NoError(t, reply.Body.Close())
	require.Equal(t, http.StatusBadRequest, reply.StatusCode)
	shop.interrupt()

	missed := r.refund(nil, "adyen", "DEMO000000000001", "RMA-missed-"+name)
	shop = startInBackground(t, command())
	require.Equal(t, id, shop.await(asked)[1], "the same return is the same refund")
	require.Contains(t, shop.output(), "feed: "+missed+" succeeded, EUR 11.99\n")
	require.NotContains(t, shop.output(), "feed: "+id, "it had heard of that one")
	shop.interrupt()

	// After a restore, the shop is ahead of the server in its cursor and its versions.
	ahead := `{"cursor":"ev_1_1","refunds":{"` + id + `":{"status":"failed","version":99}}}`
	require.NoError(t, os.WriteFile(settings["SHOP_BOOKS"], []byte(ahead), 0o600))
	shop = startInBackground(t, command())
	shop.await(asked)
	require.Contains(t, shop.output(), "feed: "+id+" succeeded, EUR 10.99\n")
}

// backgroundProgram is a program that runs until it is interrupted.
type backgroundProgram struct {
	t       *testing.T
	command *exec.Cmd
	log     string
}

// startInBackground takes a command that ends with the test's context.
func startInBackground(t *testing.T, command *exec.Cmd) backgroundProgram {
	log, err := os.CreateTemp(t.TempDir(), "output")
	require.NoError(t, err)
	defer log.Close()
	command.Stdout, command.Stderr = log, log
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() })
	return backgroundProgram{t, command, log.Name()}
}

func (p backgroundProgram) output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// await returns the match and its groups, once the program has printed it.
func (p backgroundProgram) await(pattern string) (match []string) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	require.NoError(p.t, rig.Until(ctx, func() error {
		if match = regexp.MustCompile(pattern).FindStringSubmatch(p.output()); match == nil {
			return fmt.Errorf("no %q in:\n%s", pattern, p.output())
		}
		return nil
	}))
	return match
}

func (p backgroundProgram) interrupt() (exitCode int) {
	require.NoError(p.t, p.command.Process.Signal(os.Interrupt))
	_ = p.command.Wait()
	return p.command.ProcessState.ExitCode()
}
