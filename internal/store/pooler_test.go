package store

import (
	"context"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/dev/postgres"
	"refundflow/internal/refund"
)

func TestSettingsHoldWithAndWithoutPgBouncer(t *testing.T) {
	server, err := postgres.Start(t.Context(), postgres.Config{Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Stop() })

	for _, mode := range []string{"direct", "session", "transaction"} {
		t.Run(mode, func(t *testing.T) {
			ctx, url := t.Context(), server.URL(mode)
			require.NoError(t, server.CreateDatabase(ctx, mode))
			admin, err := pgx.Connect(ctx, url)
			require.NoError(t, err)
			defer admin.Close(ctx)
			_, err = admin.Exec(ctx, `ALTER DATABASE "`+mode+`" SET default_transaction_isolation = 'serializable'`)
			require.NoError(t, err)
			if mode != "direct" {
				bouncer, err := server.StartPgBouncer(ctx, mode)
				require.NoError(t, err)
				defer bouncer.Stop()
				url = bouncer.URL(mode)
			}

			var stores [3]*Store
			var together errgroup.Group
			for i := range stores {
				together.Go(func() (err error) {
					stores[i], err = Open(ctx, url)
					return err
				})
			}
			require.NoError(t, together.Wait())
			for _, s := range stores {
				defer s.Close()
			}
			s := stores[0]

			require.Equal(t, mode != "direct", s.pool.pooled)
			requireSettings(t, s)
			requireErrorsReachTheCaller(t, s)
			requireNothingLeftBehind(t, url)
		})
	}
}

const showSettings = `
	SELECT concat_ws(', ', current_setting('transaction_isolation'), current_setting('idle_in_transaction_session_timeout'),
	                 current_setting('enable_seqscan'), current_setting('jit'))`

func requireSettings(t *testing.T, s *Store) {
	ctx := t.Context()
	var got string
	scan := func(row pgx.Row) error { return row.Scan(&got) }
	for way, ask := range map[string]func() error{
		"a row": func() error { return scan(s.pool.QueryRow(ctx, showSettings)) },
		"rows": func() (err error) {
			rows, _ := s.pool.Query(ctx, showSettings, pgx.QueryExecModeExec)
			got, err = pgx.CollectOneRow(rows, pgx.RowTo[string])
			return err
		},
		"a batch": func() error { return s.exec(ctx, func(b *pgx.Batch) { b.Queue(showSettings).QueryRow(scan) }) },
		"a transaction": func() error {
			return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error { return scan(tx.QueryRow(ctx, showSettings)) })
		},
		"a payment's lock": func() error {
			return s.change(ctx, Target{Account: "shop", PaymentID: "p"}, &pgx.Batch{}, func(b *pgx.Batch, _ *refund.Ledger, _ *refund.Refund) error {
				b.Queue(showSettings).QueryRow(scan)
				return nil
			})
		},
	} {
		got = ""
		require.NoError(t, ask(), way)
		require.Equal(t, "read committed, 10s, off, off", got, way)
	}
}

func requireErrorsReachTheCaller(t *testing.T, s *Store) {
	ctx := t.Context()
	_, err := s.pool.Exec(ctx, `CREATE TABLE late (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)`)
	require.NoError(t, err)
	for _, statement := range []string{`SELECT nonsense`, `SELECT 1 / (random() * 0)::int`, `INSERT INTO late VALUES (1), (1) RETURNING n`} {
		_, err := s.pool.Exec(ctx, statement)
		require.True(t, Rejected(err), "%s: %v", statement, err)
		err = s.pool.QueryRow(ctx, statement).Scan(new(int))
		require.True(t, Rejected(err), "%s: %v", statement, err)
		rows, _ := s.pool.Query(ctx, statement)
		_, err = pgx.CollectRows(rows, pgx.RowTo[int])
		require.True(t, Rejected(err), "%s: %v", statement, err)
	}
	_, err = s.Get(ctx, "rf_none")
	require.ErrorIs(t, err, ErrNotFound)
	require.Zero(t, s.pool.conns.Stat().AcquiredConns())
}

// In transaction mode, the next client gets the session that we used last.
func requireNothingLeftBehind(t *testing.T, url string) {
	conn, err := pgx.Connect(t.Context(), url+"&default_query_exec_mode=exec")
	require.NoError(t, err)
	defer conn.Close(context.Background())
	var got string
	require.NoError(t, conn.QueryRow(t.Context(), showSettings).Scan(&got))
	require.Equal(t, "serializable, 0, on, on", got)
	var left int
	require.NoError(t, conn.QueryRow(t.Context(), `
		SELECT (SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')`).Scan(&left))
	require.Zero(t, left)
}
