package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func TestSearchFindsWhatStaffType(t *testing.T) {
	s, ctx := withOpenRefunds(t, 0), t.Context()
	for n, q := range []refund.Request{
		{ExternalID: "RMA-900", Metadata: map[string]string{"order": "Web-1042", "invoice": "web-1042", "channel": "shop"}},
		{ExternalID: "rma-901", Metadata: map[string]string{"channel": "shop"}},
		{ExternalID: "RMA_9%", Metadata: map[string]string{"channel": "shop"}},
		{ExternalID: "Bulk"},
	} {
		at := time.Date(2026, 3, 1, n, 0, 0, 0, time.UTC)
		q.PaymentID = fmt.Sprint("tr_", n)
		_, err := s.Create(ctx, &refund.Refund{ID: refund.FirstIDAt(at), Key: fmt.Sprint("key-", n), CreatedAt: at, UpdatedAt: at, Phase: refund.PhaseReady, Request: q})
		require.NoError(t, err)
	}
	_, err := s.pool.Exec(allowing(ctx, bulkLimit), `
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, external_id, request, origin, created_at, updated_at, phase, status, amount, currency)
		SELECT 'rf_' || n, n, 'mollie', 'shop', 'p' || n, 'bulk-' || n, '{}', '{}', now(), now(), 'awaiting_retry', 'queued', 1, 'EUR'
		FROM generate_series(1, $1::int) n`, MostByBeginning)
	require.NoError(t, err)
	found := func(text string, f Filter) (references []string) {
		for f.Limit = 2; ; {
			page, err := s.Search(ctx, text, f)
			require.NoError(t, err)
			for _, r := range page {
				references, f.Cursor = append(references, r.Request.ExternalID), r.ID
			}
			if len(page) < f.Limit {
				return references
			}
		}
	}

	for text, want := range map[string][]string{
		"rma-900": {"RMA-900"}, "RMA-9": {"rma-901", "RMA-900"}, "rma_": {"RMA_9%"}, "%": nil, "MA-900": nil,
		"WEB-1042": {"RMA-900"}, "order=Web-1042": {"RMA-900"}, "channel=Web-1042": nil, "web-10": nil,
		"shop": {"RMA_9%", "rma-901", "RMA-900"}, "tr_1": {"rma-901"}, "key-1": {"rma-901"}, "BULK": {"Bulk"},
	} {
		require.Equal(t, want, found(text, Filter{}), text)
		require.Equal(t, want, found(text, Filter{Statuses: []refund.Status{refund.Requested, refund.Failed}}), text)
		require.Empty(t, found(text, Filter{Account: "other"}), text)
	}
	for text, want := range map[string]bool{"BULK": true, "bulk-": false, "RMA": false} {
		tooMany, err := s.BeginsTooMany(ctx, text)
		require.NoError(t, err)
		require.Equal(t, want, tooMany, text)
	}
	page, err := s.Search(ctx, "bulk-", Filter{Limit: 2 * MostByBeginning})
	require.NoError(t, err)
	require.Len(t, page, MostByBeginning)

	_, err = s.pool.Exec(ctx, `UPDATE refunds SET request = (request::jsonb - 'metadata')::json WHERE status = 'requested'`)
	require.NoError(t, err)
	var left int
	require.NoError(t, s.pool.QueryRow(ctx, `SELECT count(*) FROM refund_metadata`).Scan(&left))
	require.Zero(t, left, "erased metadata leaves no digest")
}
