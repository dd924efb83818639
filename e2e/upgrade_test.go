package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

// This follows the steps in docs/upgrading.md.
func TestUpgradeKeepsEveryRefundWholeAndPaysItOnce(t *testing.T) {
	s := deployRelease(t)
	s.leaveEverything()
	runs := s.openRuns()
	require.NoError(t, s.Workers[0].Terminate(t.Context()))
	s.leave(leftRefund{name: "requested, with no workflow yet", on: s.sell("vipps", core.Payment{}), status: "requested", end: "succeeded", paid: "10"}, "10.00", "")
	paths := []string{"/v1/batches/" + s.batchID, paymentPath(s.disputed)}
	for _, r := range s.refunds {
		paths = append(paths, r.path(), r.path()+"/events")
	}
	stored := map[string]document{}
	for _, path := range paths {
		stored[path] = s.read(path)
	}

	api := s.AddAPI(shared)
	require.NoError(t, api.Start(t.Context()))
	s.moveTo(api)
	require.NoError(t, s.APIs[0].Terminate(t.Context()))

	var callbacks int
	require.NoError(t, s.database(s.Name).QueryRow(t.Context(), `SELECT count(*) FROM callbacks`).Scan(&callbacks))
	require.NotZero(t, callbacks)
	require.Len(t, s.read("/v1/events?limit=200")["data"], callbacks, "the feed has the release's callbacks")
	for path, was := range stored {
		require.NoError(t, keepsFields(was, s.read(path)), path)
	}
	for _, r := range s.refunds {
		require.Equal(t, r.status, stored[r.path()]["status"], r.name)
	}
	s.repeatRequests()
	s.endOutages()
	require.NoError(t, s.AddWorker(shared).Start(t.Context()))
	s.proceed()
	s.requireFinished()

	t.Run("the old workflows replay to their end", func(t *testing.T) {
		s := s.system.in(t)
		for id, run := range runs {
			s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
			for _, event := range s.history(id, run).GetEvents() {
				failure := event.GetWorkflowTaskFailedEventAttributes()
				require.NotEqual(t, enums.WORKFLOW_TASK_FAILED_CAUSE_NON_DETERMINISTIC_ERROR, failure.GetCause(), failure.GetFailure().GetMessage())
				require.Nil(t, event.GetWorkflowExecutionFailedEventAttributes())
			}
		}
	})
	t.Run("the old attempts show a reference only where the provider got one", func(t *testing.T) {
		for _, r := range s.refunds {
			shown := s.in(t).read(r.path())
			for _, attempt := range shown["attempts"].([]any) {
				require.Equal(t, shown["account"] == "vipps", attempt.(document)["reference"] == nil, r.name)
			}
		}
	})
	t.Run("the old webhooks count, and count once", func(t *testing.T) {
		c, p := s.in(t), s.disputed
		require.NoError(t, p.sim.ReplayWebhook(p.books().Refunds[0].ID, "", 0))
		c.settle(p.sim)
		rest := requestOn(p, "")
		delete(rest, "amount")
		c.awaitFields("/v1/refunds/"+c.post("/v1/refunds", rest)["id"].(string), document{"status": "succeeded", "amount": "400.00"})
	})
}

// openRuns returns the run of each open refund's workflow, which must be running.
func (s *releasedSite) openRuns() map[string]string {
	runs := map[string]string{}
	for _, r := range s.refunds {
		if !slices.Contains([]string{"succeeded", "declined", "failed", "canceled"}, r.status) {
			s.awaitWorkflow(r.id, enums.WORKFLOW_EXECUTION_STATUS_RUNNING)
			runs[r.id] = s.runOf(r.id)
		}
	}
	return runs
}

