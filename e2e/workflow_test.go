package e2e

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/temporalproto"
	"go.temporal.io/sdk/worker"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

var record = flag.String("record", "", "add the histories of the main paths to workflows/testdata, under this name")

const (
	running   = enums.WORKFLOW_EXECUTION_STATUS_RUNNING
	completed = enums.WORKFLOW_EXECUTION_STATUS_COMPLETED
)

// mainPaths each take one refund to its end, and return its id.
var mainPaths = map[string]func(*system) string{
	"window": func(s *system) string {
		return s.await(s.refund(s.pay("adyen", "50", core.Payment{}), "10"), refund.Succeeded, "").ID
	},
	"declined": func(s *system) string {
		return s.await(s.refund(s.pay("adyen", "50", core.Payment{}), "60"), refund.Declined, refund.AmountExceedsRemaining).ID
	},
	"queued": func(s *system) string {
		p := s.pay("adyen", "50", core.Payment{Currency: "GBP"})
		require.NoError(s.t, p.sim.SetBalance("GBP", dec("0")))
		id := s.await(s.refund(p, "10"), refund.Queued, refund.InsufficientFunds).ID
		p.sim.UnlimitBalance("GBP")
		return s.await(id, refund.Succeeded, "").ID
	},
	"lost-reply": func(s *system) string {
		p := s.pay("mollie", "50", core.Payment{})
		require.NoError(s.t, p.sim.Inject(core.Fault{Kind: core.DropReply, PaymentID: p.ID}))
		return s.await(s.refund(p, "10"), refund.Succeeded, "").ID
	},
	"approved": func(s *system) string {
		id := s.await(s.refund(s.pay("mollie", "500", core.Payment{}), "200"), refund.AwaitingApproval, refund.ApprovalRequired).ID
		_, err := s.Client(rig.Operator).Act(s.t.Context(), id, "approve", nil)
		require.NoError(s.t, err)
		return s.await(id, refund.Succeeded, "").ID
	},
	"canceled-in-temporal": func(s *system) string {
		p := s.pay("mollie", "50", core.Payment{Fate: core.FatePending})
		id := s.refund(p, "10")
		s.awaitAccepted(id)
		require.NoError(s.t, s.Temporal.CancelWorkflow(s.t.Context(), id, ""))
		s.await(id, refund.Canceled, refund.Withdrawn)
		require.Equal(s.t, core.Canceled, p.books().Refunds[0].State)
		return id
	},
	"reviewed": func(s *system) string {
		id := s.refund(s.pay("adyen", "50", core.Payment{Fate: core.FateNoVerdict}), "10")
		s.await(id, refund.NeedsReview, refund.OutcomeUnknown)
		_, err := s.Client(rig.Operator).Act(s.t.Context(), id, "resolve", map[string]string{"outcome": "succeeded", "note": "in the report"})
		require.NoError(s.t, err)
		return id
	},
	"late-failure": func(s *system) string {
		p := s.pay("adyen", "50", core.Payment{})
		id := s.refund(p, "10")
		s.awaitWorkflow(id, completed)
		run := s.runOf(id)
		require.NoError(s.t, p.sim.Fail(p.books().Refunds[0].ID, ""))
		s.awaitNewRun(id, run)
		return id
	},
}

func TestMainPathsReplay(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: slices.Concat(
			account(core.Adyen, core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}),
			account(core.Mollie, core.Options{Mollie: core.MollieOptions{Webhooks: core.NoWebhooks}}),
		),
		Settings: envfile.Settings{"REFUND_DECLINE_WINDOW": "1s", "REFUND_UNKNOWN_DEADLINE": "6s", "REFUND_MOLLIE_APPROVAL_ABOVE": "100"},
	})
	for name, path := range mainPaths {
		t.Run(name, func(t *testing.T) {
			s := s.in(t)
			id := path(s)
			s.awaitWorkflow(id, completed)
			events := s.history(id, "")
			if *record != "" { // before the replay, which changes the events
				saveHistory(t, filepath.Join(shared.Root, "workflows", "testdata", *record, name+".json"), events)
			}

			replayer := worker.NewWorkflowReplayer()
			replayer.RegisterWorkflow(workflows.RefundWorkflow)
			replayer.RegisterWorkflow(workflows.LateEventWorkflow)
			require.NoError(t, replayer.ReplayWorkflowHistory(nil, events))
		})
	}
}

