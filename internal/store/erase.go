package store

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// PlanErasure makes sure that there is a task that erases.
func (s *Store) PlanErasure(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, `INSERT INTO tasks (kind, subject, lane) VALUES ($1, '', 'erase') ON CONFLICT DO NOTHING`, TaskErase)
	return err
}

// Erased is what one call of Erase has done.
type Erased struct {
	Refunds int
	// More is true if the limit was reached, so more may be left.
	More bool
}

// Erase takes the free text out of up to limit refunds, and as many rows of each
// other kind, that have been at rest since before a time. A webhook that is still
// needed is not looked at again for pause.
func (s *Store) Erase(ctx context.Context, before time.Time, pause time.Duration, limit int) (done Erased, err error) {
	for _, erase := range []func(context.Context, *erasure) (int, error){eraseRefunds, eraseWebhooks, eraseHeldRows, eraseDismissals, eraseElsewhere} {
		e := &erasure{before: before, pause: pause, limit: limit}
		err := pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
			e.tx = tx
			count, err := erase(ctx, e)
			if done.More = done.More || count == limit; err != nil {
				return err
			}
			return tx.SendBatch(ctx, &e.writes).Close()
		})
		if err != nil {
			return done, err
		}
		done.Refunds += e.refunds
	}
	return done, nil
}

// erasure is one transaction. Rows that others have locked wait for the next.
type erasure struct {
	tx     pgx.Tx
	writes pgx.Batch
	before time.Time
	pause  time.Duration
	limit  int
	// refunds counts those that the writes erase.
	refunds int
}

const atRest = `(status IN ('succeeded', 'declined', 'canceled') OR status = 'failed' AND NOT held)`

// eraseRecords blanks the provider's messages in what its reports say of a payment.
// The pattern cannot match inside a JSON string, where quotes are escaped.
const eraseRecords = `
	UPDATE provider_records SET detail = regexp_replace(detail::text, '"provider_message":"(\\.|[^"\\])+"', '"provider_message":""')::json
	WHERE account = $1 AND payment_id = $2 AND detail::text ~ '"provider_message":"[^"]'`

// eraseRefunds keeps a refund whose merchant has not been told, also once the
// callback is given up: one that is resent or redirected must arrive whole.
func eraseRefunds(ctx context.Context, e *erasure) (int, error) {
	rows, _ := e.tx.Query(ctx, `
		SELECT id, account, payment_id, request, origin, state, p.facts FROM refunds r,
		LATERAL (SELECT facts FROM payments WHERE (account, payment_id) = (r.account, r.payment_id) FOR UPDATE SKIP LOCKED) p
		WHERE NOT erased AND `+atRest+` AND updated_at < $1
		  AND NOT EXISTS (
			SELECT FROM callbacks c WHERE refund_id = r.id AND state IN ('due', 'abandoned')
			AND (state = 'due' OR seq = (SELECT max(seq) FROM callbacks WHERE refund_id = c.refund_id)) OFFSET 0)
		ORDER BY updated_at LIMIT $2 FOR UPDATE OF r SKIP LOCKED`, e.before, e.limit)
	ids, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (string, error) {
		var r refund.Refund
		var l refund.Ledger
		if err := row.Scan(&r.ID, &l.Account, &l.PaymentID, &r.Request, &r.Origin, &r.State, &l.Payment); err != nil {
			return "", err
		}
		r.Erase()
		e.writes.Queue(`UPDATE refunds SET request = $2, origin = $3, state = $4, erased = true WHERE id = $1`,
			r.ID, toJSON(r.Request), toJSON(r.Origin), toJSON(r.State))
		e.erasePayment(&l)
		return r.ID, nil
	})
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	e.refunds = len(ids)
	if err := eraseColumn(ctx, e, "timeline", "entry", ids, (*refund.Entry).Erase); err != nil {
		return 0, err
	}
	return len(ids), eraseColumn(ctx, e, "callbacks", "body", ids, (*refund.Callback).Erase)
}

// erasePayment takes a ledger whose payment is locked.
func (e *erasure) erasePayment(l *refund.Ledger) {
	e.writes.Queue(eraseRecords, l.Account, l.PaymentID)
	facts := toJSON(l.Payment)
	if l.Payment.Erase(e.before); toJSON(l.Payment) != facts {
		e.writes.Queue(`UPDATE payments SET facts = $3 WHERE account = $1 AND payment_id = $2`, l.Account, l.PaymentID, toJSON(l.Payment))
	}
}

// eraseColumn rewrites the refunds' rows in a table whose key is (refund_id, seq).
func eraseColumn[T any](ctx context.Context, e *erasure, table, column string, ids []string, erase func(*T)) error {
	rows, _ := e.tx.Query(ctx, `SELECT refund_id, seq, `+column+` FROM `+table+` WHERE refund_id = ANY ($1)`, ids)
	var id string
	var seq int64
	var value *T
	_, err := pgx.ForEachRow(rows, []any{&id, &seq, &value}, func() error {
		was := toJSON(value)
		if erase(value); toJSON(value) != was {
			e.writes.Queue(`UPDATE `+table+` SET `+column+` = $3 WHERE refund_id = $1 AND seq = $2`, id, seq, toJSON(value))
		}
		value = nil
		return nil
	})
	return err
}

