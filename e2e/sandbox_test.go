package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/deploy/composefile"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestTheSandboxRunsItsTourAndExits(t *testing.T) {
	u := newSandboxUser(t)

	out, err := u.run(nil, "sandbox", "--any-ports", "--exit")

	require.NoError(t, err, out)
	require.Equal(t, 7, strings.Count(out, "\n  ok "), out)
	require.NotContains(t, out, "skipped")
	require.NoFileExists(t, u.envFile())
}

func TestTheSandboxStaysUpAndKeepsItsState(t *testing.T) {
	u := newSandboxUser(t)
	first := u.start(nil)
	made := u.refund(nil, "mollie", "tr_demo", "RMA-204") // the CLI finds the sandbox by itself

	out, err := u.run(nil, "sandbox", "--any-ports")
	require.Error(t, err)
	require.Contains(t, out, "is in use")
	require.Equal(t, made, u.refund(nil, "mollie", "tr_demo", "RMA-204"), "the first sandbox is unharmed")
	first.interrupt()

	// From a shell that still has the first one's settings, and so its ports.
	metrics := fmt.Sprint("127.0.0.1:", rig.FreePort())
	first.settings["REFUND_METRICS_LISTEN"] = metrics
	second := u.start(first.settings, "--only-infra")
	require.NotEqual(t, first.settings["REFUND_MOLLIE_BASE_URL"], second.settings["REFUND_MOLLIE_BASE_URL"])
	require.Equal(t, second.settings["SANDBOX_SIMULATORS_URL"]+"/merchant", second.settings["REFUND_CALLBACK_URL"])
	require.Equal(t, second.settings["REFUND_URL"], second.settings["REFUND_PUBLIC_URL"])
	sourced := []string{"-c", `set -a; . "$0"; exec "$@"`, u.envFile()}
	u.serve(&rig.Process{Path: "sh", Args: append(sourced, shared.Program("starter"), "serve"), ReadyURL: second.settings["REFUND_URL"] + "/readyz"})
	u.serve(&rig.Process{Path: "sh", Args: append(sourced, shared.Program("worker")), ReadyURL: "http://" + metrics + "/readyz"})

	require.Equal(t, made, u.refund(nil, "mollie", "tr_demo", "RMA-204"), "the same reference is the same refund")
	u.refund(nil, "adyen", "DEMO000000000001", "RMA-205")
	books, err := client.Get[core.Ledger](t.Context(), client.Client{URL: second.settings["SANDBOX_SIMULATORS_URL"]}, "/mollie/control/payments/tr_demo")
	require.NoError(t, err)
	require.Equal(t, "11.99", books.PaidOut().String())

	second.runExamples()
}

func TestAnAccountInTheEnvironmentReplacesItsSimulator(t *testing.T) {
	u := newSandboxUser(t)
	own, err := simulator.New(core.Mollie, core.Options{})
	require.NoError(t, err)
	server := httptest.NewServer(own)
	t.Cleanup(server.Close)
	t.Cleanup(func() { _ = own.Close() })
	p := own.AddPayment(core.Payment{Amount: dec("50")})
	given := envfile.Settings{"REFUND_MOLLIE_BASE_URL": own.Settings(server.URL)["BASE_URL"], "REFUND_MOLLIE_API_KEY": "live_key"}

	out, err := u.run(given, "sandbox", "--any-ports", "--exit")
	require.Error(t, err)
	require.Contains(t, out, "REFUND_MOLLIE_API_KEY is for a live account")

	given["REFUND_MOLLIE_API_KEY"] = own.Settings(server.URL)["API_KEY"]
	running := u.start(given)
	u.refund(nil, "mollie", p.ID, "RMA-204")

	require.Equal(t, "11.99", own.Ledger(p.ID).PaidOut().String())
	require.Contains(t, running.output(), "skipped: this account is not simulated")
	require.NotContains(t, running.settings, "REFUND_MOLLIE_HMAC_KEY", "the simulator's public secret must not vouch for a real account")
}

// The containers' own commands and settings, with only their addresses changed.
func TestTheProgramsAcceptWhatComposeGivesThem(t *testing.T) {
	u := newSandboxUser(t)
	project, err := composefile.Load(t.Context(), shared.Root)
	require.NoError(t, err)
	require.NoError(t, shared.Postgres.CreateDatabase(t.Context(), "compose"))
	moves := []string{
		"postgres://refundflow:refundflow@postgres:5432/refundflow?sslmode=disable", shared.Postgres.URL("compose"),
		"temporal:7233", shared.TemporalAddress, "/data", u.dir,
	}
	for name, port := range map[string]string{"api": ":8080", "simulators": ":8090", "worker": ":9464"} {
		here := fmt.Sprint("127.0.0.1:", rig.FreePort())
		moves = append(moves, name+port, here, "0.0.0.0"+port, here, "127.0.0.1"+port, here)
	}
	move := strings.NewReplacer(moves...).Replace
	containers := map[string]*rig.Process{}
	for _, name := range []string{"simulators", "api", "worker"} {
		service := project.Services[name]
		check := service.HealthCheck.Test
		p := &rig.Process{Path: shared.Program(service.Command[0]), Settings: envfile.Settings{}, ReadyURL: move(check[len(check)-1])}
		for _, arg := range service.Command[1:] {
			p.Args = append(p.Args, move(arg))
		}
		for setting, value := range service.Environment {
			p.Settings[setting] = move(*value)
		}
		require.NotRegexp(t, `(//|@)[a-z][\w.-]*:\d+\b|ADDRESS=[a-z]|0\.0\.0\.0`, fmt.Sprint(p.Settings.Lines(), p.Args, p.ReadyURL), "an address is not on loopback")
		containers[name] = u.serve(p)
	}

	settings := containers["api"].Settings
	u.refund(settings, "adyen", "DEMO000000000001", "RMA-204") // which takes a webhook from the simulator
	printed, err := envfile.Read(containers["simulators"].LogFile)
	require.NoError(t, err)
	require.Contains(t, printed, "REFUND_ACCOUNTS")
	for _, name := range []string{"api", "worker"} {
		require.Subset(t, containers[name].Settings.Lines(), printed.Lines(), name)
		out, err := u.run(containers[name].Settings, "starter", "doctor") // which fails on a setting that nothing reads
		require.NoError(t, err, out)
	}
}

