package store

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"refundflow/internal/refund"
)

// The ledger says how each refund made elsewhere stands. outside_refunds follows it
// in the same transaction, so that they can be listed, and adds what no provider
// says: our id, when we learned of it, and whether a person has seen to its failure.

const elsewhereColumns = `id, account, payment_id, provider_refund_id, verdict, amount::text, currency, reason,
	created_at, updated_at, booked_at, version, unpaid_since, dismissal`

func scanElsewhere(row pgx.CollectableRow) (e refund.Elsewhere, err error) {
	err = row.Scan(&e.ID, &e.Account, &e.PaymentID, &e.ProviderID, &e.Verdict, &e.Money.Amount, &e.Money.Currency, &e.Reason,
		&e.CreatedAt, &e.UpdatedAt, (*zeronull.Timestamptz)(&e.BookedAt), &e.Version, (*zeronull.Timestamptz)(&e.UnpaidSince), &e.Dismissal)
	e.CreatedAt, e.UpdatedAt = e.CreatedAt.UTC(), e.UpdatedAt.UTC()
	return e, err
}

// followElsewhere costs a round trip, and only if the refunds made elsewhere differ
// from the snapshot or the provider's books have just shown one.
func (before ledgerRows) followElsewhere(ctx context.Context, conn connection, b *pgx.Batch, l *refund.Ledger, t Target) error {
	var books []refund.BookEntry
	if t.compared != nil {
		books = t.compared.Entries
	}
	if toJSON(l.ReportsElsewhere()) == before.elsewhere && !slices.ContainsFunc(books, func(e refund.BookEntry) bool { return e.Elsewhere }) {
		return nil
	}
	var read pgx.Batch
	read.Queue(`SELECT `+elsewhereColumns+` FROM outside_refunds WHERE account = $1 AND payment_id = $2 ORDER BY id FOR UPDATE`, l.Account, l.PaymentID).
		Query(func(rows pgx.Rows) error {
			listed, err := pgx.CollectRows(rows, scanElsewhere)
			for _, change := range l.FollowElsewhere(listed, books) {
				saveElsewhere(b, change)
			}
			return err
		})
	return conn.Batch(ctx, &read)
}

func saveElsewhere(b *pgx.Batch, c refund.ElsewhereChange) {
	if c.Event != nil {
		b.Queue(`
			WITH event AS (INSERT INTO outside_events VALUES (nextval(pg_get_serial_sequence('callbacks', 'seq')), $1, $2) RETURNING seq)
			INSERT INTO feed_arrivals (seq, at, refund_id, outside) SELECT seq, $3, $4, true FROM event`,
			c.Event.ID, toJSON(c.Event), c.Event.Timestamp, c.ID)
	}
	if c.Gone {
		b.Queue(`DELETE FROM outside_refunds WHERE id = $1`, c.ID)
		return
	}
	var erasableFrom zeronull.Timestamptz
	if !c.NeedsAttention() && c.Dismissal != nil && c.Dismissal.At.After(c.UpdatedAt) {
		erasableFrom = zeronull.Timestamptz(c.Dismissal.At)
	} else if !c.NeedsAttention() && (c.Dismissal != nil || c.Reason != refund.Reason{} || c.Version > 1) {
		erasableFrom = zeronull.Timestamptz(c.UpdatedAt) // the payment's reports may have the text of an earlier failure
	}
	b.Queue(`
		INSERT INTO outside_refunds VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, nullif($15, 'null')::json, $16)
		ON CONFLICT (id) DO UPDATE SET provider_refund_id = $4, status = $5, verdict = $6, amount = $7, currency = $8, reason = $9,
			created_at = $10, updated_at = $11, booked_at = $12, version = $13, unpaid_since = $14, dismissal = excluded.dismissal, erasable_from = $16`,
		c.ID, c.Account, c.PaymentID, c.ProviderID, c.Status(), c.Verdict, numeric(c.Money.Amount), c.Money.Currency, toJSON(c.Reason),
		c.CreatedAt, c.UpdatedAt, zeronull.Timestamptz(c.BookedAt), c.Version, zeronull.Timestamptz(c.UnpaidSince), toJSON(c.Dismissal), erasableFrom)
}

// CountFailedElsewhere counts the refunds with that concern.
func (s *Store) CountFailedElsewhere(ctx context.Context) (b Backlog, err error) {
	err = s.pool.QueryRow(ctx, `SELECT count(*), coalesce(min(unpaid_since), now()) FROM outside_refunds WHERE unpaid_since IS NOT NULL`).
		Scan(&b.Count, &b.Oldest)
	return b, err
}

// DismissFailedElsewhere ends that concern for some refunds, or for all if no id is
// given, and returns how many had it.
func (s *Store) DismissFailedElsewhere(ctx context.Context, ids []string, entry refund.Entry) (int, error) {
	// The rows are locked in the order in which a change to their ledger locks them.
	tag, err := s.pool.Exec(allowing(ctx, bulkLimit), `
		UPDATE outside_refunds SET unpaid_since = NULL, dismissal = $2, erasable_from = $3 WHERE id = ANY (ARRAY(
			SELECT id FROM outside_refunds WHERE unpaid_since IS NOT NULL AND (coalesce(cardinality($1::text[]), 0) = 0 OR id = ANY ($1))
			ORDER BY id FOR UPDATE))`, ids, toJSON(entry), entry.At)
	return int(tag.RowsAffected()), err
}

// eraseElsewhere also erases the copies of the provider's messages that the payment
// has, since it may have no refund of ours whose turn would take them.
func eraseElsewhere(ctx context.Context, e *erasure) (int, error) {
	rows, _ := e.tx.Query(ctx, `
		SELECT id, account, payment_id, reason, dismissal, p.facts FROM outside_refunds o,
		LATERAL (SELECT facts FROM payments WHERE (account, payment_id) = (o.account, o.payment_id) FOR UPDATE SKIP LOCKED) p
		WHERE erasable_from < $1 ORDER BY erasable_from LIMIT $2 FOR UPDATE OF o SKIP LOCKED`, e.before, e.limit)
	ids, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		var made refund.Elsewhere
		var l refund.Ledger
		if err := row.Scan(&made.ID, &l.Account, &l.PaymentID, &made.Reason, &made.Dismissal, &l.Payment); err != nil {
			return "", err
		}
		made.Erase()
		e.writes.Queue(`UPDATE outside_refunds SET reason = $2, dismissal = nullif($3, 'null')::json, erasable_from = NULL WHERE id = $1`,
			made.ID, toJSON(made.Reason), toJSON(made.Dismissal))
		e.erasePayment(&l)
		return made.ID, nil
	})
	return len(ids), err
}
