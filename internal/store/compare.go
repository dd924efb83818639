package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Most of a report agrees with our books. The statements here find that out for
// thousands of rows at once, and leave to the rules only the payments where it is
// not plain. Every join is a lateral one, since staged rows have no statistics yet.
// A refund's state is read by one path, since each -> would parse it again.

const (
	rowsPerSlice   = 5000
	refundsPerPage = 20000
	sliceLimit     = 2 * time.Minute
)

// Scope says which of our refunds the books of a run should show.
type Scope struct {
	// Since is when the oldest of them was made.
	Since    time.Time
	Readable bool
	Covered  []refund.Period
}

// MarkPayments stages the payments that need a look although the run has no row
// of their refund: it may be missing, in review, or at odds with an earlier run.
func (s *Store) MarkPayments(ctx context.Context, run *Reconciliation, scope Scope) error {
	ctx = allowing(ctx, sliceLimit)
	var from, to []time.Time
	for _, p := range scope.Covered {
		from, to = append(from, p.From), append(to, p.To)
	}
	for after := refund.FirstIDAt(scope.Since); ; {
		var last *string
		err := s.pool.QueryRow(ctx, `
			SELECT max(id) FROM (SELECT id FROM refunds WHERE account COLLATE "C" = $1 AND id > $2 ORDER BY id LIMIT $3) page`,
			run.Account, after, refundsPerPage).Scan(&last)
		if err != nil {
			return err
		} else if last == nil {
			break
		}
		tag, err := s.pool.Exec(ctx, markUnlisted, run.seq, run.Account, after, *last, run.ReadPayments, run.ListsAllRefunds, scope.Readable, from, to)
		if err != nil {
			return err
		}
		after, run.Staged = *last, run.Staged+int(tag.RowsAffected())
	}
	tag, err := s.pool.Exec(ctx, markTroubled, run.seq, run.Account, scope.Readable, scope.Since)
	if err != nil {
		return err
	}
	run.Marked, run.Staged = true, run.Staged+int(tag.RowsAffected())
	return s.SaveReconciliation(ctx, run)
}

// Where only payments can be read, that of a refund which was never sent is read too:
// it may repeat one that a restore has lost.
const markUnlisted = `
	INSERT INTO staged_records (run, payment_id)
	SELECT $1, r.payment_id FROM refunds r
	WHERE r.account COLLATE "C" = $2 AND r.id > $3 AND r.id <= $4 AND CASE
		WHEN (SELECT true FROM staged_records s WHERE s.run = $1 AND s.payment_id = r.payment_id AND s.kind = 'refund'
		      AND (s.entry_id = r.provider_refund_id OR left(s.reference, length(r.id)) = r.id) LIMIT 1) THEN false
		WHEN $5 THEN r.state->'attempts' IS NOT NULL OR r.state->'resolution' IS NOT NULL
			OR r.status IN ('declined', 'canceled') AND r.state#>>'{reason,code}' <> 'payment_not_found'
		WHEN r.status = 'succeeded' AND $6 THEN true
		WHEN r.status IN ('succeeded', 'failed', 'declined', 'canceled') THEN coalesce(
			(SELECT t.paid <> CASE r.status WHEN 'succeeded' THEN r.amount ELSE 0 END FROM provider_refunds t
			 WHERE t.account = r.account AND t.payment_id = r.payment_id AND t.name = r.id),
			r.status = 'succeeded' AND ($7 OR EXISTS (
				SELECT FROM unnest($8::timestamptz[], $9::timestamptz[]) covered (first_at, last_at)
				WHERE CASE WHEN r.updated_at >= first_at AND r.created_at <= last_at
				      THEN (r.state#>>'{attempts,-1,begun_at}')::timestamptz BETWEEN first_at AND last_at END))
			OR r.state->'resolution' IS NOT NULL)
		ELSE false END`

// A dismissed discrepancy is not worth a request a day for ever.
const markTroubled = `
	INSERT INTO staged_records (run, payment_id)
	SELECT $1::bigint, payment_id FROM (
		SELECT payment_id FROM refunds WHERE status = 'needs_review' AND account = $2
		UNION SELECT payment_id FROM refunds WHERE status = 'failed' AND held AND account = $2
		UNION SELECT payment_id FROM refunds
		      WHERE status = 'queued' AND phase = 'awaiting_capture' AND account = $2 AND NOT $3
		UNION SELECT payment_id FROM discrepancies
		      WHERE account = $2 AND closed_at IS NULL AND payment_id <> '' AND (NOT $3 OR coalesce(dismissed_at > $4, true))
	) troubled`