// eraseWebhooks keeps a webhook while a refund of its payment is kept, and while it
// is listed as unmatched or may still find its place. Its row stays for good, so
// that a redelivery is known for one.
func eraseWebhooks(ctx context.Context, e *erasure) (int, error) {
	rows, _ := e.tx.Query(ctx, `
		SELECT account, digest, event, dismissal, greatest(
			CASE WHEN `+unmatched+` OR NOT matched AND received_at > now() - interval '3 days' THEN $1::timestamptz END,
			(SELECT max(CASE WHEN `+atRest+` THEN updated_at ELSE now() END) FROM (
				SELECT * FROM refunds WHERE payment_id = w.event->>'payment_id' OR provider_refund_id = w.provider_refund_ref OFFSET 0
			) r WHERE r.account = w.account AND NOT r.erased))
		FROM webhooks w WHERE NOT erased AND coalesce(kept_from, received_at) < $1
		ORDER BY coalesce(kept_from, received_at) LIMIT $2 FOR UPDATE SKIP LOCKED`, e.before, e.limit)
	seen, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (digest []byte, err error) {
		var account string
		var event refund.Event
		var dismissal *refund.Entry
		var neededFrom *time.Time
		if err := row.Scan(&account, &digest, &event, &dismissal, &neededFrom); err != nil {
			return nil, err
		}
		const which = ` WHERE account = $1 AND digest = $2`
		if neededFrom != nil {
			e.writes.Queue(`UPDATE webhooks SET kept_from = greatest($3::timestamptz, $4::timestamptz)`+which, account, digest, *neededFrom, e.before.Add(e.pause))
			return digest, nil
		}
		if event.Erase(); dismissal != nil {
			dismissal.Erase()
		}
		e.writes.Queue(`UPDATE webhooks SET event = $3, dismissal = nullif($4, 'null')::json, erased = true`+which, account, digest, toJSON(event), toJSON(dismissal))
		return digest, nil
	})
	return len(seen), err
}

// eraseHeldRows erases the notes on rows that their sender left out, which may
// quote any cell of the file.
func eraseHeldRows(ctx context.Context, e *erasure) (int, error) {
	_, firstAt, _ := strings.Cut(refund.FirstIDAt(e.before), "_")
	rows, _ := e.tx.Query(ctx, `
		SELECT batch_id, seq, held FROM batch_held_rows
		WHERE NOT erased AND strpos(held::text, '"note":') > 0 AND batch_id COLLATE "C" < $1
		ORDER BY batch_id COLLATE "C" LIMIT $2 FOR UPDATE SKIP LOCKED`, "bt_"+firstAt, e.limit)
	batchIDs, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (batchID string, err error) {
		var seq int
		var held HeldRow
		err = row.Scan(&batchID, &seq, &held)
		held.Note = refund.Erased
		e.writes.Queue(`UPDATE batch_held_rows SET held = $3, erased = true WHERE batch_id = $1 AND seq = $2`, batchID, seq, toJSON(held))
		return batchID, err
	})
	if err != nil || len(batchIDs) == 0 {
		return 0, err
	}
	return len(batchIDs), eraseResultLines(ctx, e, batchIDs)
}

// eraseResultLines erases the copies of those notes in the results of uploaded files.
// A line that was held back because of an earlier refund quotes no cell.
func eraseResultLines(ctx context.Context, e *erasure, batchIDs []string) error {
	rows, _ := e.tx.Query(ctx, `SELECT batch_id, lines FROM batch_confirmations WHERE batch_id = ANY ($1) AND lines IS NOT NULL`, batchIDs)
	var batchID string
	var lines []map[string]json.RawMessage
	erased := toJSON(refund.Erased)
	_, err := pgx.ForEachRow(rows, []any{&batchID, &lines}, func() error {
		changed := false
		for _, line := range lines {
			if string(line["result"]) == `"held_back"` && line["earlier"] == nil && string(line["message"]) != erased {
				line["message"], changed = json.RawMessage(erased), true
			}
		}
		if changed {
			e.writes.Queue(`UPDATE batch_confirmations SET lines = $2 WHERE batch_id = $1`, batchID, toJSON(lines))
		}
		lines = nil
		return nil
	})
	return err
}

// eraseDismissals erases the notes with which people have dismissed discrepancies.
func eraseDismissals(ctx context.Context, e *erasure) (int, error) {
	tag, err := e.tx.Exec(ctx, `
		UPDATE discrepancies SET note = NULL WHERE id = ANY (ARRAY(
			SELECT id FROM discrepancies WHERE note IS NOT NULL AND dismissed_at < $1 ORDER BY dismissed_at LIMIT $2 FOR UPDATE SKIP LOCKED))`,
		e.before, e.limit)
	return int(tag.RowsAffected()), err
}
