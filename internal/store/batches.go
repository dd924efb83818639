package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// BatchRow is one row of a batch, and what became of it.
type BatchRow struct {
	Key     string
	Request refund.Request
	// Standing and RefundID are set by SubmitBatch. RefundID is the row's refund,
	// or the one that it clashes with.
	Standing refund.Standing
	RefundID string
}

// Batch is a stored batch.
type Batch struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
}

const rowsPerStatement = 2000

// SubmitBatch compares rows with the refunds that exist and, unless it is a dry
// run, stores the new ones and the batch: all of them or none.
func (s *Store) SubmitBatch(ctx context.Context, batch Batch, rows []BatchRow, dryRun bool) error {
	keys := make(map[string]bool, len(rows))
	for _, row := range rows {
		keys[row.Key] = true
	}
	defer s.nudge()
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		if !dryRun {
			// Batches take turns, so that each is compared with all before it.
			if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('refundflow batches'))`); err != nil {
				return err
			}
			if _, err := tx.Exec(ctx, `INSERT INTO batches VALUES ($1, $2, $3, $4)`, batch.ID, batch.Name, batch.CreatedBy, batch.CreatedAt); err != nil {
				return err
			}
		}
		for chunk := range slices.Chunk(rows, rowsPerStatement) {
			if err := compareRows(ctx, tx, chunk, keys); err != nil {
				return err
			}
		}
		for chunk := range slices.Chunk(rows, rowsPerStatement) {
			if dryRun {
				break
			}
			if err := storeRows(ctx, tx, batch, chunk); err != nil {
				return err
			}
		}
		return nil
	})
}

func compareRows(ctx context.Context, tx pgx.Tx, rows []BatchRow, inBatch map[string]bool) error {
	var keys, payments []string
	for _, row := range rows {
		keys, payments = append(keys, row.Key), append(payments, row.Request.PaymentID)
	}
	found, _ := tx.Query(ctx, selectRefunds+`WHERE idempotency_key = ANY($1) OR payment_id = ANY($2)`, keys, payments)
	existing, err := pgx.CollectRows(found, scanRefund)
	if err != nil {
		return err
	}
	byKey, strays := map[string]*refund.Refund{}, map[string][]*refund.Refund{}
	for _, r := range existing {
		byKey[r.Key] = r
		if !inBatch[r.Key] {
			strays[r.Request.PaymentID] = append(strays[r.Request.PaymentID], r)
		}
	}
	for i := range rows {
		row := &rows[i]
		row.Standing, row.RefundID = row.Request.Standing(byKey[row.Key], strays[row.Request.PaymentID])
	}
	return nil
}

func storeRows(ctx context.Context, tx pgx.Tx, batch Batch, rows []BatchRow) error {
	var fresh []*refund.Refund
	var members []string
	for i := range rows {
		row := &rows[i]
		if row.Standing == refund.RowNew {
			r := refund.New(row.Key, row.Request, refund.Origin{By: batch.CreatedBy, Fingerprint: row.Request.Fingerprint(nil)})
			r.BatchID, row.RefundID = batch.ID, r.ID
			fresh = append(fresh, r)
		}
		if row.Standing == refund.RowNew || row.Standing == refund.RowSubmitted {
			members = append(members, row.RefundID)
		}
	}
	tag, err := tx.Exec(ctx, insertRefunds, insertArgs(fresh)...)
	if err != nil {
		return err
	}
	if int(tag.RowsAffected()) != len(fresh) {
		return refund.Conflict("a single refund took one of the batch's keys meanwhile; nothing was stored, so send the batch again")
	}
	_, err = tx.Exec(ctx, `INSERT INTO batch_refunds SELECT $1, unnest($2::text[])`, batch.ID, members)
	return err
}

// Tally is a number of refunds that are alike, and their sum.
type Tally struct {
	Account  string
	Currency string
	Status   refund.Status
	Count    int
	Amount   decimal.Decimal
}

// GetBatch returns a batch and how its refunds stand.
func (s *Store) GetBatch(ctx context.Context, id string) (Batch, []Tally, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id, name, created_by, created_at FROM batches WHERE id = $1`, id)
	batch, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Batch])
	if err != nil {
		return Batch{}, nil, orNotFound(err)
	}
	rows, _ = s.pool.Query(ctx, `
		SELECT account, currency, status, count(*), sum(amount)::text
		FROM refunds WHERE id = ANY (ARRAY(SELECT refund_id FROM batch_refunds WHERE batch_id = $1))
		GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`, id)
	tallies, err := pgx.CollectRows(rows, pgx.RowToStructByPos[Tally])
	return batch, tallies, err
}

// Unsent returns the refunds of a batch that are not with a provider, in the
// order in which they would be sent.
func (s *Store) Unsent(ctx context.Context, batchID string) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT id FROM refunds WHERE id = ANY (ARRAY(SELECT refund_id FROM batch_refunds WHERE batch_id = $1))
		AND status IN ('requested', 'awaiting_approval', 'queued') ORDER BY id`, batchID)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}