// Slice is the staged rows of some payments that follow each other.
type Slice struct {
	// Unclear are the payments that the rules must compare.
	Unclear []string

	after, last string
	rows        int
	checked     int
	// hasCaptures is true if a row is of paymentKinds, and hasOthers if one is not.
	hasCaptures, hasOthers bool
	// agreeing has a column each for the payment, refund, verdict, amount paid and
	// currency of the refunds that plainly agree.
	agreeing [5][]string
}

const inSlice = `s.run = $1 AND s.payment_id > $2 AND s.payment_id <= $3`

// NextSlice sorts the next staged rows into the plain and the unclear. It returns
// nil when none is left. Unless the run is a dry one, it also books their captures.
func (s *Store) NextSlice(ctx context.Context, run *Reconciliation) (*Slice, error) {
	ctx = allowing(ctx, sliceLimit)
	slice := &Slice{after: run.After, Unclear: []string{}}
	err := s.exec(ctx, func(b *pgx.Batch) {
		// Without statistics the planner takes the run for a few rows, and may sort all
		// that is left of it to find each slice.
		b.Queue(`SELECT set_config('enable_sort', 'off', true)`)
		b.Queue(`
			SELECT coalesce(max(payment_id), ''), count(*), coalesce(bool_or(capture), false), coalesce(bool_or(NOT capture), false) FROM (
				SELECT payment_id, kind IN `+paymentKinds+` AS capture FROM staged_records
				WHERE run = $1 AND payment_id > $2 ORDER BY payment_id FETCH FIRST $3 ROWS WITH TIES) next`,
			run.seq, run.After, rowsPerSlice).QueryRow(func(row pgx.Row) error {
			return row.Scan(&slice.last, &slice.rows, &slice.hasCaptures, &slice.hasOthers)
		})
	})
	if err != nil || slice.rows == 0 {
		return nil, err
	}
	if slice.hasCaptures && !run.DryRun {
		if err := s.learnCaptures(ctx, run, slice); err != nil {
			return nil, err
		}
	}
	if !slice.hasOthers {
		return slice, nil
	}
	return slice, s.sortSlice(ctx, run, slice)
}

// saysAsMuch is true of a stored record to which the staged one, s, adds nothing. The
// provider's own copy of a row that a person gave does add something.
const saysAsMuch = `verdict = s.verdict AND amount = s.amount AND (given_by = '' OR s.given_by <> '')`

// A row agrees if it says of the current attempt of a refund of ours just what we
// say, and no stored row of the payment, no twin and no amount that the provider gave
// before complicates that. A row is routine too if it is stored already, and is not
// about money that a refund of ours holds, or about a refund made elsewhere of which a
// read has since said otherwise.
const sortRows = `
	SELECT s.payment_id, coalesce(r.id, ''), s.verdict, coalesce(r.amount::text, ''), coalesce(r.currency, ''),
	       coalesce(NOT coalesce(known.intricate, false)
	           AND (s.inexact OR s.amount = 0 OR s.amount = r.amount) AND s.currency IN ('', r.currency)
	           AND CASE s.entry_id WHEN '' THEN s.reference = r.state#>>'{attempts,-1,reference}' ELSE s.entry_id = r.provider_refund_id END
	           AND CASE r.status
	               WHEN 'succeeded' THEN s.verdict IN ('confirmed', 'paid') AND r.state::text !~ '"(mismatch|twins)"'
	               WHEN 'pending' THEN s.verdict = r.state#>>'{attempts,-1,last,verdict}'
	               WHEN 'queued' THEN s.verdict = 'queued'
	           END, false) AS agrees,
	       coalesce(known.stored AND (r.id IS NULL OR s.current AND s.verdict IN ('declined', 'canceled', 'failed')
	           AND (NOT r.held OR s.entry_id <> r.provider_refund_id))
	           AND (NOT s.current OR s.kind <> 'refund' OR r.id IS NOT NULL OR s.reference <> '' OR (
	               SELECT verdict = s.verdict AND booked_at IS NOT NULL FROM outside_refunds
	               WHERE account = $4 AND payment_id = s.payment_id AND provider_refund_id = s.entry_id)), false) AS routine
	FROM staged_records s
	LEFT JOIN LATERAL (
		SELECT id, status, held, amount, currency, provider_refund_id, state FROM refunds
		WHERE payment_id = s.payment_id AND account = $4 AND s.kind = 'refund'
		  AND (id = left(s.reference, length(id)) OR provider_refund_id = s.entry_id)
		LIMIT 1
	) r ON true
	CROSS JOIN LATERAL (
		SELECT bool_or(digest = s.digest AND ` + saysAsMuch + `) AS stored,
		       bool_or(kind = 'refund' AND NOT current AND (verdict <> 'confirmed' OR entry_id = '' AND reference = '')) AS intricate
		FROM provider_records WHERE account = $4 AND payment_id = s.payment_id
	) known
	WHERE ` + inSlice + ` AND s.kind NOT IN ` + paymentKinds