// sandboxUser runs the built programs in a directory outside the checkout.
type sandboxUser struct {
	t   *testing.T
	dir string
}

func newSandboxUser(t *testing.T) sandboxUser {
	t.Helper()
	t.Parallel()
	require.NoError(t, dependOnSources())
	return sandboxUser{t, t.TempDir()}
}

func (u sandboxUser) envFile() string { return filepath.Join(u.dir, envfile.DefaultDir, envfile.Name) }

func (u sandboxUser) command(settings envfile.Settings, program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(u.t.Context(), 5*patience)
	u.t.Cleanup(cancel)
	all := envfile.Settings{"REFUND_METRICS_LISTEN": "127.0.0.1:0"}
	maps.Copy(all, settings)
	command := exec.CommandContext(ctx, shared.Program(program), args...)
	command.Dir, command.Env, command.WaitDelay = u.dir, rig.Environment(all), patience
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	return command
}

func (u sandboxUser) run(settings envfile.Settings, program string, args ...string) (string, error) {
	out, err := u.command(settings, program, args...).CombinedOutput()
	return string(out), err
}

// refund refunds 11.99 with the CLI, and returns the id once it has succeeded.
func (u sandboxUser) refund(settings envfile.Settings, provider, payment, reference string) string {
	u.t.Helper()
	out, err := u.command(settings, "starter", "refund", "--provider", provider, "--payment-id", payment,
		"--amount", "11.99", "--currency", "EUR", "--external-id", reference, "--wait", "--json").Output()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		out = append(out, failed.Stderr...)
	}
	require.NoError(u.t, err, "%s", out)
	var r refund.View
	require.NoError(u.t, json.Unmarshal(out, &r))
	require.Equal(u.t, refund.Succeeded, r.Status)
	return r.ID
}

func (u sandboxUser) serve(p *rig.Process) *rig.Process {
	u.t.Helper()
	p.LogFile = filepath.Join(u.t.TempDir(), "log")
	require.NoError(u.t, p.Start(u.t.Context()))
	u.t.Cleanup(p.Kill)
	return p
}

// sandboxRun is a sandbox that stays up.
type sandboxRun struct {
	sandboxUser
	process  *exec.Cmd
	log      string
	settings envfile.Settings
}

// start returns once the sandbox has printed its guide.
func (u sandboxUser) start(settings envfile.Settings, flags ...string) sandboxRun {
	u.t.Helper()
	log, err := os.CreateTemp(u.dir, "output")
	require.NoError(u.t, err)
	defer log.Close()
	r := sandboxRun{sandboxUser: u, process: u.command(settings, "sandbox", append(flags, "--any-ports")...), log: log.Name()}
	r.process.Stdout, r.process.Stderr = log, log
	require.NoError(u.t, r.process.Start())
	u.t.Cleanup(func() { _ = r.process.Wait() }) // the end of the test interrupts it

	ctx, cancel := context.WithTimeout(u.t.Context(), 2*patience)
	defer cancel()
	require.NoError(u.t, rig.Until(ctx, func() error {
		if out := r.output(); !strings.Contains(out, "Ctrl-C stops everything") {
			return errors.New(out)
		}
		return nil
	}))
	r.settings, err = envfile.Read(u.envFile())
	require.NoError(u.t, err)
	return r
}

func (r sandboxRun) output() string {
	text, _ := os.ReadFile(r.log)
	return string(text)
}

// interrupt presses Ctrl-C, and checks that nothing is left running.
func (r sandboxRun) interrupt() {
	r.t.Helper()
	family := r.descendants(strconv.Itoa(r.process.Process.Pid))
	require.Greater(r.t, len(family), 1, "Postgres and its backends")

	require.NoError(r.t, r.process.Process.Signal(os.Interrupt))

	require.NoError(r.t, r.process.Wait(), r.output())
	for _, pid := range family {
		number, _ := strconv.Atoi(pid)
		require.ErrorIs(r.t, syscall.Kill(number, 0), syscall.ESRCH, "process %s is left", pid)
	}
	require.NoFileExists(r.t, r.envFile())
}

func (r sandboxRun) descendants(parents ...string) []string {
	out, _ := exec.CommandContext(r.t.Context(), "pgrep", "-P", strings.Join(parents, ",")).Output() // it fails if there are none
	children := strings.Fields(string(out))
	if len(children) == 0 {
		return nil
	}
	return append(children, r.descendants(children...)...)
}