func TestUpgradeLocksOutTheOldProcessesThatStillRun(t *testing.T) {
	s := deployRelease(t)
	old, oldWorker := s.releasedClient, s.Workers[0]
	s.leaveEverything()

	// The schema changes while the provider has a request of the old worker's.
	inFlight := s.sell("vipps", core.Payment{})
	arrived, upgraded := make(chan struct{}), make(chan struct{})
	s.spoilNextCall(inFlight, core.Fault{Kind: core.BookLate, Delay: time.Millisecond, Hook: func() {
		close(arrived)
		select {
		case <-upgraded:
		case <-t.Context().Done():
		}
	}})
	s.leave(leftRefund{name: "in flight", on: inFlight, status: "pending", end: "succeeded", paid: "10"}, "10.00", "")
	select {
	case <-arrived:
	case <-time.After(patience):
		require.FailNow(t, "the request never left")
	}
	api := s.AddAPI(shared)
	require.NoError(t, api.Start(t.Context()))
	before := s.contents()
	close(upgraded)

	refused := leftRefund{name: "refused by the old API", on: s.sell("mollie", core.Payment{}), status: "requested", end: "succeeded", paid: "10"}
	refused.request = requestOn(refused.on, "10.00")
	s.requireAPILockedOut(refused.request)
	s.endOutages()
	require.NoError(t, s.disputed.sim.Chargeback(s.disputed.ID, dec("100")))
	s.awaitMetricLines(s.APIs[0], `refundflow_webhooks_total{account="adyen",result="refused"}`)
	s.eventually(func() error {
		if log := oldWorker.Log(); !strings.Contains(log, "cannot claim tasks") || !strings.Contains(log, "r.destination") {
			return errors.New("the old worker has not tried both a task and a step")
		}
		return nil
	})
	require.Equal(t, before, s.contents(), "an old process has written")

	s.moveTo(api)
	s.leave(refused, "", "")
	s.repeatRequests()
	require.NoError(t, s.AddWorker(shared).Start(t.Context()))
	s.awaitFields(paymentPath(s.disputed), document{"charged_back": "170.00"})
	s.proceed()
	s.requireFinished()
	require.True(t, oldWorker.Running())
	require.Contains(t, s.Workers[1].Log(), "an old worker holds up a refund")

	status, _ := old.send(rig.Merchant, http.MethodPost, "/v1/refunds", refused.request)
	require.Equal(t, http.StatusInternalServerError, status)
	oldWorker.Kill()
	_ = oldWorker.Start(t.Context()) // it may be ready for a moment
	s.awaitExit(oldWorker)
}

func (s *releasedSite) requireAPILockedOut(request document) {
	writes := []struct {
		method, path string
		body         document
	}{
		{http.MethodPost, "/v1/refunds", request},
		{http.MethodPost, "/v1/batches", document{"refunds": []any{request}}},
		{http.MethodPost, "/v1/batches/" + s.batchID + "/cancel", nil},
		{http.MethodPut, "/v1/payments/adyen/8815000000000001", document{"amount": "80.00", "currency": "EUR"}},
	}
	for _, w := range writes {
		status, reply := s.send(rig.Operator, w.method, w.path, w.body)
		require.Equal(s.t, http.StatusInternalServerError, status, "%s: %v", w.path, reply)
	}
	for _, r := range s.refunds {
		for action, body := range map[string]document{
			"approve": nil, "reject": nil, "cancel": nil, "resend-callback": nil, "resolve": {"outcome": "failed", "note": "Not in the report"},
		} {
			status, reply := s.send(rig.Operator, http.MethodPost, r.path()+"/"+action, body)
			require.Equal(s.t, http.StatusInternalServerError, status, "%s %s: %v", action, r.name, reply)
		}
	}
}

func (s *system) awaitExit(p *rig.Process) {
	s.t.Helper()
	s.eventually(func() error {
		if p.Running() {
			return errors.New(p.Path + " still runs")
		}
		return nil
	})
	require.ErrorContains(s.t, p.Terminate(s.t.Context()), "exit status 1")
}

// contents returns every row of the tables that the release rewrites or adds to.
func (s *releasedSite) contents() (all []string) {
	db := s.database(s.Name)
	for _, table := range []string{"payments", "refunds", "timeline", "callbacks", "webhooks", "tasks", "batches", "batch_refunds"} {
		rows, _ := db.Query(s.t.Context(), fmt.Sprintf("SELECT t::text FROM %s t ORDER BY 1", table))
		var err error
		all, err = pgx.AppendRows(all, rows, pgx.RowTo[string])
		require.NoError(s.t, err)
	}
	return all
}

func TestUpgradeByANewerReleaseStopsTheseProgramsAndKeepsThemFromStarting(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	const cause = "a newer release has upgraded the database"

	_, err := s.database(s.Name).Exec(t.Context(),
		`INSERT INTO goose_db_version (version_id, is_applied) SELECT max(version_id) + 1, true FROM goose_db_version`)
	require.NoError(t, err)

	for _, p := range []*rig.Process{s.APIs[0], s.Workers[0]} {
		s.awaitExit(p)
		require.Equal(t, 1, strings.Count(p.Log(), cause))
		require.Error(t, p.Start(t.Context()))
		require.Equal(t, 2, strings.Count(p.Log(), cause))
	}
}
