package store

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

// The row of a refund's own payment may come a day after its twin's, and completes the pair.
func TestARowThatAgreesIsStillComparedIfItsRefundHasATwin(t *testing.T) {
	s, ctx := withOpenRefunds(t, 0), t.Context()
	run, err := s.CreateReconciliation(ctx, &Reconciliation{ID: "rc_1", WorkflowID: "rc_1", Account: "shop", Source: FromProvider, CreatedAt: time.Now(), Status: RunComparing})
	require.NoError(t, err)
	for payment, state := range map[string]string{"alone": `{"attempts": [{}]}`, "twinned": `{"attempts": [{"twins": ["re_2"]}]}`} {
		id, _ := refund.NewID("rf_")
		_, err := s.pool.Exec(ctx, `
			INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at, phase, status, amount, currency, held, provider_refund_id, state)
			VALUES ($1, $2::text, 'adyen', 'shop', $2, '{}', '{}', now(), now(), 'succeeded', 'succeeded', 10, 'EUR', true, $2, $3)`, id, payment, state)
		require.NoError(t, err)
		require.NoError(t, s.Stage(ctx, run, func(visit func(refund.Record) error) error {
			return visit(refund.Record{Kind: refund.RecordRefund, PaymentID: payment, Report: refund.Report{ID: payment, Verdict: refund.VerdictConfirmed}, At: time.Now()})
		}))
	}

	slice, err := s.NextSlice(ctx, run)

	require.NoError(t, err)
	require.Equal(t, []string{"twinned"}, slice.Unclear)
}
