package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

const (
	idleWorkflows = 100
	// Mollie's open refunds are looked for this often, once they are old.
	lookGap = 6 * time.Minute
)

// idle keeps many refunds pending at Mollie, at the default intervals. All are in
// Postgres and in the provider's books, but only idleWorkflows have a workflow: a
// sleeping one costs the worker nothing beyond its place in a cache of fixed size.
// It times one look at all of them, and then a quiet spell with a sweep in it.
func idle(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	const quiet = 20 * time.Second
	s, err := openSite(ctx, r, minute(time.Minute), nil, mollie("mollie", core.NoWebhooks, 24*time.Hour))
	if err != nil {
		return nil, err
	}
	defer s.close(ctx)
	workflows, worker := min(refunds, idleWorkflows), s.Workers[0].PID()
	if err := s.leavePending(ctx, workflows, refunds-workflows); err != nil {
		return nil, err
	}
	rowsBefore, err := rowsRead(ctx, s.db)
	if err != nil {
		return nil, err
	}
	requestsBefore, began := s.requests("mollie"), time.Now()
	lookCPU, err := cpuDuring(worker, func() error { return s.lookAtAll(ctx) })
	if err != nil {
		return nil, err
	}
	figures := results{
		"workflows": float64(workflows), "look_seconds": time.Since(began).Seconds(), "look_cpu_seconds": lookCPU.Seconds(),
		"look_requests": float64(s.requests("mollie") - requestsBefore),
	}
	quietCPU, err := cpuDuring(worker, func() error {
		_, err := s.db.Exec(ctx, `UPDATE tasks SET due_at = now() WHERE kind = 'sweep' AND NOT leased`)
		return errors.Join(err, sleep(ctx, quiet))
	})
	rowsAfter, rowsErr := rowsRead(ctx, s.db)
	memory, memoryErr := peakMegabytes(worker)
	figures["quiet_cpu_percent"] = 100 * quietCPU.Seconds() / quiet.Seconds()
	figures["worker_cpu_percent"] = figures["quiet_cpu_percent"] + 100*lookCPU.Seconds()/lookGap.Seconds()
	figures["refund_rows_read"], figures["worker_peak_mb"] = rowsAfter-rowsBefore, memory
	return figures, errors.Join(err, rowsErr, memoryErr)
}

// leavePending makes some refunds for real, and copies of the first.
func (s *site) leavePending(ctx context.Context, workflows, copies int) error {
	if _, err := s.request(ctx, "mollie", workflows); err != nil {
		return err
	}
	if err := s.awaitTrue(ctx, `SELECT count(*) = $1 FROM watches WHERE expected <> ''`, workflows); err != nil {
		return err
	}
	sim := s.Sims["mollie"]
	model := sim.Books().Refunds[0]
	var modelID string
	if err := s.db.QueryRow(ctx, `SELECT id FROM refunds WHERE provider_refund_id = $1`, model.ID).Scan(&modelID); err != nil {
		return err
	}
	var ids, payments, theirIDs []string
	for range copies {
		id, _ := refund.NewID("rf_")
		payment := sim.AddPayment(core.Payment{Amount: decimal.NewFromInt(50)}).ID
		body := `{"amount":{"currency":"EUR","value":"10.00"},"description":"Refund","metadata":` + strings.ReplaceAll(model.Metadata, modelID, id) + `}`
		request, reply := httptest.NewRequestWithContext(ctx, http.MethodPost, "/v2/payments/"+payment+"/refunds", strings.NewReader(body)), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+s.Settings["REFUND_MOLLIE_API_KEY"])
		request.Header.Set("Content-Type", "application/json")
		if sim.ServeHTTP(reply, request); reply.Code != http.StatusCreated {
			return fmt.Errorf("the simulator refused a refund: %s", reply.Body)
		}
		ids, payments, theirIDs = append(ids, id), append(payments, payment), append(theirIDs, sim.Ledger(payment).Refunds[0].ID)
	}
	_, err := s.db.Exec(ctx, `
		WITH copies AS (
			SELECT * FROM unnest($2::text[], $3::text[], $4::text[]) copy (id, payment, theirs)
		), watched AS (
			INSERT INTO watches SELECT c.id, account, payment, outcome, replace(expected, $5, theirs), since, due_at
			FROM watches, copies c WHERE refund_id = $1
		)
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at,
		                     phase, status, amount, currency, held, provider_refund_id, state, version, wake_by)
		SELECT c.id, c.id, provider, account, payment, replace(request::text, payment_id, payment)::json, origin, created_at, updated_at,
		       phase, status, amount, currency, held, theirs, replace(replace(state::text, r.id, c.id), $5, theirs)::json, version, wake_by
		FROM refunds r, copies c WHERE r.id = $1`, modelID, ids, payments, theirIDs, model.ID)
	if err == nil {
		_, err = s.db.Exec(ctx, `ANALYZE refunds, watches`)
	}
	return err
}

// lookAtAll makes every refund old and due a look, and waits until each has had it.
func (s *site) lookAtAll(ctx context.Context) error {
	if _, err := s.db.Exec(ctx, `
		UPDATE watches SET since = since - interval '1 hour', due_at = now();
		UPDATE tasks SET due_at = now() WHERE kind = 'look' AND NOT leased`); err != nil {
		return err
	}
	return s.awaitTrue(ctx, `SELECT min(due_at) > now() FROM watches WHERE account = 'mollie'`)
}

func (s *site) awaitTrue(ctx context.Context, query string, args ...any) error {
	return rig.Until(ctx, func() error {
		var holds bool
		if err := s.db.QueryRow(ctx, query, args...).Scan(&holds); err != nil || holds {
			return err
		}
		return errors.New("this is still false: " + query)
	})
}

// cpuDuring returns the CPU time that a process uses while do runs. It needs Linux.
func cpuDuring(pid int, do func() error) (time.Duration, error) {
	before, err := cpuTime(pid)
	if err == nil {
		err = do()
	}
	after, afterErr := cpuTime(pid)
	return after - before, errors.Join(err, afterErr)
}

func cpuTime(pid int) (time.Duration, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// After the program's name, the 12th and 13th fields are hundredths of a second.
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	user, userErr := strconv.Atoi(fields[11])
	system, systemErr := strconv.Atoi(fields[12])
	return time.Duration(user+system) * 10 * time.Millisecond, errors.Join(userErr, systemErr)
}
