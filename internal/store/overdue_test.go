package store

import (
	"database/sql"
	"os"
	"testing"
	"time"

	"github.com/pressly/goose/v3"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/postgres"
)

// withOpenRefunds returns a store whose refunds rf_1, rf_2... all sleep until tomorrow.
func withOpenRefunds(t testing.TB, count int) *Store {
	server, err := postgres.Start(t.Context(), postgres.Config{Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Stop() })
	s, err := Open(t.Context(), server.URL("postgres"))
	require.NoError(t, err)
	t.Cleanup(s.Close)
	_, err = s.pool.Exec(allowing(t.Context(), bulkLimit), `
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at, phase, status, amount, currency, wake_by)
		SELECT 'rf_' || n, n, 'mollie', 'shop', n, '{}', '{}', now(), now(), 'awaiting_retry', 'queued', 1, 'EUR', now() + interval '1 day'
		FROM generate_series(1, $1::int) n`, count)
	require.NoError(t, err)
	return s
}

func TestWhatCountsAsOverdue(t *testing.T) {
	s, ctx := withOpenRefunds(t, 3), t.Context()
	run := func(statement string) {
		_, err := s.pool.Exec(ctx, statement)
		require.NoError(t, err)
	}
	overdue := func(want map[string]int, why string) {
		t.Helper()
		late, err := s.OverdueWork(ctx, time.Minute)
		require.NoError(t, err)
		got := map[string]int{}
		for _, o := range late {
			got[o.Work] = o.Count
			require.GreaterOrEqual(t, o.Age, time.Hour)
		}
		require.Equal(t, want, got, why)
	}
	claim := func() Task {
		tasks, err := s.Claim(ctx, 1, nil)
		require.NoError(t, err)
		require.Len(t, tasks, 1)
		return tasks[0]
	}
	none := map[string]int{}

	run(`UPDATE refunds SET wake_by = NULL`)
	run(`INSERT INTO tasks (kind, subject, lane, due_at) SELECT 'start', id, 'batch', now() - interval '2 hours' FROM refunds`)
	overdue(map[string]int{"start": 3}, "no worker has ever run")

	run(`INSERT INTO tasks (kind, subject, lane, due_at) VALUES ('sweep', '', 'sweep', now() + interval '1 hour')`)
	overdue(none, "a batch waits its turn")

	require.NoError(t, s.Retry(ctx, claim(), time.Hour))
	run(`UPDATE tasks SET failing_since = failing_since - interval '1 hour', due_at = now() - interval '3 hours' WHERE failing_since IS NOT NULL`)
	overdue(none, "a task that failed once waits its turn too")
	require.NoError(t, s.Retry(ctx, claim(), time.Hour))
	overdue(map[string]int{"start": 1}, "a retry does not make a failing task young")

	run(`UPDATE tasks SET due_at = now() - interval '3 hours' WHERE failing_since IS NOT NULL`)
	require.NoError(t, s.Finish(ctx, claim()))
	overdue(none, "it has worked at last")

	run(`UPDATE refunds SET wake_by = wake_by - interval '1 hour'`)
	overdue(map[string]int{"workflow": 1}, "the workflow that it started has done nothing")
	run(`UPDATE refunds SET phase = 'canceled', status = 'canceled'`)
	overdue(none, "the refund has ended")
}

// BenchmarkIdleSweep runs the statements that every sweep and every scrape need.
func BenchmarkIdleSweep(b *testing.B) {
	s, ctx := withOpenRefunds(b, 100_000), b.Context()
	require.NoError(b, s.PlanSweep(ctx))
	for b.Loop() {
		require.NoError(b, s.ResumeOverdue(ctx, time.Minute, 5000))
		require.NoError(b, s.ResumeAmong(ctx, []string{"rf_ended"}))
		_, err := s.OverdueWork(ctx, time.Minute)
		require.NoError(b, err)
	}
}

func TestRefundsFromBeforeTheUpgradeAreGivenATimeToWake(t *testing.T) {
	ctx := t.Context()
	server, err := postgres.Start(ctx, postgres.Config{Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Stop() })
	db, err := sql.Open("pgx", server.URL("postgres"))
	require.NoError(t, err)
	defer db.Close()
	released, err := goose.NewProvider(goose.DialectPostgres, db, os.DirFS("migrations"))
	require.NoError(t, err)
	_, err = released.UpTo(ctx, 1)
	require.NoError(t, err)
	_, err = db.ExecContext(ctx, `
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at, status, amount, currency)
		SELECT status, status, 'mollie', 'shop', 'tr_1', '{}', '{}', now(), now(), status, 1, 'EUR' FROM unnest('{requested,queued,declined}'::text[]) status;
		INSERT INTO tasks (kind, subject, lane) VALUES ('start', 'requested', 'single shop')`)
	require.NoError(t, err)
	before := time.Now()

	s, err := Open(ctx, server.URL("postgres"))

	require.NoError(t, err)
	defer s.Close()
	wakeBy := func(id string) time.Time {
		r, err := s.Get(ctx, id)
		require.NoError(t, err)
		return r.WakeBy
	}
	require.WithinRange(t, wakeBy("queued"), before, time.Now().Add(time.Hour))
	require.True(t, wakeBy("requested").IsZero(), "its start task answers for it")
	require.True(t, wakeBy("declined").IsZero())
}
