package telemetry

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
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
	oldestAttention = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_attention_oldest_seconds", Help: "The longest that a refund with the concern has gone unchanged.",
	}, []string{"concern"})
	undelivered = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_undelivered_callbacks", Help: "Refunds whose latest callback has not reached the host.",
	}, []string{"host"})
	paused = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_paused_seconds", Help: "How long an account has been paused, for its provider or for the database.",
	}, []string{"account"})
	recoveryLeft = promauto.NewGauge(prometheus.GaugeOpts{
		Name: "refundflow_recovery_left", Help: "Refunds that the recovery from a rewind has yet to check.",
	})
	overdue = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_overdue_seconds", Help: "Age of the oldest work that should have been done by now.",
	}, []string{"work"})
)

var _ = promauto.NewGaugeFunc(prometheus.GaugeOpts{
	Name: "refundflow_dispatcher_silence_seconds", Help: "Time since this worker last managed to look for tasks.",
}, func() float64 { return Dispatcher.Silence().Seconds() })

// What this process did in reconciliations.
var (
	Reconciliations = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_reconciliations_total", Help: "Reconciliations that finished or failed.",
	}, []string{"account", "result"})
	Corrections = promauto.NewCounterVec(prometheus.CounterOpts{
		Name: "refundflow_corrections_total", Help: "Refunds whose outcome a reconciliation changed.",
	}, []string{"account"})
)

var (
	discrepancies = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_open_discrepancies", Help: "Differences from the provider's books that need a person.",
	}, []string{"account", "kind"})
	sinceReconciled = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_last_reconciliation_seconds", Help: "Time since a reconciliation of the account last finished.",
	}, []string{"account"})
	sinceAgreed = promauto.NewGaugeVec(prometheus.GaugeOpts{
		Name: "refundflow_books_agreed_seconds", Help: "Time since the account's books last agreed with the provider's.",
	}, []string{"account"})
)
