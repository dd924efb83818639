package store

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/results"
)

func TestErasingWaitsUntilTheMerchantHasBeenTold(t *testing.T) {
	s, ctx := withOpenRefunds(t, 5), t.Context()
	_, err := s.pool.Exec(ctx, `
		UPDATE refunds SET phase = 'succeeded', status = 'succeeded', held = true, request = '{"description":"Ann"}', updated_at = now() - interval '4 days';
		INSERT INTO payments SELECT account, payment_id FROM refunds;
		INSERT INTO callbacks (refund_id, state, id, body, due_since)
		SELECT refund_id, state, 'msg', '{"data":{"description":"Ann"}}', now() - interval '4 days' FROM (VALUES
			('rf_1', 'due'), ('rf_2', 'abandoned'), ('rf_3', 'abandoned'), ('rf_3', 'delivered'), ('rf_4', 'unaddressed'), ('rf_5', 'delivered')
		) c (refund_id, state)`)
	require.NoError(t, err)
	keptAfterErasing := func() []string {
		_, err := s.Erase(ctx, time.Now(), time.Hour, 200)
		require.NoError(t, err)
		rows, _ := s.pool.Query(ctx, `SELECT refund_id FROM callbacks WHERE body::text LIKE '%Ann%' ORDER BY 1`)
		ids, err := pgx.CollectRows(rows, pgx.RowTo[string])
		require.NoError(t, err)
		return ids
	}
	require.Equal(t, []string{"rf_1", "rf_2"}, keptAfterErasing())

	_, err = s.DismissCallbacks(ctx, []string{"rf_2"}, refund.Entry{Type: "callback_dismissed"})
	require.NoError(t, err)
	require.Equal(t, []string{"rf_1"}, keptAfterErasing())
}

func TestErasingIsBoundedAndReadsNothingTwice(t *testing.T) {
	s, ctx := withOpenRefunds(t, 500), t.Context()
	_, err := s.pool.Exec(ctx, `
		UPDATE refunds SET phase = 'succeeded', status = 'succeeded', held = true, request = '{"description":"Ann"}', updated_at = now() - interval '2 days'
		WHERE id <> 'rf_1';
		INSERT INTO payments SELECT account, payment_id FROM refunds;
		INSERT INTO webhooks (account, digest, event, matched, received_at)
		SELECT account, sha256(id::bytea), json_build_object('payment_id', payment_id, 'why', 'Ann'), true, now() - interval '3 days' FROM refunds;
		INSERT INTO provider_records VALUES (1, now(), false, false, 'shop', '2', 'refund', '', '', '', 'failed', '', 1, 'EUR',
			'{"reason":{"code":"reversed","provider_message":"\"Ann\" \\","provider_code":"7"}}');
		INSERT INTO discrepancies VALUES ('d', 'shop', '2', 'paid_twice', '', NULL, '', '', '', now(), now() - interval '2 days', 'bo', 'Ann')`)
	require.NoError(t, err)
	left := func() (counts [2]int) {
		require.NoError(t, s.pool.QueryRow(ctx, `
			SELECT (SELECT count(*) FROM refunds WHERE request::text LIKE '%Ann%'), (SELECT count(*) FROM webhooks WHERE event::text LIKE '%Ann%')`).
			Scan(&counts[0], &counts[1]))
		return counts
	}
	yesterday := time.Now().Add(-24 * time.Hour)

	done, err := s.Erase(ctx, yesterday, time.Hour, 200)
	require.NoError(t, err)
	require.Equal(t, Erased{Refunds: 200, More: true}, done)
	require.Equal(t, 299, left()[0])

	for done.More {
		done, err = s.Erase(ctx, yesterday, time.Hour, 200)
		require.NoError(t, err)
	}
	// Webhooks whose refund's turn had not come are erased after the pause.
	later := yesterday.Add(2 * time.Hour)
	_, err = s.Erase(ctx, later, time.Hour, 1000)
	require.NoError(t, err)
	require.Equal(t, [2]int{0, 1}, left(), "only the open refund's webhook is kept")
	var detail string
	var note *string
	require.NoError(t, s.pool.QueryRow(ctx, `SELECT detail::text, note FROM provider_records, discrepancies`).Scan(&detail, &note))
	require.JSONEq(t, `{"reason":{"code":"reversed","provider_message":"","provider_code":"7"}}`, detail)
	require.Nil(t, note)

	_, err = s.pool.Exec(ctx, `VACUUM refunds, webhooks`)
	require.NoError(t, err)
	require.NoError(t, pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		read := func() (rows int) {
			require.NoError(t, tx.QueryRow(ctx, `
				SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relname ~ '^(refunds|webhooks)'`).Scan(&rows))
			return rows
		}
		before := read()
		for _, erase := range []func(context.Context, *erasure) (int, error){eraseRefunds, eraseWebhooks} {
			count, err := erase(ctx, &erasure{tx: tx, before: later, limit: 200})
			require.NoError(t, err)
			require.Zero(t, count)
		}
		require.Less(t, read()-before, 10)
		return nil
	}))
}

func TestErasingReachesTheResultsOfAnUploadedFile(t *testing.T) {
	s, ctx := withOpenRefunds(t, 1), t.Context()
	id, now := refund.NewID("bt_")
	leftOut := HeldRow{Row: -1, Line: 2, Cause: "not_paid", Note: "Ask Ann"}
	lines := []map[string]any{
		{"line": 2, "result": results.HeldBack, "message": leftOut.Note},
		{"line": 3, "result": results.HeldBack, "message": "A duplicate", "earlier": map[string]any{"id": "rf_1"}},
	}
	batch := Batch{ID: id, CreatedAt: now, Confirmation: &Confirmation{Token: "upload", Lines: func() any { return lines }}}
	require.NoError(t, s.SubmitBatch(ctx, batch, nil, []HeldRow{leftOut}, func([]*refund.Earlier) error { return nil }))

	_, err := s.Erase(ctx, now.Add(time.Hour), time.Hour, 200)
	require.NoError(t, err)

	var kept []results.Line
	require.NoError(t, s.BatchLines(ctx, id, &kept))
	require.Equal(t, []results.Line{
		{Number: 2, Result: results.HeldBack, Message: refund.Erased},
		{Number: 3, Result: results.HeldBack, Message: "A duplicate", Earlier: &results.Summary{ID: "rf_1"}},
	}, kept)
}
