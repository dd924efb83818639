package store

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"refundflow/internal/refund"
)

// PaymentBooks is what is stored of a provider's books for one payment.
type PaymentBooks struct {
	// Staged are the records of this run, and Kept those of earlier runs that it
	// does not repeat or replace.
	Staged, Kept []refund.Record
	// Unclosed are the payment's discrepancies that are open or dismissed.
	Unclosed []Discrepancy
}

// Compared is what came of comparing one payment.
type Compared struct {
	Counts
	Corrections []refund.Correction
	// Open are the discrepancies that it has now, less those that were dismissed.
	Open []Discrepancy
}

var errDryRun = errors.New("a dry run stores nothing")

const onPayment = `s.run = $1 AND s.payment_id = $2`

// ComparePayment is Change for a reconciliation. The records, the discrepancies and
// the run's counts are stored with the ledger, unless the run is a dry one.
func (s *Store) ComparePayment(ctx context.Context, run *Reconciliation, paymentID string, compare func(*refund.Ledger, PaymentBooks) refund.Comparison) (Compared, error) {
	var books PaymentBooks
	var knownElsewhere int
	var read pgx.Batch
	collect := func(into *[]refund.Record) func(pgx.Rows) error {
		return func(rows pgx.Rows) (err error) {
			*into, err = pgx.CollectRows(rows, scanRecord)
			return err
		}
	}
	read.Queue(`SELECT DISTINCT ON (digest) `+selectRecord+` FROM staged_records s WHERE `+onPayment+` AND kind IN ('refund', 'chargeback', 'cue')`,
		run.seq, paymentID).Query(collect(&books.Staged))
	read.Queue(`
		SELECT `+selectRecord+` FROM provider_records WHERE account = $3 AND payment_id = $2 AND kind IN `+keptKinds+`
		AND digest NOT IN (SELECT digest FROM staged_records s WHERE `+onPayment+`)`, run.seq, paymentID, run.Account).Query(collect(&books.Kept))
	readUnclosed(&read, run.Account, paymentID, &books.Unclosed)
	read.Queue(`SELECT count(*) FROM outside_refunds WHERE account = $1 AND payment_id = $2 AND booked_at IS NOT NULL AND verdict NOT IN ('declined', 'canceled', 'failed')`,
		run.Account, paymentID).QueryRow(func(row pgx.Row) error { return row.Scan(&knownElsewhere) })

	var result Compared
	var c refund.Comparison
	err := s.change(ctx, Target{Account: run.Account, PaymentID: paymentID, compared: &c}, &read, func(b *pgx.Batch, l *refund.Ledger, _ *refund.Refund) error {
		c = compare(l, books)
		result = Compared{Counts: Counts{Checked: c.Checked, Corrected: len(c.Corrections)}, Corrections: c.Corrections}
		result.MadeElsewhere = max(0, c.MadeElsewhere()-knownElsewhere)
		result.Open = saveFindings(b, run, paymentID, l.Now, books.Unclosed, c.Findings)
		if run.DryRun {
			return errDryRun
		}
		saveEntries(b, run.Account, paymentID, l, c.Entries)
		b.Queue(keepRecords(inOnePayment+` AND s.kind IN `+keptKinds), run.seq, paymentID, paymentID, run.Account)
		b.Queue(`DELETE FROM staged_records s WHERE `+onPayment, run.seq, paymentID)
		addCounts(b, run, result.Counts)
		return nil
	})
	if errors.Is(err, errDryRun) {
		err = nil
	}
	return result, err
}

const inOnePayment = `s.run = $1 AND s.payment_id >= $2 AND s.payment_id <= $3`

// saveEntries keeps the date of an entry that has none now, and gives a new one today's.
// Those made elsewhere are left to followElsewhere.
func saveEntries(b *pgx.Batch, account, paymentID string, l *refund.Ledger, entries []refund.BookEntry) {
	names := []string{}
	for _, e := range entries {
		if e.Elsewhere {
			continue
		}
		origin := "unknown"
		if e.Ours {
			origin = "ours"
		}
		names = append(names, e.Name)
		b.Queue(`
			INSERT INTO provider_refunds AS t VALUES ($1, $2, $3, $4, $5, $6, $7, CASE WHEN $4 <> 'ours' THEN coalesce($8::timestamptz, $9) END)
			ON CONFLICT (account, payment_id, name) DO UPDATE SET origin = $4, verdict = $5, paid = $6, currency = $7, booked_at = least(t.booked_at, $8)`,
			account, paymentID, e.Name, origin, e.Verdict, numeric(e.Paid.Amount), e.Paid.Currency, zeronull.Timestamptz(e.At), l.Now)
	}
	b.Queue(`DELETE FROM provider_refunds WHERE account = $1 AND payment_id = $2 AND name <> ALL ($3)`, account, paymentID, names)
}

// StagedReferences returns the references and whether there is a cue among a run's rows of a payment.
func (s *Store) StagedReferences(ctx context.Context, run *Reconciliation, paymentID string) (references []string, cued bool, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT array_agg(DISTINCT reference), coalesce(bool_or(kind = 'cue'), false) FROM (
			SELECT reference, kind FROM staged_records s WHERE `+onPayment+`
			UNION ALL SELECT reference, kind FROM provider_records WHERE account = $3 AND payment_id = $2
		) known`, run.seq, paymentID, run.Account).Scan(&references, &cued)
	return slices.DeleteFunc(references, func(reference string) bool { return reference == "" }), cued, err
}

// MisplacedReferences returns, by the provider's id, the reference of each refund
// that the rows of a payment name by that id although it is on another payment.
func (s *Store) MisplacedReferences(ctx context.Context, run *Reconciliation, paymentID string) (map[string]string, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT named.entry_id, r.id || '-' || coalesce(r.state#>>'{attempts,-1,number}', '1') FROM (
			SELECT entry_id FROM staged_records s WHERE `+onPayment+` AND kind = 'refund'
			UNION SELECT entry_id FROM provider_records WHERE account = $3 AND payment_id = $2 AND kind = 'refund'
		) named
		CROSS JOIN LATERAL (SELECT id, account, payment_id, state FROM refunds WHERE provider_refund_id = named.entry_id OFFSET 0) r
		WHERE r.account = $3 AND r.payment_id <> $2`, run.seq, paymentID, run.Account)
	references := map[string]string{}
	var providerID, reference string
	_, err := pgx.ForEachRow(rows, []any{&providerID, &reference}, func() error {
		references[providerID] = reference
		return nil
	})
	return references, err
}

// OfOtherAccounts returns those of the refunds that another account has.
func (s *Store) OfOtherAccounts(ctx context.Context, account string, ids []string) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id FROM refunds WHERE id = ANY ($2) AND account <> $1`, account, ids)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// OnOtherPayments returns the payment of each of the account's refunds that is not on the given one.
func (s *Store) OnOtherPayments(ctx context.Context, account, paymentID string, ids []string) (map[string]string, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id, payment_id FROM refunds WHERE id = ANY ($3) AND account = $1 AND payment_id <> $2`, account, paymentID, ids)
	payments := map[string]string{}
	var id, payment string
	_, err := pgx.ForEachRow(rows, []any{&id, &payment}, func() error {
		payments[id] = payment
		return nil
	})
	return payments, err
}
