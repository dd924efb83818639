package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

const readsOfEach = 500

// reads times the API's reads over many stored refunds, and counts the rows that
// the sweeps and the gauges read meanwhile.
func reads(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, envfile.Settings{"REFUND_POLL_INTERVAL": "1s"})
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	defer db.Close(ctx)
	ids, times, err := s.fill(ctx, db, refunds)
	if err != nil {
		return nil, err
	}
	figures := results{}
	if figures["rows_read_by_30_seconds_of_sweeps"], err = s.rowsSwept(ctx, db); err != nil {
		return nil, err
	}
	dice := rand.New(rand.NewPCG(1, 1))
	for name, path := range map[string]func(i int) string{
		"get":                 func(i int) string { return "/" + ids[i] },
		"list":                func(i int) string { return "?cursor=" + ids[i] },
		"list_by_status":      func(i int) string { return "?status=declined&cursor=" + ids[i] },
		"list_by_account":     func(i int) string { return "?account=rare&status=succeeded&cursor=" + ids[i] },
		"list_by_provider":    func(int) string { return "?provider=mollie" },
		"list_by_payment":     func(i int) string { return fmt.Sprint("?payment_id=P", i) },
		"list_by_external_id": func(i int) string { return fmt.Sprint("?external_id=order-", i) },
		"list_by_statuses":    func(i int) string { return "?status=declined,failed&cursor=" + ids[i] },
		"list_by_provider_id": func(i int) string { return fmt.Sprint("?provider_refund_id=R", i+1) },
		"list_by_metadata":    func(i int) string { return fmt.Sprint("?metadata.order=", i+1) },
		"list_by_update": func(i int) string {
			return "?order=oldest&updated_after=" + times[i].Format(time.RFC3339Nano)
		},
		"list_by_date": func(i int) string { return "?created_before=" + times[i].Format(time.RFC3339Nano) },
	} {
		var waits []time.Duration
		for range readsOfEach {
			began := time.Now()
			if err := s.Client(rig.Viewer).Do(ctx, client.Request{Method: "GET", Path: "/v1/refunds" + path(dice.IntN(refunds))}, nil); err != nil {
				return nil, err
			}
			waits = append(waits, time.Since(began))
		}
		figures[name+"_p99_ms"] = millis(waits, .99)
	}
	return figures, nil
}

// fill stores copies of one real refund. One in 50 is declined, and one in 997
// is of another account.
func (s *shop) fill(ctx context.Context, db *pgx.Conn, count int) (ids []string, times []time.Time, err error) {
	if _, err := s.timeWaves(ctx, 1, s.wave); err != nil {
		return nil, nil, err
	}
	for range count {
		id, at := refund.NewID("rf_")
		ids, times = append(ids, id), append(times, at)
	}
	_, err = db.Exec(ctx, `
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, external_id, request, origin,
		                     created_at, updated_at, phase, status, amount, currency, held, provider_refund_id, state, version)
		SELECT copy.id, 'order-' || n - 1, CASE n % 997 WHEN 0 THEN 'mollie' ELSE provider END,
		       CASE n % 997 WHEN 0 THEN 'rare' ELSE account END, 'P' || n - 1, 'order-' || n - 1,
		       (request::jsonb || jsonb_build_object('metadata', jsonb_build_object('order', n::text)))::json, origin,
		       at, at, CASE n % 50 WHEN 0 THEN 'declined' ELSE phase END, CASE n % 50 WHEN 0 THEN 'declined' ELSE status END,
		       amount, currency, n % 50 <> 0, 'R' || n, state, version
		FROM (SELECT * FROM refunds LIMIT 1) real, unnest($1::text[], $2::timestamptz[]) WITH ORDINALITY copy (id, at, n)`, ids, times)
	for _, statement := range []string{"VACUUM ANALYZE refunds, refund_metadata, refund_references", "CHECKPOINT"} {
		if err == nil {
			_, err = db.Exec(ctx, statement)
		}
	}
	return ids, times, err
}

// rowsRead counts the refunds read, through indexes too, since walking all of one is
// no better than a scan. Postgres reports its statistics up to ten seconds late.
func rowsRead(ctx context.Context, db *pgx.Conn) (rows float64, err error) {
	err = db.QueryRow(ctx, `
		SELECT seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = 'refunds')
		FROM pg_stat_user_tables WHERE relname = 'refunds'`).Scan(&rows)
	return rows, err
}

func (s *shop) rowsSwept(ctx context.Context, db *pgx.Conn) (float64, error) {
	time.Sleep(11 * time.Second)
	before, err := rowsRead(ctx, db)
	if err != nil {
		return 0, err
	}
	for range 30 {
		for _, path := range []string{"/metrics", "/v1/status"} {
			if err := s.Client(rig.Viewer).Do(ctx, client.Request{Method: "GET", Path: path}, nil); err != nil {
				return 0, err
			}
		}
		time.Sleep(time.Second)
	}
	after, err := rowsRead(ctx, db)
	return after - before, err
}
