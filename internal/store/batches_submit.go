package store

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

const rowsPerStatement = 2000

// SubmitBatch lends compare the refunds that bear on the rows, and then stores the
// batch, its new refunds and its held rows: all of them or none. leftOut are rows
// that were held back before they came here. compare must do no I/O.
func (s *Store) SubmitBatch(ctx context.Context, batch Batch, rows []refund.Row, leftOut []HeldRow, compare func([]*refund.Earlier) error) error {
	defer s.nudge()
	ctx = allowing(ctx, bulkLimit)
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		// Batches take turns, so that each is compared with all before it. The
		// largest take a while to compare on a busy machine.
		if _, err := tx.Exec(ctx, `
			SELECT set_config('idle_in_transaction_session_timeout', '1min', true), pg_advisory_xact_lock(hashtext('refundflow batches'))`); err != nil {
			return err
		}
		earlier, err := earlierRefunds(ctx, tx, rows)
		if err != nil {
			return err
		}
		if err := compare(earlier); err != nil {
			return err
		}
		for i := range rows {
			if rows[i].Standing == refund.RowNew {
				batch.Made++
			}
		}
		if _, err := tx.Exec(ctx, `INSERT INTO batches (id, name, created_by, created_at, made) VALUES ($1, $2, $3, $4, $5)`,
			batch.ID, batch.Name, batch.CreatedBy, batch.CreatedAt, batch.Made); err != nil {
			return err
		}
		for chunk := range slices.Chunk(rows, rowsPerStatement) {
			if err := storeRefunds(ctx, tx, batch, chunk); err != nil {
				return err
			}
		}
		if err := storeConfirmation(ctx, tx, batch.ID, batch.Confirmation); err != nil {
			return err
		}
		return storeHeldRows(ctx, tx, batch.ID, rows, leftOut)
	})
}

func storeRefunds(ctx context.Context, tx pgx.Tx, batch Batch, rows []refund.Row) error {
	var fresh []*refund.Refund
	var members []string
	for i := range rows {
		row := &rows[i]
		if row.Standing == refund.RowNew {
			r := refund.New(row.Key, row.Request, refund.Origin{By: batch.CreatedBy, Fingerprint: row.Request.Fingerprint(nil)})
			r.BatchID, row.RefundID = batch.ID, r.ID
			fresh = append(fresh, r)
		}
		if !row.Standing.HeldBack() {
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
	// One row can name a refund by its key, and another by its external_id.
	_, err = tx.Exec(ctx, `INSERT INTO batch_refunds SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING`, batch.ID, members)
	return err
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

// EarlierRefunds returns the refunds that share a key, an external_id or a payment
// with one of the rows, oldest first.
func (s *Store) EarlierRefunds(ctx context.Context, rows []refund.Row) ([]*refund.Earlier, error) {
	return earlierRefunds(allowing(ctx, bulkLimit), s.pool, rows)
}

type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

func earlierRefunds(ctx context.Context, db querier, rows []refund.Row) ([]*refund.Earlier, error) {
	found, asked := newEarlierSet(), make(map[string]bool, len(rows))
	for chunk := range slices.Chunk(rows, rowsPerStatement) {
		var keys, externalIDs, payments []string
		for i := range chunk {
			q := &chunk[i].Request
			if keys = append(keys, chunk[i].Key); q.ExternalID != "" {
				externalIDs = append(externalIDs, q.ExternalID)
			}
			if !asked[q.PaymentID] {
				asked[q.PaymentID], payments = true, append(payments, q.PaymentID)
			}
		}
		if err := found.load(ctx, db, `idempotency_key = ANY($1) OR external_id = ANY($2) OR payment_id = ANY($3)`, keys, externalIDs, payments); err != nil {
			return nil, err
		}
	}
	oldestFirst := slices.SortedFunc(maps.Values(found.byID), func(a, b *refund.Earlier) int { return strings.Compare(a.ID, b.ID) })
	return oldestFirst, found.nameBatches(ctx, db)
}

// earlierSet has each refund and each batch once, however often it is found.
type earlierSet struct {
	byID    map[string]*refund.Earlier
	batches map[string]*refund.Source
}

func newEarlierSet() earlierSet {
	return earlierSet{map[string]*refund.Earlier{}, map[string]*refund.Source{}}
}

func (set earlierSet) load(ctx context.Context, db querier, where string, args ...any) error {
	rows, _ := db.Query(ctx, `
		SELECT id, idempotency_key, coalesce(external_id, ''), coalesce(batch_id, ''), account, payment_id,
		       asked.kind, coalesce(asked.agreement_id, ''), asked.amount IS NULL,
		       trim_scale(r.amount)::text, currency, status, held, created_at, coalesce(origin->>'by', '')
		FROM refunds r, json_to_record(request) asked (kind text, agreement_id text, amount text)
		WHERE `+where, args...)
	var e, last refund.Earlier
	var batchID string
	_, err := pgx.ForEachRow(rows, []any{
		&e.ID, &e.Key, &e.ExternalID, &batchID, &e.Account, &e.PaymentID, (*string)(&e.Kind), &e.AgreementID, &e.Full,
		&e.Amount, &e.Currency, (*string)(&e.Status), &e.Held, &e.CreatedAt, &e.By,
	}, func() error {
		if batchID != "" && set.batches[batchID] == nil {
			set.batches[batchID] = &refund.Source{ID: batchID}
		}
		e.Batch, e.CreatedAt = set.batches[batchID], e.CreatedAt.UTC()
		// Most texts repeat, and one copy of each will do.
		for _, pair := range [][2]*string{
			{&e.ExternalID, &e.Key}, {&e.Account, &last.Account}, {&e.Currency, &last.Currency}, {&e.By, &last.By},
			{(*string)(&e.Kind), (*string)(&last.Kind)}, {(*string)(&e.Status), (*string)(&last.Status)},
		} {
			if *pair[0] == *pair[1] {
				*pair[0] = *pair[1]
			}
		}
		set.byID[e.ID], last = new(e), e
		return nil
	})
	return err
}

func (set earlierSet) nameBatches(ctx context.Context, db querier) error {
	if len(set.batches) == 0 {
		return nil
	}
	rows, _ := db.Query(ctx, `SELECT id, name, made FROM batches WHERE id = ANY($1)`, slices.Collect(maps.Keys(set.batches)))
	var batch refund.Source
	_, err := pgx.ForEachRow(rows, []any{&batch.ID, &batch.Name, &batch.Made}, func() error {
		*set.batches[batch.ID] = batch
		return nil
	})
	return err
}
