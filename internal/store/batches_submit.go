package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

const (
	rowsPerStatement = 2000
	turnSpacing      = 50 * time.Millisecond
)

// SubmitBatch lends compare the refunds that bear on the rows, and then stores the
// batch, its new refunds and its held rows: all of them or none. leftOut are rows
// that were held back before they came here. compare must do no I/O.
func (s *Store) SubmitBatch(ctx context.Context, batch Batch, rows []refund.Row, leftOut []HeldRow, compare func([]*refund.Earlier) error) error {
	defer s.nudge()
	ctx = allowingRows(ctx, len(rows))
	var last []*refund.Refund
	err := pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		if err := awaitBatchTurn(ctx, tx); err != nil {
			return err
		}
		earlier, err := earlierRefunds(ctx, tx, rows)
		if err != nil {
			return err
		}
		if err := compare(earlier); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `INSERT INTO batches (id, name, created_by, created_at, payments) VALUES ($1, $2, $3, $4, $5)`,
			batch.ID, batch.Name, batch.CreatedBy, batch.CreatedAt, refund.CountPayments(rows)); err != nil {
			return err
		}
		for chunk := range slices.Chunk(rows, rowsPerStatement) {
			fresh, err := storeRefunds(ctx, tx, batch, chunk)
			if err != nil {
				return err
			} else if len(fresh) > 0 {
				last = fresh
			}
		}
		if err := storeConfirmation(ctx, tx, batch.ID, batch.Confirmation); err != nil {
			return err
		}
		return storeHeldRows(ctx, tx, batch.ID, rows, leftOut)
	})
	if err == nil {
		s.remember(last...)
	}
	return err
}

// awaitBatchTurn makes batches take turns, so that each is compared with all before it.
// It asks again and again, since one long wait could not be told from a silent connection.
func awaitBatchTurn(ctx context.Context, tx pgx.Tx) error {
	for {
		var ours bool
		// The largest batches take a while to compare on a busy machine.
		err := tx.QueryRow(ctx, `
			SELECT set_config('idle_in_transaction_session_timeout', '1min', true), pg_try_advisory_xact_lock(hashtext('refundflow batches'))`).Scan(nil, &ours)
		if ours || err != nil {
			return err
		}
		time.Sleep(turnSpacing)
	}
}

func storeRefunds(ctx context.Context, tx pgx.Tx, batch Batch, rows []refund.Row) (fresh []*refund.Refund, err error) {
	var members []string
	for i := range rows {
		row := &rows[i]
		if row.Standing == refund.RowNew {
			r := row.Refund(batch.CreatedBy, batch.ID)
			row.RefundID, fresh = r.ID, append(fresh, r)
		}
		if !row.Standing.HeldBack() {
			members = append(members, row.RefundID)
		}
	}
	tag, err := tx.Exec(ctx, insertRefunds, insertArgs(fresh)...)
	if err != nil {
		return nil, err
	}
	if int(tag.RowsAffected()) != len(fresh) {
		return nil, refund.Conflict("a single refund took one of the batch's keys meanwhile; nothing was stored, so send the batch again")
	}
	// One row can name a refund by its key, and another by its external_id.
	_, err = tx.Exec(ctx, `INSERT INTO batch_refunds SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING`, batch.ID, members)
	return fresh, err
}

func storeHeldRows(ctx context.Context, tx pgx.Tx, batchID string, rows []refund.Row, leftOut []HeldRow) error {
	var held []string
	for i := range rows {
		if rows[i].Standing.HeldBack() {
			held = append(held, toJSON(HeldRowOf(i, &rows[i])))
		}
	}
	for _, row := range leftOut {
		held = append(held, toJSON(row))
	}
	for from := 0; from < len(held); from += rowsPerStatement {
		if _, err := tx.Exec(ctx, `
			INSERT INTO batch_held_rows SELECT $1, $2 + n - 1, held::json FROM unnest($3::text[]) WITH ORDINALITY given (held, n)`,
			batchID, from, held[from:min(from+rowsPerStatement, len(held))]); err != nil {
			return err
		}
	}
	return nil
}
