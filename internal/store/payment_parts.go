package store

import "context"

// PaymentWithPart returns the payment of which an id names a capture, a dispute or
// a refund, or "". An id that the provider has shown to be a payment's is no part.
func (s *Store) PaymentWithPart(ctx context.Context, account, id string) (paymentID string, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT coalesce(min(payment_id), '') FROM (
			SELECT payment_id FROM payment_parts WHERE account = $1 AND id = $2
			UNION ALL SELECT payment_id FROM (SELECT id, account, payment_id FROM refunds WHERE provider_refund_id = $2 OFFSET 0) r
			WHERE account = $1 AND payment_id NOT IN (id, $2)
		) owners
		WHERE NOT EXISTS (SELECT FROM payments WHERE account = $1 AND payment_id = $2 AND facts->'authorised' IS NOT NULL)`,
		account, id).Scan(&paymentID)
	return paymentID, err
}
