package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/rig"
	"refundflow/internal/refund"
)

// In the report of refunds, one row in this many is a failure that we had missed.
const rowsPerFailure = 1000

// reconcile times starter reconcile on a report with a row for each stored refund,
// and on one with a capture for each. It does both at a tenth of the size too.
func reconcile(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	tenth, err := reconcileReports(ctx, r, max(refunds/10, 1))
	if err != nil {
		return nil, err
	}
	figures, err := reconcileReports(ctx, r, refunds)
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"refunds", "captures"} {
		figures[name+"_times_slower_than_a_tenth"] = figures[name+"_seconds"] / tenth[name+"_seconds"]
	}
	return figures, nil
}

func reconcileReports(ctx context.Context, r *rig.Rig, count int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	defer db.Close(ctx)
	dir, err := os.MkdirTemp("", "reports")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	if err := s.storePaidRefunds(ctx, db, count); err != nil {
		return nil, err
	}

	figures, path := results{}, filepath.Join(dir, "report.csv")
	for _, report := range []struct {
		name, recordType, reference string
		checked, corrected          int
	}{
		{"refunds", fmt.Sprintf(`CASE idempotency_key::int %% %d WHEN 0 THEN 'RefundFailed' ELSE 'SentForRefund' END`, rowsPerFailure), `id || '-1'`, count, count / rowsPerFailure},
		{"captures", `'SentForSettle'`, `'<auto>'`, count / rowsPerFailure, 0},
	} {
		if err := s.writeReport(ctx, db, path, report.recordType, report.reference); err != nil {
			return nil, err
		}
		var run api.Reconciliation
		var cliMB float64
		began := time.Now()
		apiCPU, err := cpuDuring(s.APIs[0].PID(), func() error {
			workerCPU, err := cpuDuring(s.Workers[0].PID(), func() (err error) {
				run, cliMB, err = s.reconcileFile(ctx, r, path)
				return err
			})
			figures[report.name+"_worker_cpu_seconds"] = workerCPU.Seconds()
			return err
		})
		if err != nil {
			return nil, err
		}
		figures[report.name+"_seconds"], figures["cli_peak_mb"] = time.Since(began).Seconds(), max(figures["cli_peak_mb"], cliMB)
		figures[report.name+"_api_cpu_seconds"] = apiCPU.Seconds()
		if run.Rows != count || run.Checked != report.checked || run.Corrected != report.corrected {
			return nil, fmt.Errorf("the report of %s gave %d rows, %d checked and %d corrected", report.name, run.Rows, run.Checked, run.Corrected)
		}
	}
	var learned int
	if err := db.QueryRow(ctx, `SELECT count(*) FROM payments WHERE facts->'reported' IS NOT NULL`).Scan(&learned); err != nil {
		return nil, err
	} else if learned != count {
		return nil, fmt.Errorf("%d of %d captures were learned", learned, count)
	}
	for name, process := range map[string]*rig.Process{"api": s.APIs[0], "worker": s.Workers[0]} {
		if figures[name+"_peak_mb"], err = peakMegabytes(process.PID()); err != nil {
			return nil, err
		}
	}
	return figures, nil
}

// storePaidRefunds stores copies of one real refund, each with ids and a payment of
// its own. As at Adyen, the payments' ids are in no order.
func (s *shop) storePaidRefunds(ctx context.Context, db *pgx.Conn, count int) error {
	if _, err := s.timeWaves(ctx, 1, s.wave); err != nil {
		return err
	}
	ids := make([]string, count)
	for i := range ids {
		ids[i], _ = refund.NewID("rf_")
	}
	var halves errgroup.Group
	halves.Go(func() error { return storeCopies(ctx, db.Config(), ids[:count/2], 0) })
	halves.Go(func() error { return storeCopies(ctx, db.Config(), ids[count/2:], count/2) })
	err := halves.Wait()
	if err == nil {
		// The worker adds the copies to the console's totals, which must not be timed.
		err = rig.Until(ctx, func() error {
			var folded bool
			if err := db.QueryRow(ctx, `SELECT NOT EXISTS (SELECT FROM outcome_changes)`).Scan(&folded); err != nil || folded {
				return err
			}
			return errors.New("the totals are still being added up")
		})
	}
	for _, statement := range []string{"VACUUM ANALYZE", "CHECKPOINT"} {
		if err == nil {
			_, err = db.Exec(ctx, statement)
		}
	}
	return err
}

