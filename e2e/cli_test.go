package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// programCommand prepares a program that ends with the test at the latest.
func (s *system) programCommand(program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	s.t.Cleanup(cancel)
	command := exec.CommandContext(ctx, shared.Program(program), args...)
	command.Env = rig.Environment(s.Settings)
	return command
}

// awaitMetricLines waits until a program's metrics have lines that start so.
func (s *system) awaitMetricLines(program *rig.Process, lines ...string) {
	s.t.Helper()
	for _, line := range lines {
		s.waitUntil("the metrics have "+line, func() bool { return strings.Contains(s.fetchFrom(program, "/metrics").body, "\n"+line) })
	}
}

func refundArgs(p payment, more ...string) []string {
	return append([]string{"refund", "--account", p.account, "--payment-id", p.ID, "--external-id", uuid.NewString()}, more...)
}

func TestTheCLIWaitsForARefundAndShowsItAgain(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "50.00", core.Payment{})
	args := refundArgs(p, "--amount", "10.99", "--metadata", "order=7", "--wait")

	waited := s.cliExits(0, append(args, "--json")...)
	r := fromJSON[refund.View](t, waited.stdout)
	require.Equal(t, s.get(r.ID), r)
	require.Equal(t, map[string]string{"order": "7"}, r.Metadata)
	require.Regexp(t, `(?s)requested +operator.*pending.*succeeded`, waited.stderr)

	again := s.cliExits(0, args...).stdout
	require.Regexp(t, `Status +succeeded\nAmount +EUR 10.99`, again)
	require.Contains(t, again, shared.UIURL+"/namespaces/"+s.Name+"/workflows/"+r.ID)
	s.paidOut(p, "10.99")

	require.Regexp(t, r.ID+`.* succeeded +EUR 10.99`, s.cliExits(0, "list", "--payment", p.ID).stdout)
	require.Regexp(t, `Refundable +EUR +39.01`, s.cliExits(0, "payment", "mollie", p.ID).stdout)
	require.Regexp(t, `Amount +EUR 39.01`, s.cliExits(0, refundArgs(p, "--full", "--wait")...).stdout)
	page := fromJSON[api.RefundPage](t, s.cliExits(0, "list", "--payment-id", p.ID, "--limit", "1", "--json").stdout)
	require.Contains(t, s.cliExits(0, "list", "--payment-id", p.ID, "--cursor", *page.NextCursor).stdout, r.ID)
}

func TestExitCodesTellAScriptWhatHappened(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "50.00", core.Payment{Fate: core.FatePending})
	for cause, args := range map[string][]string{
		"--full":            refundArgs(p),
		"either --amount":   refundArgs(p, "--amount", "1", "--full"),
		"above zero":        refundArgs(p, "--amount", "0"),
		"plain decimal":     refundArgs(p, "--amount", ""),
		"unknown flag":      refundArgs(p, "--amout", "1"),
		"UTF-8":             refundArgs(p, "--amount", "1", "--description", "caf\xe9"),
		"--external-id":     {"refund", "--account", "mollie", "--payment-id", p.ID, "--full"},
		"no such refund":    {"get", "rf_nothing"},
		"ID is empty":       {"get", ""},
		"unknown command":   {"refnud"},
		"batch_id is empty": {"list", "--batch-id", ""},
	} {
		refused := s.cliExits(2, args...)
		assert.Contains(t, refused.stderr, cause)
		assert.Empty(t, refused.stdout)
	}
	require.Empty(t, p.books().Posts)

	require.Contains(t, s.withSettings(envfile.Settings{"REFUND_API_KEY": "wrong"}).cliExits(2, "list").stderr, "REFUND_API_KEY")
	require.Contains(t, s.withSettings(envfile.Settings{"REFUND_URL": ""}).cliExits(2, "list").stderr, "REFUND_URL")
	require.Regexp(t, `amount_exceeds_remaining.*\nSafe to retry +yes`, s.cliExits(3, refundArgs(p, "--amount", "51", "--wait")...).stdout)
	s.cliExits(4, refundArgs(p, "--amount", "5", "--wait", "--timeout", "300ms")...)
	s.cliExits(4, refundArgs(p, "--amount", "6", "--timeout", "300ms")...)
	s.cliExits(0, refundArgs(p, "--amount", "7")...)
}

