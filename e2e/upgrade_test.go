package e2e

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/release"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

func TestUpgradeKeepsEveryRefundWholeAndPaysItOnce(t *testing.T) {
	t.Parallel()
	for _, from := range release.All {
		t.Run(fmt.Sprint("from format ", from.Format), func(t *testing.T) { upgradeFrom(t, from) })
	}
}

// upgradeFrom follows the steps in CHANGELOG.md.
func upgradeFrom(t *testing.T, from release.Release) {
	s := deployRelease(t, from)
	s.leaveWebhooks()
	for _, c := range upgradeCases {
		if c.since <= from.Format {
			s.leave(c)
		}
	}
	left := s.readLeft()

	require.False(t, s.Workers[0].Running())
	require.NoError(t, s.APIs[0].Terminate(t.Context()))
	api := s.AddAPI(shared)
	require.NoError(t, api.Start(t.Context()))
	s.moveTo(api)

	var callbacks int
	require.NoError(t, s.database(s.Name).QueryRow(t.Context(), `SELECT count(*) FROM callbacks`).Scan(&callbacks))
	require.NotZero(t, callbacks)
	require.Len(t, s.read("/v1/events?limit=200")["data"], callbacks, "the feed has the release's callbacks")
	for path, was := range left {
		assert.NoError(t, keepsFields(was, s.read(path)), path)
	}
	for _, r := range s.refunds {
		assert.NoError(t, keepsFields(r.shows, s.read(r.path())), r.name)
	}
	s.repeatRequests()

	s.endOutages()
	require.NoError(t, s.AddWorker(shared).Start(t.Context()))
	for _, r := range s.refunds {
		if r.proceed != nil {
			require.Equal(t, r.status, s.read(r.path())["status"], "%s: it has not waited", r.name)
			r.take(s, r.proceed...)
		}
	}
	s.requireFinished()

	t.Run("the old workflows replay to their end", func(t *testing.T) {
		c := s.in(t)
		for _, r := range s.refunds {
			if r.run == "" {
				continue
			}
			c.awaitWorkflow(r.id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
			for _, event := range c.history(r.id, r.run).GetEvents() {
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
