package store

import (
	"context"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

const inQueue = `account = $1 AND currency = $2 AND funds_place IS NOT NULL`

// QueuedAhead reports whether an older refund still waits for the same funds. One
// that is with the provider waits for a verdict, which may never come.
func (s *Store) QueuedAhead(ctx context.Context, r *refund.Refund) (ahead bool, err error) {
	err = s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM refunds WHERE `+inQueue+` AND funds_place <> 'covered' AND status = 'queued' AND id < $3)`,
		r.Request.Account, r.Money.Currency, r.ID).Scan(&ahead)
	return ahead, err
}

// Waiting returns the oldest refunds that wait for an account's funds.
func (s *Store) Waiting(ctx context.Context, account, currency string, limit int) ([]*refund.Refund, error) {
	return s.refunds(ctx, `WHERE `+inQueue+` AND funds_place = 'waiting' ORDER BY id LIMIT $3`, account, currency, limit)
}

// Released returns the sum of the refunds that have left the queue but may not
// show in the balance yet. One that the provider has had since before stale is
// not counted, so that a lost verdict cannot stop the queue.
func (s *Store) Released(ctx context.Context, account, currency string, stale time.Time) (sum decimal.Decimal, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT coalesce(sum(amount), 0)::text FROM refunds
		WHERE `+inQueue+` AND funds_place <> 'waiting' AND (status <> 'pending' OR updated_at > $3)`,
		account, currency, stale).Scan(&sum)
	return sum, err
}
