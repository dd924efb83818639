package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/envfile"
	"refundflow/internal/store"
)

// rewind fails over twice with that many refunds made since the last time: to a replica
// that has none of them, and then to one that has all.
func rewind(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	cluster, err := r.StartCluster(ctx)
	if err != nil {
		return nil, err
	}
	defer cluster.Stop()
	s, err := openShop(ctx, r, envfile.Settings{"REFUND_DATABASE_URL": cluster.URL()})
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	if err := errors.Join(cluster.AddReplica(ctx), cluster.HoldBack(ctx)); err != nil {
		return nil, err
	}
	if _, err := s.timeWaves(ctx, refunds, s.wave); err != nil {
		return nil, err
	}
	recovery, err := s.timeFailover(ctx, cluster, refunds)
	if err != nil {
		return nil, err
	}
	if posts := len(s.adyen.Books().Posts); posts != refunds {
		return nil, fmt.Errorf("%d requests were sent for %d refunds", posts, refunds)
	}
	peak, err := peakMegabytes(s.Workers[0].PID())
	if err := errors.Join(err, cluster.AddReplica(ctx), cluster.HoldBack(ctx)); err != nil {
		return nil, err
	}
	check, err := s.timeFailover(ctx, cluster, refunds)
	return results{"recovery_s": recovery.Seconds(), "worker_peak_mb": peak, "lossless_s": check.Seconds()}, err
}

// timeFailover returns how long it takes until no account is paused, and the lost refunds are back.
func (s *shop) timeFailover(ctx context.Context, cluster *rig.Cluster, lost int) (time.Duration, error) {
	began := time.Now()
	if err := cluster.FailOver(ctx); err != nil {
		return 0, err
	}
	err := rig.Until(ctx, func() error {
		status, err := client.Get[api.Status](ctx, s.Client(rig.Viewer), "/v1/status")
		for _, concern := range status.Concerns {
			if concern.Name == store.LostRefunds && concern.Count == lost && len(status.PausedAccounts) == 0 {
				return nil
			}
		}
		return errors.Join(err, errors.New("the lost refunds are not back"))
	})
	return time.Since(began), err
}
