package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// limits gives a batch each to two Mollie accounts with a RATE_LIMIT, and watches
// their first 45 seconds. Refunds end meanwhile, so that webhooks, looks and
// rechecks compete with sending.
func limits(ctx context.Context, r *rig.Rig, rows int) (results, error) {
	const m, watched = minute(time.Second), 45 * time.Second
	perSecond := map[string]float64{"ten": 10, "two": 2}
	s, err := openSite(ctx, r, m, envfile.Settings{"REFUND_TEN_RATE_LIMIT": "10/s", "REFUND_TWO_RATE_LIMIT": "2/s"},
		mollie("ten", core.ClassicWebhooks, 10*time.Second), mollie("two", core.ClassicWebhooks, 10*time.Second))
	if err != nil {
		return nil, err
	}
	defer s.close(ctx)
	arrived := map[string]*arrivals{}
	for account := range perSecond {
		if arrived[account], err = recordArrivals(s.Sims[account], core.Fault{}); err != nil {
			return nil, err
		}
		if err := s.submitBatch(ctx, account, rows); err != nil {
			return nil, err
		}
	}
	if err := sleep(ctx, 3*time.Second); err != nil { // until reads and sends alternate
		return nil, err
	}
	began := time.Now()
	if err := sleep(ctx, watched); err != nil {
		return nil, err
	}
	figures := results{}
	for account, limit := range perSecond {
		sent := len(arrived[account].since(began, core.OpRefund))
		if len(arrived[account].since(time.Time{}, core.OpRefund)) >= rows {
			return nil, fmt.Errorf("all %d rows were sent within %s; use more", rows, watched)
		}
		budget := limit * time.Since(began).Seconds()
		figures[account+"_most_in_a_second"] = float64(mostInASecond(arrived[account].since(time.Time{})))
		figures[account+"_sent"] = float64(sent)
		// Sending a refund takes two requests: the read of its payment, and the call.
		figures[account+"_percent_for_sending"] = 100 * 2 * float64(sent) / budget
		figures[account+"_percent_used"] = 100 * float64(len(arrived[account].since(began))) / budget
	}
	return figures, nil
}

// mostInASecond slides a window over ordered times.
func mostInASecond(times []time.Time) (most int) {
	first := 0
	for last, t := range times {
		for t.Sub(times[first]) >= time.Second {
			first++
		}
		most = max(most, last-first+1)
	}
	return most
}

// outage lets Mollie answer 503 to a batch, then 429 with a Retry-After, and then
// recover. An account at Vipps is timed before and meanwhile.
func outage(ctx context.Context, r *rig.Rig, rows int) (results, error) {
	const m, retryAfter = minute(2 * time.Second), 5 * time.Second
	s, err := openSite(ctx, r, m, nil, mollie("mollie", core.NoWebhooks, 0), counterparty.Account{Name: "other", Kind: core.VippsEPayment})
	if err != nil {
		return nil, err
	}
	defer s.close(ctx)
	sim := s.Sims["mollie"]
	usual, err := s.timeRefunds(ctx, "other")
	if err != nil {
		return nil, err
	}

	failed, err := recordArrivals(sim, core.Fault{Kind: core.ErrorBefore})
	if err == nil {
		err = errors.Join(s.submitBatch(ctx, "mollie", rows), sleep(ctx, m.of(2*time.Minute)))
	}
	if err != nil {
		return nil, err
	}
	began, first := time.Now(), len(failed.since(time.Time{}))
	meanwhile, err := s.timeRefunds(ctx, "other")
	if err != nil {
		return nil, err
	}
	figures := results{
		"requests_in_first_two_intervals": float64(first), "probes_per_interval": float64(len(failed.since(began))) / m.count(time.Since(began)),
		"other_usual_ms": millis(usual, .5), "other_meanwhile_ms": millis(meanwhile, .5), "other_ratio": millis(meanwhile, .5) / millis(usual, .5),
	}
	started, err := s.countStarted(ctx, "mollie")
	if err != nil {
		return nil, err
	}
	figures["rows_that_left_postgres"] = float64(started)

	sim.ClearFaults()
	throttled, err := recordArrivals(sim, core.Fault{Kind: core.RateLimited, Delay: retryAfter})
	if err = errors.Join(err, sleep(ctx, 3*retryAfter)); err != nil {
		return nil, err
	}
	times := throttled.since(time.Time{})
	figures["throttled_requests"], figures["requests_before_retry_after"] = float64(len(times)), 0
	for i := 1; i < len(times); i++ {
		if times[i].Sub(times[i-1]) < retryAfter {
			figures["requests_before_retry_after"]++
		}
	}

	sim.ClearFaults()
	began = time.Now()
	err = rig.Until(ctx, func() error {
		if sent := len(sim.Books().Refunds); sent < min(rows, 50) {
			return fmt.Errorf("only %d rows have been sent", sent)
		}
		return nil
	})
	figures["seconds_until_50_are_sent"] = time.Since(began).Seconds()
	return figures, err
}

// timeRefunds times refunds from request to callback, a few each second.
func (s *site) timeRefunds(ctx context.Context, account string) (times []time.Duration, err error) {
	for range 30 {
		began := time.Now()
		ids, err := s.request(ctx, account, 1)
		if err != nil {
			return nil, err
		}
		told, err := s.awaitStatus(ctx, ids[0], refund.Succeeded)
		if err = errors.Join(err, sleep(ctx, 400*time.Millisecond-time.Since(began))); err != nil {
			return nil, err
		}
		times = append(times, told.At.Sub(began))
	}
	return times, nil
}

// countStarted counts an account's refunds that Temporal has a workflow of.
func (s *site) countStarted(ctx context.Context, account string) (count int, err error) {
	runs, err := s.runs(ctx)
	if err == nil {
		err = s.db.QueryRow(ctx, `SELECT count(*) FROM refunds WHERE account = $1 AND id = ANY ($2)`, account, slices.Collect(maps.Keys(runs))).Scan(&count)
	}
	return count, err
}
