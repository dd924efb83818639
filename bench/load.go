package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// flood is requests that were sent as fast as the API took them.
type flood struct {
	ids     []string
	waits   []time.Duration
	began   time.Time
	allTook time.Duration
}

func (s *shop) flood(ctx context.Context, refunds int) (*flood, error) {
	payments, err := s.sell(ctx, refunds, core.FateNormal)
	if err != nil {
		return nil, err
	}
	f := &flood{ids: make([]string, refunds), waits: make([]time.Duration, refunds), began: time.Now()}
	err = inParallel(ctx, refunds, func(ctx context.Context, i int) (err error) {
		began := time.Now()
		f.ids[i], err = s.ask(ctx, payments[i])
		f.waits[i] = time.Since(began)
		return err
	})
	f.allTook = time.Since(f.began)
	return f, err
}

// burst floods the API while the worker runs, and waits for every refund.
func burst(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	f, err := s.flood(ctx, refunds)
	if err == nil {
		err = s.awaitCallbacks(ctx, f.ids, refund.Succeeded)
	}
	if err != nil {
		return nil, err
	}
	accepted, completed := float64(refunds)/f.allTook.Seconds(), float64(refunds)/time.Since(f.began).Seconds()
	return results{
		"accepted_per_second": accepted, "completed_per_second": completed, "ratio": accepted / completed, "p99_ms": millis(f.waits, .99),
	}, nil
}

// latency times an idle system from the request to the provider's getting the call.
func latency(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	payments, err := s.sell(ctx, refunds, core.FateNormal)
	if err != nil {
		return nil, err
	}
	var times []time.Duration
	for _, payment := range payments {
		began := time.Now()
		if err := errors.Join(s.refund(ctx, payment), s.awaitNoWorkflows(ctx)); err != nil {
			return nil, err
		}
		times = append(times, s.adyen.Ledger(payment).Posts[0].At.Sub(began))
	}
	return results{"median_ms": millis(times, .5), "p90_ms": millis(times, .9)}, nil
}

// queue lets refunds queue for funds, watches them wait, and tops up.
func queue(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	const interval, intervals = 5 * time.Second, 12
	s, err := openShop(ctx, r, envfile.Settings{"REFUND_POLL_INTERVAL": interval.String()})
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	if err := s.adyen.SetBalance("EUR", decimal.Zero); err != nil {
		return nil, err
	}
	f, err := s.flood(ctx, refunds)
	if err == nil {
		err = s.awaitCallbacks(ctx, f.ids, refund.Queued)
	}
	if err != nil {
		return nil, err
	}
	before := s.adyen.Books().Requests[core.OpBalance]
	time.Sleep(intervals * interval)
	reads := s.adyen.Books().Requests[core.OpBalance] - before

	began := time.Now()
	if err := s.adyen.SetBalance("EUR", decimal.NewFromInt(10*int64(refunds))); err != nil {
		return nil, err
	}
	if err := s.awaitNoWorkflows(ctx); err != nil {
		return nil, err
	}
	took, posts := time.Since(began), s.adyen.Books().Posts
	if len(posts) != refunds {
		return nil, fmt.Errorf("%d refunds made %d calls", refunds, len(posts))
	}
	memory, err := peakMegabytes(s.Workers[0].PID())
	return results{
		"balance_reads_per_interval": float64(reads) / intervals, "worker_peak_mb": memory,
		"drain_seconds": took.Seconds(), "most_places_gained": float64(mostPlacesGained(f.ids, posts)),
	}, err
}

// mostPlacesGained says how far ahead of its place by age any refund was sent.
func mostPlacesGained(ids []string, posts []core.Post) (most int) {
	byAge := slices.Sorted(slices.Values(ids))
	for sent, post := range posts {
		place, _ := slices.BinarySearch(byAge, refund.IDInReference(post.Reference))
		most = max(most, place-sent)
	}
	return most
}