// standInAPI returns the system with a server of the test's in place of the API.
func (s *system) standInAPI(answer http.HandlerFunc) *system {
	server := httptest.NewServer(answer)
	s.t.Cleanup(server.Close)
	return s.withSettings(envfile.Settings{"REFUND_URL": server.URL})
}

func TestAServerThatGivesNoAnswerExitsWithOneAndSaysWhatIsSafe(t *testing.T) {
	s := deployCommon(t).standInAPI(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })

	require.Regexp(t, `(?s)REFUND_URL.*again is safe`, s.cliExits(1, "list").stderr)
}

func TestOtherPeoplesTextStaysTextInTheTerminal(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "50.00", core.Payment{Fate: core.FateDeclined, Reason: "No\x1b[2J\u009b31m"})
	body := p.request("5.00")
	body.Description, body.ExternalID = "Shoes\r\nStatus  succeeded", body.ExternalID+"\u202e"
	id := s.await(s.create(body), refund.Declined, refund.DeclinedByProvider).ID
	file := s.fileHolding("rows.csv", "Title\x1b[2J\npayment_id,amount,\x1b]0;x\a\ntr_\x1b[2J,1,\n")
	tampered := s.standInAPI(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id":"rf_\u001b[2J","description":"\u001b]0;x\u0007\u009b31m"}`)
	})

	for _, result := range []cliResult{
		s.cliExits(0, "get", id), s.cliExits(0, "list", "--payment-id", p.ID), tampered.cliExits(0, "get", id),
		s.cliExits(2, "batch", file, "--account", "mollie", "--currency", "EUR"),
	} {
		assert.NotRegexp(t, "[\x1b\a\r\u009b\u202e]|\nStatus  succeeded", result.stdout+result.stderr)
	}
}

func TestVersionAndCompletionNeedNoSettings(t *testing.T) {
	t.Parallel()
	s := &system{&rig.Deployment{}, t}
	worker, err := s.programCommand("worker", "--version").Output()
	require.NoError(t, err)

	require.Regexp(t, `^worker version \S+`, string(worker))
	require.Regexp(t, `^starter version \S+`, s.cliExits(0, "--version").stdout)
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		require.Contains(t, s.cliExits(0, "completion", shell).stdout, "__complete")
	}
	require.Contains(t, s.cliExits(0, "__complete", "list", "--status", "").stdout, "needs_review")
}

func TestAWrongSettingStopsBothProgramsWithItsName(t *testing.T) {
	s := deployCommon(t)
	stops := func(name, value, program string, args ...string) {
		command := s.withSettings(envfile.Settings{name: value}).programCommand(program, args...)
		out, _ := command.CombinedOutput()
		assert.Equal(t, 1, command.ProcessState.ExitCode(), "%s with %s", program, name)
		assert.Contains(t, string(out), name)
		assert.NotContains(t, string(out), "hunter2")
	}
	for name, value := range map[string]string{
		"REFUND_DATABASE_URL": "postgres://me:hunter2@[", "REFUND_ACCOUNTS": "paypal", "REFUND_DECLINE_WINDOW": "3 hours",
		"REFUND_POLL_INTERVAL": "0s", "REFUND_CALLBACK_SECRET": "hunter2", "REFUND_PUBLIC_URL": "shop.example",
		"REFUND_ADYEN_HMAC_KEY": "hunter2", "REFUND_MOLLIE_API_KEY": "", "REFUND_MOLLIE_RATE_LIMIT": "fast",
		"REFUND_ADYEN_APPROVAL_ABOVE": "EURO:5", "REFUND_ENCRYPTION_KEY": "hunter2", "REFUND_MOLLIE_ACCESS_TOKEN_FILE": filepath.Join(t.TempDir(), "missing"),
	} {
		stops(name, value, "worker")
		stops(name, value, "starter", "serve")
	}
	stops("REFUND_API_KEYS", "", "starter", "serve")
	stops("REFUND_API_KEYS", "shop:admin:hunter2", "starter", "serve")
}

