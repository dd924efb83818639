package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

const selectRefunds = `
	SELECT r.id, r.idempotency_key, coalesce(r.batch_id, ''), r.request, r.origin, r.created_at,
	       r.phase, r.amount::text, r.currency, r.held, coalesce(r.funds_place, ''), r.state, r.sealed_destination, r.version, r.updated_at, r.wake_by, r.lost
	FROM refunds r `

func scanRefund(row pgx.CollectableRow) (*refund.Refund, error) {
	var r refund.Refund
	var amount string
	err := row.Scan(&r.ID, &r.Key, &r.BatchID, &r.Request, &r.Origin, &r.CreatedAt,
		&r.Phase, &amount, &r.Money.Currency, &r.Held, &r.Funds, &r.State, &r.Sealed, &r.Version, &r.UpdatedAt, (*zeronull.Timestamptz)(&r.WakeBy), &r.Lost)
	if err != nil {
		return nil, err
	}
	r.CreatedAt, r.UpdatedAt, r.WakeBy = r.CreatedAt.UTC(), r.UpdatedAt.UTC(), r.WakeBy.UTC()
	r.Money.Amount, err = decimal.NewFromString(amount)
	return &r, err
}

func (s *Store) refunds(ctx context.Context, where string, args ...any) ([]*refund.Refund, error) {
	rows, _ := s.pool.Query(ctx, selectRefunds+where, args...)
	return pgx.CollectRows(rows, scanRefund)
}

func (s *Store) refund(ctx context.Context, where string, args ...any) (*refund.Refund, error) {
	rows, _ := s.pool.Query(ctx, selectRefunds+where, args...)
	r, err := pgx.CollectOneRow(rows, scanRefund)
	return r, orNotFound(err)
}

// Get returns one refund.
func (s *Store) Get(ctx context.Context, id string) (*refund.Refund, error) {
	return s.refund(ctx, `WHERE id = $1`, id)
}

// GetByKey returns the refund that an idempotency key made.
func (s *Store) GetByKey(ctx context.Context, key string) (*refund.Refund, error) {
	return s.refund(ctx, `WHERE idempotency_key = $1`, key)
}

// GetAll returns those of the refunds that exist, oldest first.
func (s *Store) GetAll(ctx context.Context, ids []string) ([]*refund.Refund, error) {
	return s.refunds(ctx, `WHERE id = ANY ($1) ORDER BY id`, ids)
}

// OnPayment returns our refunds that bear on a payment.
func (s *Store) OnPayment(ctx context.Context, account, paymentID string) ([]*refund.Refund, error) {
	return s.refunds(ctx, `WHERE account = $1 AND payment_id = $2 AND `+inLedger, account, paymentID)
}

// AnyOnPayment returns one of a payment's refunds, whatever became of it, or none.
func (s *Store) AnyOnPayment(ctx context.Context, account, paymentID string) ([]*refund.Refund, error) {
	return s.refunds(ctx, `WHERE account = $1 AND payment_id = $2 LIMIT 1`, account, paymentID)
}

// Create stores a refund together with the task that starts its workflow. If
// its key is taken, it returns the refund that has it.
func (s *Store) Create(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
	tag, err := s.pool.Exec(ctx, insertRefunds, insertArgs([]*refund.Refund{r})...)
	if err != nil {
		return nil, err
	}
	if tag.RowsAffected() == 0 {
		return s.GetByKey(ctx, r.Key)
	}
	s.remember(r)
	s.nudge()
	return r, nil
}

// CreateIf is Create, unless check finds fault with the payment's ledger, which it
// is shown under the lock. A key that is taken returns its refund all the same.
func (s *Store) CreateIf(ctx context.Context, r *refund.Refund, check func(*refund.Ledger) error) (*refund.Refund, error) {
	refused := s.change(ctx, Target{Account: r.Request.Account, PaymentID: r.LedgerID(), untrusted: true}, &pgx.Batch{}, func(b *pgx.Batch, l *refund.Ledger, _ *refund.Refund) error {
		b.Queue(insertRefunds, insertArgs([]*refund.Refund{r})...)
		return check(l)
	})
	switch stored, err := s.GetByKey(ctx, r.Key); {
	case err != nil && refused != nil:
		return nil, refused
	case err != nil || stored.ID != r.ID:
		return stored, err
	}
	s.remember(r)
	s.nudge()
	return r, nil
}

const insertRefunds = `
	WITH given AS (
		SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[],
		                     $8::text[], $9::text[], $10::text[], $11::text[], $12::text[], $13::timestamptz[], $14::bytea[])
		AS given (id, key, provider, account, payment_id, external_id, batch_id,
		          request, origin, amount, currency, lane, created_at, destination)
	), stored AS (
		INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, external_id, batch_id,
		                     request, origin, amount, currency, created_at, updated_at, sealed_destination, phase)
		SELECT id, key, provider, account, payment_id, nullif(external_id, ''), nullif(batch_id, ''),
		       request::json, origin::json, amount::numeric, currency, created_at, created_at, destination, 'ready'
		FROM given
		ON CONFLICT DO NOTHING
		RETURNING id
	)
	INSERT INTO tasks (kind, subject, lane)
	SELECT 'start', id, lane FROM given WHERE id IN (SELECT id FROM stored)`

func insertArgs(all []*refund.Refund) []any {
	var texts [12][]string
	var created []time.Time
	var sealed [][]byte
	for _, r := range all {
		q := r.Request
		for i, text := range [len(texts)]string{
			r.ID, r.Key, q.Provider, q.Account, r.LedgerID(), q.ExternalID, r.BatchID,
			toJSON(q), toJSON(r.Origin), r.Money.Amount.String(), r.Money.Currency, startLane(r),
		} {
			texts[i] = append(texts[i], text)
		}
		created, sealed = append(created, r.CreatedAt), append(sealed, r.Sealed)
	}
	args := make([]any, 0, len(texts)+2)
	for _, column := range texts {
		args = append(args, column)
	}
	return append(args, created, sealed)
}

// Timeline returns all that has happened to a refund, oldest first.
func (s *Store) Timeline(ctx context.Context, r *refund.Refund) ([]refund.Entry, error) {
	rows, _ := s.pool.Query(ctx, `SELECT entry FROM timeline WHERE refund_id = $1 ORDER BY seq`, r.ID)
	first := refund.Entry{At: r.CreatedAt, Type: string(refund.Requested), Status: refund.Requested, Actor: r.Origin.By}
	return pgx.AppendRows([]refund.Entry{first}, rows, func(row pgx.CollectableRow) (entry refund.Entry, err error) {
		err = row.Scan(&entry)
		return entry, err
	})
}

func addToTimeline(b *pgx.Batch, id string, entry refund.Entry) {
	b.Queue(`INSERT INTO timeline (refund_id, entry) VALUES ($1, $2)`, id, toJSON(entry))
}

const openStatuses = `('requested', 'awaiting_approval', 'queued', 'pending', 'needs_review')`
