package telemetry

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// What this process did. Sum them over all processes.
var (
	Outcomes = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_outcomes_total", Help: "Refunds that ended or went to review.",
	}, []string{"account", "status", "code"})
	ProviderCalls = promauto.NewHistogramVec(prometheus.HistogramOpts{
		Name: "refundflow_provider_call_seconds", Help: "How long calls to providers took.",
		Buckets: []float64{.05, .1, .25, .5, 1, 2.5, 5, 10, 30},
	}, []string{"account", "call"})
	ProviderErrors = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_provider_errors_total", Help: "Calls to providers that gave no usable answer.",
	}, []string{"account", "call"})
	Callbacks = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_callback_attempts_total", Help: "Tries to deliver a callback.",
	}, []string{"result"})
	Webhooks = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_webhooks_total", Help: "Webhook deliveries from providers.",
	}, []string{"account", "result"})
)

// What Postgres holds. Every process reports the same, so take the maximum.
var (
	databaseUp = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "refundflow_database_up", Help: "Whether the gauges could be read from Postgres.",
	})
	openRefunds = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_open_refunds", Help: "Refunds that have not ended.",
	}, []string{"status"})
	oldestOpen = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_oldest_open_refund_seconds", Help: "Age of the oldest refund that has not ended.",
	}, []string{"status"})
	queuedAmount = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_queued_amount", Help: "Sum of the refunds that wait for funds, in major units.",
	}, []string{"account", "currency"})
	attention = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_attention", Help: "Reviews, approvals, undelivered callbacks and whatever else needs a person.",
	}, []string{"concern"})
)

// Metrics serves the metrics. However often it is asked, it reads the gauges
// from Postgres at most once a second.
func Metrics(s *store.Store) http.Handler {
	var mu sync.Mutex
	var readAt time.Time
	exposition := promhttp.Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		if time.Since(readAt) > time.Second {
			ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
			err := readGauges(ctx, s)
			cancel()
			if databaseUp.Set(1); err != nil {
				databaseUp.Set(0)
				slog.Warn("cannot read the gauges", "error", err)
			}
			readAt = time.Now()
		}
		mu.Unlock()
		exposition.ServeHTTP(w, r)
	})
}

func readGauges(ctx context.Context, s *store.Store) error {
	backlogs, err := s.Backlogs(ctx)
	if err != nil {
		return err
	}
	for _, status := range refund.Statuses {
		if status.Ended() {
			continue
		}
		count, age := 0, time.Duration(0)
		if b, ok := backlogs[status]; ok {
			count, age = b.Count, time.Since(b.Oldest)
		}
		openRefunds.WithLabelValues(string(status)).Set(float64(count))
		oldestOpen.WithLabelValues(string(status)).Set(age.Seconds())
	}
	queues, err := s.QueuedForFunds(ctx)
	if err != nil {
		return err
	}
	queuedAmount.Reset()
	for _, q := range queues {
		queuedAmount.WithLabelValues(q.Account, q.Currency).Set(q.Amount.InexactFloat64()) // Prometheus has only floats
	}
	for _, concern := range store.Concerns {
		count, err := s.CountConcerned(ctx, concern)
		if err != nil {
			return err
		}
		attention.WithLabelValues(string(concern)).Set(float64(count))
	}
	count, err := s.CountUnmatched(ctx)
	attention.WithLabelValues("unmatched_webhooks").Set(float64(count))
	return err
}
