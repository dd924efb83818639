package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// Generous, since it is spent only when a test fails.
const patience = 3 * time.Minute

// system is a deployment as one test uses it.
type system struct {
	*rig.Deployment
	t *testing.T
}

// in returns the system for a subtest.
func (s *system) in(t *testing.T) *system { return &system{s.Deployment, t} }

// account is one simulated account, named after its provider.
func account(kind core.Kind, o core.Options) []counterparty.Account {
	return []counterparty.Account{{Name: string(kind), Kind: kind, Options: o}}
}

func dec(text string) decimal.Decimal { return decimal.RequireFromString(text) }

// payment is a payment at a simulator.
type payment struct {
	core.Payment
	account string
	sim     *simulator.Simulator
}

// pay makes a payment and, where only webhooks tell of it, waits until they have.
func (s *system) pay(account, amount string, p core.Payment) payment {
	s.t.Helper()
	sim := s.Sims[account]
	p.Amount, p.Announce = dec(amount), sim.Kind() == core.Adyen
	made := payment{sim.AddPayment(p), account, sim}
	if p.Announce {
		s.eventually(func() error {
			shown, err := s.payment(made)
			if err == nil && !p.Uncaptured && shown.State != "captured" {
				err = errors.New("the payment is " + shown.State)
			}
			return err
		})
	}
	return made
}

func (s *system) payment(p payment) (api.Payment, error) {
	path := fmt.Sprintf("/v1/payments/%s/%s?agreement_id=%s", p.account, p.ID, p.AgreementID)
	return client.Get[api.Payment](s.t.Context(), s.Client(rig.Viewer), path)
}

// request is a refund of the payment under a new key; no amount means the rest.
func (p payment) request(amount string) api.NewRefund {
	return api.NewRefund{
		Account: p.account, PaymentID: p.ID, AgreementID: p.AgreementID, ExternalID: uuid.NewString(),
		Amount: api.Amount{Text: amount, Given: amount != ""},
	}
}

func (p payment) books() core.Ledger { return p.sim.Ledger(p.ID) }

// create asks for a refund as the merchant, and returns its id.
func (s *system) create(body api.NewRefund) string {
	s.t.Helper()
	r, err := s.Client(rig.Merchant).Create(s.t.Context(), "", body)
	require.NoError(s.t, err)
	return r.ID
}

func (s *system) refund(p payment, amount string) string {
	s.t.Helper()
	return s.create(p.request(amount))
}

func (s *system) get(id string) refund.View {
	s.t.Helper()
	r, err := s.Client(rig.Viewer).Refund(s.t.Context(), id)
	require.NoError(s.t, err)
	return r
}

func (s *system) eventually(check func() error) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	require.NoError(s.t, rig.Until(ctx, check))
}

// await waits until the refund has a status and a code, which may be none.
func (s *system) await(id string, status refund.Status, code refund.Code) (r refund.View) {
	s.t.Helper()
	s.eventually(func() error {
		if r = s.get(id); r.Status == status && refund.CodeOf(r.StatusReason) == code {
			return nil
		}
		timeline, _ := s.Client(rig.Viewer).Timeline(s.t.Context(), id)
		var story []string
		for _, e := range timeline {
			story = append(story, fmt.Sprintf("%s %s %+v %s", e.At.Format(time.StampMilli), e.Type, e.Reason, e.Note))
		}
		return fmt.Errorf("%s is not %s %s:\n%s", id, status, code, strings.Join(story, "\n"))
	})
	return r
}

// awaitCallbacks waits until the merchant has had exactly these types, in order.
func (s *system) awaitCallbacks(id string, types ...string) (got []counterparty.Received) {
	s.t.Helper()
	s.eventually(func() error {
		got = s.Merchant.Callbacks(id)
		var had []string
		for _, c := range got {
			had = append(had, c.Type)
		}
		if !slices.Equal(had, types) {
			return fmt.Errorf("the merchant has had %v, not %v", had, types)
		}
		return nil
	})
	return got
}

// awaitWorkflow waits until the refund's latest workflow has a status.
func (s *system) awaitWorkflow(id string, status enums.WorkflowExecutionStatus) {
	s.t.Helper()
	s.eventually(func() error {
		described, err := s.Temporal.DescribeWorkflowExecution(s.t.Context(), id, "")
		if is := described.GetWorkflowExecutionInfo().GetStatus(); err == nil && is != status {
			err = fmt.Errorf("the workflow is %s", is)
		}
		return err
	})
}

// history returns a run's history; no run means the latest.
func (s *system) history(id, run string) *history.History {
	s.t.Helper()
	var all history.History
	for events := s.Temporal.GetWorkflowHistory(s.t.Context(), id, run, false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		event, err := events.Next()
		require.NoError(s.t, err)
		all.Events = append(all.Events, event)
	}
	return &all
}

// paidOut checks the simulator's books, once nothing more is under way there.
func (s *system) paidOut(p payment, amount string) {
	s.t.Helper()
	s.settle(p.sim)
	require.Equal(s.t, dec(amount).String(), p.books().PaidOut().String(), "paid out on %s", p.ID)
}

// settle waits until a simulator has taken its steps and delivered its webhooks.
func (s *system) settle(sim *simulator.Simulator) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	require.NoError(s.t, sim.WaitIdle(ctx))
}

type cliResult struct {
	stdout, stderr string
	code           int
}

// cli runs starter with the deployment's settings and the operator's key.
func (s *system) cli(stdin string, args ...string) cliResult {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	command := exec.CommandContext(ctx, shared.Program("starter"), args...)
	command.Dir, command.Env = s.t.TempDir(), rig.Environment(s.Settings)
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := command.Run(); command.ProcessState == nil {
		require.NoError(s.t, err)
	}
	return cliResult{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// cliExits runs starter and checks its exit code.
func (s *system) cliExits(code int, args ...string) cliResult {
	s.t.Helper()
	result := s.cli("", args...)
	require.Equal(s.t, code, result.code, "starter %q:\n%s%s", args, result.stdout, result.stderr)
	return result
}

// withSettings returns the system as a command with other settings sees it.
func (s *system) withSettings(changes envfile.Settings) *system {
	d := *s.Deployment
	d.Settings = maps.Clone(d.Settings)
	maps.Copy(d.Settings, changes)
	return &system{&d, s.t}
}

func (s *system) fileHolding(name, text string) string {
	path := filepath.Join(s.t.TempDir(), name)
	require.NoError(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
