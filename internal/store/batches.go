package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Batch is a stored batch.
type Batch struct {
	ID        string
	Name      string
	CreatedBy string
	CreatedAt time.Time
	// HeldBack is how many rows have no refund.
	HeldBack int
	// Confirmation, which may be nil, is only for SubmitBatch.
	Confirmation *Confirmation `db:"-"`
}

// Tally is a number of refunds that are alike, and their sum.
type Tally struct {
	Account  string
	Currency string
	Status   refund.Status
	Count    int
	Amount   decimal.Decimal
	// Earlier is how many of them existed before the batch.
	Earlier int
}

const selectBatches = `
	SELECT id, name, created_by, created_at,
	       coalesce((SELECT max(seq) + 1 FROM batch_held_rows WHERE batch_id = batches.id), 0)
	FROM batches `

const inBatch = `id = ANY (ARRAY(SELECT refund_id FROM batch_refunds WHERE batch_id = $1))`

// GetBatch returns one batch.
func (s *Store) GetBatch(ctx context.Context, id string) (Batch, error) {
	rows, _ := s.pool.Query(ctx, selectBatches+`WHERE id = $1`, id)
	batch, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Batch])
	return batch, orNotFound(err)
}

// ListBatches returns the newest batches, or those before the one named by cursor.
func (s *Store) ListBatches(ctx context.Context, cursor string, limit int) ([]Batch, error) {
	rows, _ := s.pool.Query(ctx, selectBatches+`
		WHERE id COLLATE "C" < coalesce(nullif($1, ''), '~') ORDER BY id COLLATE "C" DESC LIMIT $2`, cursor, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Batch])
}

// Tallies returns how the refunds of a batch stand.
func (s *Store) Tallies(ctx context.Context, batchID string) ([]Tally, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT account, currency, status, count(*), sum(amount)::text, count(*) FILTER (WHERE batch_id IS DISTINCT FROM $1)
		FROM refunds WHERE `+inBatch+` GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`, batchID)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Tally])
}

// BatchRefundIDs returns the refunds of a batch.
func (s *Store) BatchRefundIDs(ctx context.Context, batchID string) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id FROM refunds WHERE `+inBatch, batchID)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// EachInBatch calls visit for each refund of a batch that has one of the statuses, oldest first.
func (s *Store) EachInBatch(ctx context.Context, batchID string, statuses []refund.Status, visit func(*refund.Refund)) error {
	return s.eachRefund(ctx, visit, `WHERE `+inBatch+` AND status = ANY($2::text[]) ORDER BY id`, batchID, statuses)
}

// EachUnpaid calls visit for each refund of a batch that is safe to retry, oldest first.
func (s *Store) EachUnpaid(ctx context.Context, batchID string, visit func(*refund.Refund)) error {
	return s.eachRefund(ctx, visit, `WHERE `+inBatch+` AND status IN ('declined', 'failed', 'canceled') AND NOT held ORDER BY id`, batchID)
}

func (s *Store) eachRefund(ctx context.Context, visit func(*refund.Refund), where string, args ...any) error {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), selectRefunds+where, args...)
	defer rows.Close()
	for rows.Next() {
		r, err := scanRefund(rows)
		if err != nil {
			return err
		}
		visit(r)
	}
	return rows.Err()
}

// HeldRow is a row of a batch that made no refund. It leaves out descriptions and
// metadata, which may be personal.
type HeldRow struct {
	// Row is its index among the batch's rows, or -1 if it was left out of them.
	Row   int             `json:"row"`
	Line  int             `json:"line,omitempty"`
	Cause refund.Standing `json:"cause"`
	// Note says why a row was left out; its Cause is then the sender's own.
	Note       string `json:"note,omitempty"`
	Account    string `json:"account,omitempty"`
	PaymentID  string `json:"payment_id,omitempty"`
	ExternalID string `json:"external_id,omitempty"`
	Amount     string `json:"amount,omitempty"`
	Currency   string `json:"currency,omitempty"`
	EarlierID  string `json:"earlier,omitempty"`
	TwinID     string `json:"twin,omitempty"`

	// Earlier and Twin are those refunds as they stand now.
	Earlier *refund.Earlier `json:"-"`
	Twin    *refund.Earlier `json:"-"`
}

// HeldRowOf describes the row at an index. Its amount is the word full if it asks
// for all that remains.
func HeldRowOf(index int, row *refund.Row) HeldRow {
	q := &row.Request
	held := HeldRow{
		Row: index, Line: row.Line, Cause: row.Standing, Account: q.Account, PaymentID: q.PaymentID, ExternalID: q.ExternalID,
		Amount: "full", Currency: q.Currency, EarlierID: row.Earlier.ID, Earlier: row.Earlier, Twin: row.Twin,
	}
	if q.Amount.Valid {
		held.Amount = refund.Money{Amount: q.Amount.Decimal, Currency: q.Currency}.Text()
	}
	if row.Twin != nil {
		held.TwinID = row.Twin.ID
	}
	return held
}

// HeldRows returns a page of the rows that a batch held back.
func (s *Store) HeldRows(ctx context.Context, batchID string, offset, limit int) ([]HeldRow, error) {
	rows, _ := s.pool.Query(ctx, `SELECT held FROM batch_held_rows WHERE batch_id = $1 AND seq >= $2 ORDER BY seq LIMIT $3`, batchID, offset, limit)
	held, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (h HeldRow, err error) {
		err = row.Scan(&h)
		return h, err
	})
	if err != nil || len(held) == 0 {
		return nil, err
	}
	var ids, accounts, payments []string
	for _, h := range held {
		ids, accounts, payments = append(ids, h.EarlierID, h.TwinID), append(accounts, h.Account), append(payments, h.PaymentID)
	}
	found := newEarlierSet()
	if err := found.load(ctx, s.pool, `id = ANY($1)`, ids); err != nil {
		return nil, err
	}
	if err := found.loadElsewhere(ctx, s.pool, accounts, payments); err != nil {
		return nil, err
	}
	for i, h := range held {
		held[i].Earlier, held[i].Twin = found.onPayment(h.Account, h.PaymentID, h.EarlierID), found.onPayment(h.Account, h.PaymentID, h.TwinID)
	}
	return held, found.nameBatches(ctx, s.pool)
}
