package telemetry

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"refundflow/internal/store"
)

func readReconciliation(ctx context.Context, s *store.Store, accounts []string) error {
	counts, countErr := s.CountDiscrepancies(ctx)
	standings, standingErr := s.Standings(ctx, accounts)
	if err := errors.Join(countErr, standingErr); err != nil {
		return err
	}
	discrepancies.Reset()
	for _, c := range counts {
		discrepancies.WithLabelValues(c.Account, string(c.Kind)).Set(float64(c.Count))
	}
	for _, standing := range standings {
		for gauge, at := range map[*prometheus.GaugeVec]*time.Time{sinceReconciled: standing.ComparedAt, sinceAgreed: standing.AgreedAt} {
			if at != nil {
				gauge.WithLabelValues(standing.Account).Set(time.Since(*at).Seconds())
			}
		}
	}
	return nil
}