func (s *Store) sortSlice(ctx context.Context, run *Reconciliation, slice *Slice) error {
	type sorted struct {
		PaymentID, RefundID, Verdict, Amount, Currency string
		Agrees, Routine                                bool
	}
	rows, _ := s.pool.Query(ctx, sortRows, run.seq, slice.after, slice.last, run.Account)
	all, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (r sorted, err error) {
		err = row.Scan(&r.PaymentID, &r.RefundID, &r.Verdict, &r.Amount, &r.Currency, &r.Agrees, &r.Routine)
		return r, err
	})
	unclear, checked, agreed := map[string]bool{}, map[string]bool{"": true}, map[string]bool{}
	for _, r := range all {
		if !r.Agrees && !r.Routine && !unclear[r.PaymentID] {
			unclear[r.PaymentID], slice.Unclear = true, append(slice.Unclear, r.PaymentID)
		}
	}
	for _, r := range slices.DeleteFunc(all, func(r sorted) bool { return unclear[r.PaymentID] }) {
		checked[r.RefundID] = true
		if !r.Agrees || agreed[r.RefundID] {
			continue
		}
		agreed[r.RefundID] = true
		if verdict := refund.Verdict(r.Verdict); verdict != refund.VerdictConfirmed && verdict != refund.VerdictPaid {
			r.Amount = "0"
		}
		for i, value := range []string{r.PaymentID, r.RefundID, r.Verdict, r.Amount, r.Currency} {
			slice.agreeing[i] = append(slice.agreeing[i], value)
		}
	}
	slice.checked = len(checked) - 1
	return err
}

// keepRecords moves the staged rows that meet a condition to the records of the account in $4.
func keepRecords(condition string) string {
	return `
		INSERT INTO provider_records AS kept (account, ` + recordColumns + `)
		SELECT DISTINCT ON (payment_id, digest) $4, ` + recordColumns + ` FROM staged_records s
		WHERE ` + condition + ` AND NOT coalesce((
			SELECT ` + saysAsMuch + ` FROM provider_records
			WHERE account = $4 AND payment_id = s.payment_id AND digest = s.digest), false)
		ON CONFLICT (account, payment_id, digest) DO UPDATE
		SET verdict = excluded.verdict, amount = excluded.amount, detail = excluded.detail, given_by = excluded.given_by`
}

const (
	paymentKinds = `('capture', 'authorisation')`
	keptKinds    = `('refund', 'chargeback')`
)

// takeTurns keeps two runs of one account from locking rows in different orders.
func takeTurns(b *pgx.Batch, run *Reconciliation) {
	b.Queue(`SELECT pg_advisory_xact_lock(hashtext('refundflow reconcile ' || $1))`, run.Account)
}

// EndSlice stores the plain rows of a slice and moves the run past it. more is what
// a dry run has counted for the unclear ones.
func (s *Store) EndSlice(ctx context.Context, run *Reconciliation, slice *Slice, more Counts) error {
	run.After, run.Compared = slice.last, run.Compared+slice.rows
	more.Checked += slice.checked
	return s.inTransaction(allowing(ctx, sliceLimit), func(b *pgx.Batch) {
		if !run.DryRun && slice.hasOthers {
			takeTurns(b, run)
			b.Queue(keepRecords(inSlice+` AND s.kind IN `+keptKinds+` AND s.payment_id <> ALL ($5)`),
				run.seq, slice.after, slice.last, run.Account, slice.Unclear)
			a := slice.agreeing
			b.Queue(`
				INSERT INTO provider_refunds AS t (account, origin, payment_id, name, verdict, paid, currency)
				SELECT $1, 'ours', payment_id, name, verdict, paid::numeric, currency
				FROM unnest($2::text[], $3::text[], $4::text[], $5::text[], $6::text[]) given (payment_id, name, verdict, paid, currency)
				ON CONFLICT (account, payment_id, name) DO UPDATE SET verdict = excluded.verdict, paid = excluded.paid, currency = excluded.currency
				WHERE (t.verdict, t.paid, t.currency) <> (excluded.verdict, excluded.paid, excluded.currency)`,
				run.Account, a[0], a[1], a[2], a[3], a[4])
		}
		if !run.DryRun {
			b.Queue(`DELETE FROM staged_records s WHERE `+inSlice, run.seq, slice.after, slice.last)
		}
		saveRun(b, run)
		addCounts(b, run, more)
	})
}