func TestSecretsComeFromFilesToo(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	inFiles := envfile.Settings{}
	for _, name := range []string{"REFUND_DATABASE_URL", "REFUND_API_KEYS", "REFUND_API_KEY", "REFUND_CALLBACK_SECRET", "REFUND_MOLLIE_API_KEY"} {
		inFiles[name], inFiles[name+"_FILE"] = "", s.fileHolding("secret", s.Settings[name]+"\r\n")
	}
	s.restartWith(inFiles, slices.Concat(s.APIs, s.Workers)...)
	p := s.pay("mollie", "50.00", core.Payment{})

	result := s.withSettings(inFiles).cliExits(0, refundArgs(p, "--full", "--wait", "--json")...)

	s.awaitCallbacks(fromJSON[refund.View](t, result.stdout).ID, "refund.succeeded")
}

func TestDoctorNamesEachFaultWithItsFixAndMovesNoMoney(t *testing.T) {
	var accounts []counterparty.Account
	for _, kind := range simulator.Kinds() {
		accounts = append(accounts, account(kind, core.Options{})...)
	}
	s := deploy(t, rig.Options{Accounts: accounts})
	s.waitUntil("the worker has asked for work", func() bool { return s.cli("", "doctor").code == 0 })
	require.Regexp(t, `(?s)ok +settings.*ok +database.*ok +account adyen.*ok +Temporal.*ok +worker`, s.cliExits(0, "doctor").stdout)

	workerless := s.withSettings(envfile.Settings{"TEMPORAL_NAMESPACE": s.Name + "_idle", "REFUND_LISTEN": fmt.Sprint("127.0.0.1:", rig.FreePort())})
	require.Regexp(t, `FAIL +Temporal: the namespace.*\n.*Starting a worker`, workerless.cliExits(1, "doctor").stdout)
	serve := workerless.programCommand("starter", "serve") // which sets up the namespace
	require.NoError(t, serve.Start())
	s.waitUntil("doctor misses the worker", func() bool { return strings.Contains(workerless.cli("", "doctor").stdout, "Start the worker") })
	require.NoError(t, serve.Process.Kill())
	_ = serve.Wait()

	for finding, settings := range map[string]envfile.Settings{
		`settings: REFUND_POLL_INTERVAL.*\n.*Correct that setting`: {"REFUND_POLL_INTERVAL": "soon"},
		`nothing reads REFUND_TEAM\n.*Unset it`:                    {"REFUND_TEAM": "payments"},
		`database: .*\n.*REFUND_DATABASE_URL`:                      {"REFUND_DATABASE_URL": shared.Postgres.URL("missing")},
		`account adyen: .*\n.*REFUND_ADYEN_`:                       {"REFUND_ADYEN_API_KEY": "wrong"},
		`Temporal: .*\n.*TEMPORAL_ADDRESS`:                         {"TEMPORAL_ADDRESS": strings.TrimPrefix(s.URL, "http://")},
	} {
		assert.Regexp(t, "FAIL +.*"+finding, s.withSettings(settings).cliExits(1, "doctor").stdout)
	}
	for _, sim := range s.Sims {
		sim.RevokeCredentials()
	}
	findings := s.cliExits(1, "doctor", "--json").stdout
	for name, sim := range s.Sims {
		assert.Regexp(t, `"account `+name+`",\s+"ok": false`, findings)
		for _, post := range sim.Books().Posts {
			assert.Equal(t, 4, post.Status/100, "%s took a refund from doctor", name)
		}
	}
}

func TestWorkersShareAnAccountsRateLimit(t *testing.T) {
	const refunds, gap = 10, 250 * time.Millisecond
	s := deploy(t, rig.Options{Workers: 2, Accounts: account(core.Adyen, core.Options{}), Settings: envfile.Settings{"REFUND_ADYEN_RATE_LIMIT": "4/s"}})
	p := s.pay("adyen", "100.00", core.Payment{})
	began := time.Now()

	for _, id := range s.createAtOnce(refunds, func() api.NewRefund { return p.request("1.00") }) {
		s.await(id, refund.Succeeded, "")
	}

	// A busy machine can delay a call past its turn, but nothing can bring one forward.
	for i, post := range p.books().Posts {
		require.GreaterOrEqual(t, post.At.Sub(began), time.Duration(i)*gap, "call %d", i)
	}
	s.paidOut(p, "10.00")
}
