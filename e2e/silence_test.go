package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/proxy"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func proxyTo(t *testing.T, target string) *proxy.Proxy {
	p, err := proxy.Start(t.Context(), target)
	require.NoError(t, err)
	t.Cleanup(p.Close)
	return p
}

// restartWith restarts programs with some of their settings changed.
func (s *system) restartWith(changes envfile.Settings, programs ...*rig.Process) {
	s.t.Helper()
	for _, program := range programs {
		program.Kill()
		maps.Copy(program.Settings, changes)
		require.NoError(s.t, program.Start(s.t.Context()))
	}
}

func (s *system) fetchFrom(program *rig.Process, path string) rawReply {
	s.t.Helper()
	at := s.withSettings(nil)
	at.PublicURL = program.URL()
	return at.sendRaw("", "GET "+path, "")
}

func (s *system) awaitReadiness(program *rig.Process, status int) {
	s.t.Helper()
	s.waitUntil(fmt.Sprint("/readyz answers ", status), func() bool { return s.fetchFrom(program, "/readyz").status == status })
}

func (s *system) awaitOverdue(work ...string) {
	s.t.Helper()
	s.eventually(func() error {
		overdue := s.status().Overdue
		for _, kind := range work {
			if !slices.ContainsFunc(overdue, func(o api.Overdue) bool { return o.Work == kind }) {
				return fmt.Errorf("%s is not among the overdue work %v", kind, overdue)
			}
		}
		if len(work) == 0 && len(overdue) > 0 {
			return fmt.Errorf("%v is overdue", overdue)
		}
		return nil
	})
}

func TestSilentConnectionsToPostgres(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	address, err := url.Parse(s.Settings["REFUND_DATABASE_URL"])
	require.NoError(t, err)
	line := proxyTo(t, address.Host)
	address.Host = line.Address()
	server, worker := s.APIs[0], s.Workers[0]
	s.restartWith(envfile.Settings{"REFUND_DATABASE_URL": address.String()}, server, worker)

	t.Run("a worker outlasts a failure of its first statements", func(t *testing.T) {
		s, db := s.in(t), s.database(s.Name)
		worker.Kill()
		_, err := db.Exec(t.Context(), `DELETE FROM tasks WHERE kind = 'sweep'; ALTER TABLE tasks ADD CONSTRAINT no_sweep CHECK (kind <> 'sweep')`)
		require.NoError(t, err)
		require.NoError(t, worker.Start(t.Context()))
		s.waitUntil("it has failed", func() bool { return strings.Contains(worker.Log(), "cannot plan the sweep") })

		_, err = db.Exec(t.Context(), `ALTER TABLE tasks DROP CONSTRAINT no_sweep`)

		require.NoError(t, err)
		s.eventually(func() error { return db.QueryRow(t.Context(), `SELECT FROM tasks WHERE kind = 'sweep'`).Scan() })
		require.True(t, worker.Running())
	})

	t.Run("both programs replace them, and the worker listens for tasks again", func(t *testing.T) {
		s := s.in(t)
		s.refundPaid(s.pay("mollie", "50", core.Payment{}), "10")
		line.Silence()
		silenced := time.Now()

		p := s.pay("mollie", "50", core.Payment{})
		merchant := s.Client(rig.Merchant)
		merchant.Patience = patience
		r, err := merchant.Create(t.Context(), "", p.request("10"))
		require.NoError(t, err)

		s.awaitCallbacks(r.ID, "refund.succeeded")
		s.paidOut(p, "10")
		s.awaitReadiness(server, http.StatusOK)
		s.awaitReadiness(worker, http.StatusOK)
		db := s.database(s.Name)
		s.eventually(func() error {
			return db.QueryRow(t.Context(), `
				SELECT FROM pg_stat_activity WHERE datname = $1 AND query LIKE 'LISTEN %' AND backend_start > $2`, s.Name, silenced).Scan()
		})
	})

	t.Run("a dispatcher that stands still shows though Postgres answers", func(t *testing.T) {
		s := s.in(t)
		lock, err := s.database(s.Name).Begin(t.Context())
		require.NoError(t, err)
		_, err = lock.Exec(t.Context(), `LOCK TABLE tasks IN EXCLUSIVE MODE`)
		require.NoError(t, err)

		s.waitUntil("the worker's health names the dispatcher", func() bool {
			reply := s.fetchFrom(worker, "/readyz")
			return reply.status == http.StatusServiceUnavailable && strings.Contains(reply.body, "dispatcher")
		})
		metric := regexp.MustCompile(`\nrefundflow_dispatcher_silence_seconds (\S+)`).FindStringSubmatch(s.fetchFrom(worker, "/metrics").body)
		require.Len(t, metric, 2)
		seconds, err := strconv.ParseFloat(metric[1], 64)
		require.NoError(t, err)
		require.Greater(t, seconds, 5.0)

		require.NoError(t, lock.Rollback(t.Context()))
		s.awaitReadiness(worker, http.StatusOK)
	})

	t.Run("while no connection answers, health says so and SIGTERM ends both programs", func(t *testing.T) {
		s := s.in(t)
		s.refundLeftPending(s.pay("mollie", "50", core.Payment{Fate: core.FatePending}), "10")
		line.Cut()
		s.awaitReadiness(server, http.StatusServiceUnavailable)
		s.awaitReadiness(worker, http.StatusServiceUnavailable)

		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		stopped := make(chan error)
		go func() { stopped <- server.Terminate(ctx) }()
		require.NoError(t, errors.Join(worker.Terminate(ctx), <-stopped))
	})
}

func TestWorkIsOverdueWhileTemporalIsSilentAndDoneAfterwards(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	line := proxyTo(t, shared.TemporalAddress)
	s.restartWith(envfile.Settings{"TEMPORAL_ADDRESS": line.Address()}, s.Workers[0])
	sent := s.pay("mollie", "50", core.Payment{Fate: core.FatePending})
	waiting, providerID := s.refundLeftPending(sent, "10")
	s.refundPaid(s.pay("mollie", "50", core.Payment{}), "10")                                                        // whose rechecks keep calling the provider
	s.refundEndingIn(s.pay("mollie", "50", core.Payment{Uncaptured: true}), "10", refund.Queued, refund.NotCaptured) // which is soon due
	s.awaitOverdue()

	line.Cut()
	p := s.pay("mollie", "50", core.Payment{})
	unstarted := s.refund(p, "10")

	s.awaitOverdue("start", "workflow")
	s.awaitMetricLines(s.APIs[0], `refundflow_overdue_seconds{work="start"}`, `refundflow_overdue_seconds{work="workflow"}`)
	require.Regexp(t, `(?s)Work is overdue.*\nstart +1 `, s.cliExits(0, "status").stdout)
	require.Regexp(t, `FAIL +work on time: overdue: .*start \(1`, s.cliExits(1, "doctor").stdout)

	line.Restore()
	s.await(unstarted, refund.Succeeded, "")
	s.paidOut(p, "10")
	require.NoError(t, sent.sim.Settle(providerID))
	s.await(waiting, refund.Succeeded, "")
	s.awaitOverdue()

	line.Cut()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	require.NoError(t, s.Workers[0].Terminate(ctx), "SIGTERM ends a worker that Temporal does not answer")
}
