package store

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// StoredLedger returns a payment's ledger for showing. It takes no lock, and the
// ledger is empty if nothing is known of the payment.
func (s *Store) StoredLedger(ctx context.Context, account, paymentID string) (*refund.Ledger, error) {
	l := &refund.Ledger{Account: account, PaymentID: paymentID}
	err := s.pool.QueryRow(ctx, `SELECT facts FROM payments WHERE account = $1 AND payment_id = $2`, account, paymentID).Scan(&l.Payment)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return nil, err
	}
	l.Refunds, err = s.refunds(ctx, `WHERE (account, payment_id) = ($1, $2) AND `+inLedger+` ORDER BY created_at, id`, account, paymentID)
	return l, err
}

// CreateIf is Create, unless check finds fault with the payment's ledger, which it
// is shown under the lock. A key that is taken returns its refund all the same.
func (s *Store) CreateIf(ctx context.Context, r *refund.Refund, check func(*refund.Ledger) error) (*refund.Refund, error) {
	refused := s.change(ctx, Target{Account: r.Request.Account, PaymentID: r.LedgerID()}, &pgx.Batch{}, func(b *pgx.Batch, l *refund.Ledger, _ *refund.Refund) error {
		b.Queue(insertRefunds, insertArgs([]*refund.Refund{r})...)
		return check(l)
	})
	switch stored, err := s.GetByKey(ctx, r.Key); {
	case err != nil && refused != nil:
		return nil, refused
	case err != nil || stored.ID != r.ID:
		return stored, err
	}
	s.nudge()
	return r, nil
}
