package store

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"refundflow/internal/refund"
)

// Search is List for the refunds that a text names: by their id in any form, an
// attempt's reference, their key or external id, the provider's id for them, their
// payment, their batch, or an entry of their metadata written as name=value.
func (s *Store) Search(ctx context.Context, text string, f Filter) ([]*refund.Refund, error) {
	if text == "" {
		return s.List(ctx, f)
	}
	name, value, _ := strings.Cut(text, "=")
	lower := strings.ToLower(text)
	return s.list(ctx, f, func(l *listing) string {
		l.conditions = append(l.conditions, fmt.Sprintf(`r.id = ANY (ARRAY(
			SELECT %[3]s::text COLLATE "C"
			UNION ALL SELECT id FROM refunds WHERE idempotency_key = %[1]s
			UNION ALL SELECT id FROM refunds WHERE external_id = %[1]s
			UNION ALL SELECT id FROM refunds WHERE provider_refund_id = %[1]s
			UNION ALL SELECT id FROM refunds WHERE payment_id IN (%[1]s, %[2]s)
			UNION ALL SELECT refund_id FROM batch_refunds WHERE batch_id = %[2]s
			UNION ALL (SELECT refund_id FROM refund_metadata WHERE digest = metadata_digest(%[4]s, %[5]s))))`,
			l.arg(text), l.arg(lower), l.arg(cmp.Or(refund.IDInReference(lower), refund.CanonicalID(lower))),
			l.arg(name), l.arg(value)))
		return l.byStatus()
	})
}

// GetAll returns those of the refunds that exist, oldest first.
func (s *Store) GetAll(ctx context.Context, ids []string) ([]*refund.Refund, error) {
	return s.refunds(ctx, `WHERE id = ANY ($1) ORDER BY id`, ids)
}