// reportedFigures works out refund.Reported. One capture has a row as it is sent
// and another as it is settled, and only some reports give its id. So each of the
// three is added up apart, and the greatest sum counts.
const reportedFigures = `
	SELECT min(currency) AS currency, max(amount) FILTER (WHERE kind = 'authorisation') AS authorised,
	       CASE WHEN bool_or(failed AND amount = 0) THEN 0 ELSE greatest(0,
	           greatest(sum(amount) FILTER (WHERE stands AND entry_id <> ''),
	                    sum(amount) FILTER (WHERE stands AND entry_id = '' AND booking = 'sent'),
	                    sum(amount) FILTER (WHERE stands AND entry_id = '' AND booking = 'settled'))
	           - coalesce(sum(amount) FILTER (WHERE failed), 0)) END AS captured,
	       CASE WHEN NOT bool_or(failed) THEN jsonb_object_agg(entry_id, trim_scale(amount)::text) FILTER (WHERE stands AND entry_id <> '') END AS named,
	       jsonb_agg(DISTINCT given_by) FILTER (WHERE stands AND given_by <> '') AS given_by
	FROM (
		SELECT DISTINCT ON (kind, verdict, entry_id, CASE entry_id WHEN '' THEN digest END)
		       kind, entry_id, booking, amount, given_by, nullif(currency, '') AS currency,
		       verdict <> '' AS failed, kind = 'capture' AND verdict = '' AND amount > 0 AS stands
		FROM provider_records WHERE account = $4 AND payment_id = touched.payment_id AND kind IN ` + paymentKinds + ` AND (NOT inexact OR verdict <> '')
		ORDER BY kind, verdict, entry_id, CASE entry_id WHEN '' THEN digest END, given_by
	) once
	HAVING bool_or(stands)`

// A payment that webhooks have shown to be captured in full has nothing to learn.
const saveReported = `
	INSERT INTO payments AS p (account, payment_id, facts)
	SELECT $4, touched.payment_id, json_build_object('currency', figures.currency, 'reported', learned.reported)
	FROM (SELECT DISTINCT payment_id FROM staged_records s WHERE ` + inSlice + ` AND s.kind IN ` + paymentKinds + `) touched
	CROSS JOIN LATERAL (` + reportedFigures + `) figures
	CROSS JOIN LATERAL (
		SELECT jsonb_strip_nulls(jsonb_build_object(
			'captured', trim_scale(captured)::text, 'authorised', trim_scale(authorised)::text, 'named', named, 'given_by', given_by)) AS reported OFFSET 0
	) learned
	WHERE NOT coalesce((
		SELECT stored.reported = learned.reported OR stored.currency <> figures.currency OR stored.reported IS NULL AND
		       (SELECT sum((value->'money'->>'amount')::numeric) FROM jsonb_each(stored.captures)) >= greatest(stored.authorised, figures.captured)
		       AND stored.authorised > 0
		FROM payments, json_to_record(facts) stored (reported jsonb, currency text, captures jsonb, authorised numeric)
		WHERE account = $4 AND payment_id = touched.payment_id), false)
	ON CONFLICT (account, payment_id) DO UPDATE
	SET facts = jsonb_set(
		jsonb_strip_nulls(jsonb_build_object('first_reported', p.facts#>'{reported,captured}')) || excluded.facts::jsonb || p.facts::jsonb,
		'{reported}', (excluded.facts->'reported')::jsonb)::json`

// learnCaptures takes a payment's lock only for the moment that it writes its row.
func (s *Store) learnCaptures(ctx context.Context, run *Reconciliation, slice *Slice) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		takeTurns(b, run)
		b.Queue(keepRecords(inSlice+` AND s.kind IN `+paymentKinds), run.seq, slice.after, slice.last, run.Account)
		b.Queue(saveReported, run.seq, slice.after, slice.last, run.Account)
	})
}