// storeCopies numbers its copies from after+1, on a connection of its own.
func storeCopies(ctx context.Context, config *pgx.ConnConfig, ids []string, after int) error {
	db, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer db.Close(ctx)
	_, err = db.Exec(ctx, `
		WITH stored AS (
			INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin,
			                     created_at, updated_at, phase, status, amount, currency, held, provider_refund_id, state, version)
			SELECT copy.id, n, provider, account, named.payment, replace(request::text, payment_id, named.payment)::json, origin,
			       now(), now(), phase, status, amount, currency, held, named.refund,
			       replace(replace(state::text, real.id, copy.id), provider_refund_id, named.refund)::json, version
			FROM (SELECT * FROM refunds WHERE external_id IS NOT NULL LIMIT 1) real,
			     (SELECT id, $2::int + place FROM unnest($1::text[]) WITH ORDINALITY given (id, place)) copy (id, n),
			     LATERAL (SELECT 'P' || upper(left(md5(n::text), 15)), 'R' || upper(right(md5(n::text), 15)) OFFSET 0) named (payment, refund)
			RETURNING account, payment_id
		)
		INSERT INTO payments (account, payment_id) SELECT * FROM stored`, ids, after)
	return err
}

// writeReport writes a Payment accounting report with the default columns, and a
// row for each copy. recordType and reference are expressions in SQL.
func (s *shop) writeReport(ctx context.Context, db *pgx.Conn, path, recordType, reference string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	fmt.Fprintln(file, "Company Account,Merchant Account,Psp Reference,Merchant Reference,Payment Method,Booking Date,TimeZone,Main Currency,Main Amount,"+
		"Record Type,Payment Currency,Received (PC),Authorised (PC),Captured (PC),Settlement Currency,Payable (SC),Commission (SC),Markup (SC),"+
		"Scheme Fees (SC),Interchange (SC),Processing Fee Currency,Processing Fee (FC),User Name,Payment Method Variant,Modification Merchant Reference,"+
		"Reserved3,Reserved4,Reserved5,Reserved6,Reserved7,Reserved8,Reserved9,Reserved10")
	_, err = db.PgConn().CopyTo(ctx, file, fmt.Sprintf(`
		COPY (SELECT concat_ws(',', 'Acme', '%s', payment_id, 'order-' || idempotency_key, 'visa', to_char(now() AT TIME ZONE 'UTC' + '1 minute', 'YYYY-MM-DD HH24:MI:SS'),
		             'UTC,EUR,10.00', %s, 'EUR,,,10.00,EUR,,,,,,EUR,0.10,ws,visadebit', %s, ',,,,,,,')
		      FROM refunds WHERE external_id IS NULL) TO STDOUT`, s.Settings["REFUND_ADYEN_MERCHANT_ACCOUNT"], recordType, reference))
	return err
}

func (s *shop) reconcileFile(ctx context.Context, r *rig.Rig, path string) (run api.Reconciliation, peakMB float64, err error) {
	var output bytes.Buffer
	command := exec.CommandContext(ctx, r.Program("starter"), "reconcile", "--account", "adyen", "--yes", "--json", path)
	command.Env, command.Stdout, command.Stderr = rig.Environment(s.Settings), &output, os.Stderr
	if err := command.Start(); err != nil {
		return run, 0, err
	}
	for mb, err := 0.0, error(nil); err == nil; mb, err = peakMegabytes(command.Process.Pid) {
		peakMB = max(peakMB, mb)
		time.Sleep(50 * time.Millisecond)
	}
	if err := command.Wait(); err != nil {
		return run, 0, fmt.Errorf("starter reconcile: %w: %s", err, &output)
	}
	err = json.Unmarshal(output.Bytes(), &run)
	return run, peakMB, err
}
