package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// EarlierRefunds returns the refunds that share a key, an external_id or a payment
// with one of the rows: ours, oldest first, and then those known to be made elsewhere.
func (s *Store) EarlierRefunds(ctx context.Context, rows []refund.Row) ([]*refund.Earlier, error) {
	return earlierRefunds(allowingRows(ctx, len(rows)), s.pool, rows)
}

type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

func earlierRefunds(ctx context.Context, db querier, rows []refund.Row) ([]*refund.Earlier, error) {
	found, asked := newEarlierSet(), make(map[string]bool, len(rows))
	for chunk := range slices.Chunk(rows, rowsPerStatement) {
		var keys, externalIDs, payments []string
		var accounts, ids []string
		for i := range chunk {
			q := &chunk[i].Request
			if keys = append(keys, chunk[i].Key); q.ExternalID != "" {
				externalIDs = append(externalIDs, q.ExternalID)
			}
			accounts, ids = append(accounts, q.Account), append(ids, q.PaymentID)
			if !asked[q.PaymentID] {
				asked[q.PaymentID], payments = true, append(payments, q.PaymentID)
			}
		}
		if err := found.load(ctx, db, `idempotency_key = ANY($1) OR external_id = ANY($2) OR payment_id = ANY($3)`, keys, externalIDs, payments); err != nil {
			return nil, err
		}
		if err := found.loadElsewhere(ctx, db, accounts, ids); err != nil {
			return nil, err
		}
	}
	if err := found.countShared(ctx, db, asked); err != nil {
		return nil, err
	}
	oldestFirst := slices.SortedFunc(maps.Values(found.byID), func(a, b *refund.Earlier) int { return strings.Compare(a.ID, b.ID) })
	for _, key := range slices.Sorted(maps.Keys(found.elsewhere)) {
		oldestFirst = append(oldestFirst, found.elsewhere[key])
	}
	return oldestFirst, found.nameBatches(ctx, db)
}

// earlierSet has each refund and each batch once, however often it is found.
type earlierSet struct {
	byID    map[string]*refund.Earlier
	batches map[string]*refund.Source
	// elsewhere is by elsewhereKey, since only the provider knows their ids apart.
	elsewhere map[string]*refund.Earlier
}

func newEarlierSet() earlierSet {
	return earlierSet{map[string]*refund.Earlier{}, map[string]*refund.Source{}, map[string]*refund.Earlier{}}
}

func elsewhereKey(account, paymentID, id string) string { return account + " " + paymentID + " " + id }

// onPayment returns a refund of ours, or else one made elsewhere on the payment, or nil.
func (set earlierSet) onPayment(account, paymentID, id string) *refund.Earlier {
	return cmp.Or(set.byID[id], set.elsewhere[elsewhereKey(account, paymentID, id)])
}

func (set earlierSet) load(ctx context.Context, db querier, where string, args ...any) error {
	rows, _ := db.Query(ctx, `
		SELECT id, idempotency_key, coalesce(external_id, ''), coalesce(batch_id, ''), account, payment_id,
		       asked.kind, coalesce(asked.agreement_id, ''), asked.amount IS NULL,
		       trim_scale(r.amount)::text, currency, status, held, created_at, coalesce(origin->>'by', ''),
		       coalesce(asked.description, ''), coalesce(asked.reason, ''), coalesce(asked.metadata->>'`+refund.ReasonText+`', ''),
		       coalesce(origin->>'fingerprint', '') = ''
		FROM refunds r, json_to_record(request) asked (kind text, agreement_id text, amount text, description text, reason text, metadata json)
		WHERE `+where, args...)
	var e, last refund.Earlier
	var batchID, description, reason, reasonText string
	var erased bool
	_, err := pgx.ForEachRow(rows, []any{
		&e.ID, &e.Key, &e.ExternalID, &batchID, &e.Account, &e.PaymentID, (*string)(&e.Kind), &e.AgreementID, &e.Full,
		&e.Amount, &e.Currency, (*string)(&e.Status), &e.Held, &e.CreatedAt, &e.By, &description, &reason, &reasonText, &erased,
	}, func() error {
		if batchID != "" && set.batches[batchID] == nil {
			set.batches[batchID] = &refund.Source{ID: batchID}
		}
		e.Batch, e.CreatedAt = set.batches[batchID], e.CreatedAt.UTC()
		if e.Wording = refund.WordingOf(description, reason, reasonText); erased {
			e.Wording = 0
		}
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

// countShared finds how many of the rows' payments each batch has, as a refund of its
// own, as one that it found submitted, or as a row that it held back.
func (set earlierSet) countShared(ctx context.Context, db querier, payments map[string]bool) error {
	if len(set.batches) == 0 {
		return nil
	}
	rows, _ := db.Query(ctx, `
		SELECT batch_id, refund_id, '' FROM batch_refunds WHERE batch_id = ANY($1) AND refund_id = ANY($2)
		UNION ALL
		SELECT batch_id, '', held->>'payment_id' FROM batch_held_rows WHERE batch_id = ANY($1) AND held->>'account' IS NOT NULL`,
		pgx.QueryExecModeExec, slices.Collect(maps.Keys(set.batches)), slices.Collect(maps.Keys(set.byID)))
	var batchID, refundID, paymentID string
	seen := map[[2]string]bool{}
	_, err := pgx.ForEachRow(rows, []any{&batchID, &refundID, &paymentID}, func() error {
		if refundID != "" {
			paymentID = set.byID[refundID].PaymentID
		}
		if pair := [2]string{batchID, paymentID}; payments[paymentID] && !seen[pair] {
			seen[pair] = true
			set.batches[batchID].Shared++
		}
		return nil
	})
	return err
}

// loadElsewhere goes by what reads and webhooks have told of the payments.
func (set earlierSet) loadElsewhere(ctx context.Context, db querier, accounts, paymentIDs []string) error {
	rows, _ := db.Query(ctx, `
		SELECT account, payment_id, facts FROM payments
		WHERE (account, payment_id) IN (SELECT * FROM unnest($1::text[], $2::text[])) AND facts->'outside' IS NOT NULL`, accounts, paymentIDs)
	defer rows.Close()
	for rows.Next() {
		var account, paymentID string
		var payment refund.Payment
		if err := rows.Scan(&account, &paymentID, &payment); err != nil {
			return err
		}
		for _, e := range payment.RefundsElsewhere(account, paymentID) {
			key := elsewhereKey(account, paymentID, e.ID)
			set.elsewhere[key] = cmp.Or(set.elsewhere[key], e)
		}
	}
	return rows.Err()
}

func (set earlierSet) nameBatches(ctx context.Context, db querier) error {
	if len(set.batches) == 0 {
		return nil
	}
	rows, _ := db.Query(ctx, `SELECT id, name, payments FROM batches WHERE id = ANY($1)`, slices.Collect(maps.Keys(set.batches)))
	var batch refund.Source
	_, err := pgx.ForEachRow(rows, []any{&batch.ID, &batch.Name, &batch.Payments}, func() error {
		known := set.batches[batch.ID]
		known.Name, known.Payments = batch.Name, batch.Payments
		return nil
	})
	return err
}