// saveHistory never replaces a file: released histories must go on replaying.
func saveHistory(t *testing.T, path string, events *history.History) {
	text, err := temporalproto.CustomJSONMarshalOptions{}.Marshal(events)
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	require.NoError(t, err)
	_, err = file.Write(append(text, '\n'))
	require.NoError(t, errors.Join(err, file.Close()))
}

func (s *system) runOf(id string) string {
	described, err := s.Temporal.DescribeWorkflowExecution(s.t.Context(), id, "")
	require.NoError(s.t, err)
	return described.GetWorkflowExecutionInfo().GetExecution().GetRunId()
}

func (s *system) awaitNewRun(id, old string) {
	s.t.Helper()
	s.eventually(func() error {
		if s.runOf(id) == old {
			return errors.New("there is no new run")
		}
		return nil
	})
}

func TestWhatAnOperatorDoesInTemporalCannotPayTwice(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.MobilePaySubscriptions, core.Options{})})
	for name, meddle := range map[string]func(s *system, id string) error{
		"terminate":          func(s *system, id string) error { return s.Temporal.TerminateWorkflow(s.t.Context(), id, "", "") },
		"cancel too late":    func(s *system, id string) error { return s.Temporal.CancelWorkflow(s.t.Context(), id, "") },
		"reset to the start": func(s *system, id string) error { return s.reset(id, 4) },
	} {
		t.Run(name, func(t *testing.T) {
			s := s.in(t)
			p := s.pay("mobilepay_subscriptions", "50", core.Payment{Fate: core.FatePending})
			id := s.refund(p, "10")
			s.awaitAccepted(id)

			for range 2 {
				run := s.runOf(id)
				require.NoError(t, meddle(s, id))
				s.awaitNewRun(id, run)
				s.awaitTimer(id)
			}

			require.NoError(t, p.sim.Settle(p.books().Refunds[0].ID))
			s.awaitCallbacks(id, "refund.succeeded")
			s.awaitWorkflow(id, completed)
			require.Len(t, p.books().Posts, 1)
		})
	}
}

// awaitTimer waits until the latest run has begun to wait.
func (s *system) awaitTimer(id string) {
	s.t.Helper()
	s.eventually(func() error {
		if !slices.ContainsFunc(s.history(id, "").GetEvents(), func(e *history.HistoryEvent) bool { return e.GetEventType() == enums.EVENT_TYPE_TIMER_STARTED }) {
			return fmt.Errorf("%s has set no timer", id)
		}
		return nil
	})
}

// Temporal's timers cannot be hurried, so signals stand in for weeks of waking.
func TestWakingWithoutEndKeepsHistoryShort(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	p := s.pay("mollie", "50", core.Payment{})
	require.NoError(t, p.sim.SetBalance("EUR", dec("0")))
	id := s.await(s.refund(p, "10"), refund.Queued, refund.InsufficientFunds).ID

	runs := []string{s.runOf(id)}
	for signals := 0; len(runs) < 3; signals++ {
		require.Less(t, signals, 2000, "the workflow starts no new run")
		require.NoError(t, s.Temporal.SignalWorkflow(t.Context(), id, "", workflows.SignalChanged, nil))
		runs = slices.Compact(append(runs, s.runOf(id)))
	}

	for _, run := range runs {
		require.Less(t, len(s.history(id, run).GetEvents()), 1000)
	}
	p.sim.UnlimitBalance("EUR")
	s.awaitCallbacks(id, "refund.queued", "refund.succeeded")
	require.Len(t, p.books().Posts, 1)
}

func TestTenThousandRepeatedWebhooksAddNoHistory(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{}), Settings: envfile.Settings{"REFUND_DECLINE_WINDOW": "3h"}})
	p := s.pay("adyen", "50", core.Payment{})
	id := s.refund(p, "10")
	s.awaitAccepted(id)
	s.settle(p.sim)
	s.awaitTimer(id)
	run, version := s.runOf(id), s.get(id).Version

	for i := range 10_000 {
		require.NoError(t, p.sim.ReplayWebhook(p.books().Refunds[0].ID, "", time.Duration(i%100)*time.Second))
		if i%1000 == 999 {
			s.settle(p.sim)
		}
	}

	require.Equal(t, run, s.runOf(id))
	require.Less(t, len(s.history(id, run).GetEvents()), 50)
	require.Equal(t, version, s.get(id).Version)
	s.awaitWorkflow(id, running)
}
