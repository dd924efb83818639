package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// BooksPeriod selects an account's refunds by when they were made.
type BooksPeriod struct {
	Account string
	// From is inclusive and Before is not. Months are those of From's location.
	From, Before time.Time
}

// BooksTotal is one month and currency: what we have refunded beside what the
// provider's books show.
type BooksTotal struct {
	Month, Currency      string
	OurCount, TheirCount int
	Ours, Theirs         decimal.Decimal
	// Elsewhere is the part of Theirs that was refunded without Refundflow.
	Elsewhere decimal.Decimal
}

// Difference is a refund that adds one amount to our total and another to theirs,
// or an open discrepancy that leaves the totals equal.
type Difference struct {
	At                                              time.Time
	RefundID, PaymentID, ProviderRefundID, Currency string
	Ours, Theirs                                    decimal.Decimal
	// Status is empty for a refund that we do not have, and Verdict for one that the
	// provider's books do not show.
	Status    refund.Status
	Verdict   refund.Verdict
	Elsewhere bool
	// Kind and Note are those of its discrepancy, if it has one.
	Kind refund.DiscrepancyKind
	Note string
}

// Both sides of a refund of ours are dated by its request, so that one made on the
// last day of a month and booked on the next is no difference. One that the
// provider has in another currency gives two lines.
const bookLines = `
	SELECT r.created_at AS at, r.id AS refund_id, r.payment_id, coalesce(r.provider_refund_id, '') AS provider_id,
	       side.currency, side.ours, side.theirs, r.status, coalesce(t.verdict, '') AS verdict, false AS elsewhere
	FROM refunds r
	LEFT JOIN LATERAL (SELECT * FROM provider_refunds WHERE account = r.account AND payment_id = r.payment_id AND name = r.id LIMIT 1) t ON true
	CROSS JOIN LATERAL (VALUES
		(r.currency, CASE r.status WHEN 'succeeded' THEN r.amount ELSE 0 END, CASE WHEN t.currency = r.currency THEN t.paid ELSE 0 END),
		(t.currency, 0, CASE WHEN t.currency <> r.currency THEN t.paid ELSE 0 END)
	) side (currency, ours, theirs)
	WHERE r.account COLLATE "C" = $1 AND r.id >= $2 AND r.id < $3 AND side.ours + side.theirs > 0
	UNION ALL
	SELECT booked_at, '', payment_id, name COLLATE "default", currency, 0, paid, '', verdict, false
	FROM provider_refunds WHERE account = $1 AND origin <> 'ours' AND booked_at >= $4 AND booked_at < $5 AND paid > 0
	UNION ALL
	SELECT booked_at, '', payment_id, provider_refund_id, currency, 0, amount, '', verdict, true
	FROM outside_refunds WHERE account = $1 AND booked_at >= $4 AND booked_at < $5 AND status = 'succeeded' AND amount > 0`

func (p BooksPeriod) args(more ...any) []any {
	return append([]any{p.Account, refund.FirstIDAt(p.From), refund.FirstIDAt(p.Before), p.From, p.Before}, more...)
}

// BooksTotals returns the totals of each month and currency that has any.
func (s *Store) BooksTotals(ctx context.Context, p BooksPeriod) ([]BooksTotal, error) {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), `
		SELECT to_char(at AT TIME ZONE $6, 'YYYY-MM'), currency, count(*) FILTER (WHERE ours > 0), count(*) FILTER (WHERE theirs > 0),
		       sum(ours)::text, sum(theirs)::text, coalesce(sum(theirs) FILTER (WHERE elsewhere), 0)::text
		FROM (`+bookLines+`) lines GROUP BY 1, 2 ORDER BY 1, 2`, p.args(p.From.Location().String())...)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[BooksTotal])
}

// An open discrepancy that no differing line names gets a line whose sides are equal,
// so that the differences still add up. One about the whole account is in every period.
const selectDifferences = `
	WITH differing AS (
		SELECT lines.*, d.id AS discrepancy, d.kind, d.note
		FROM (SELECT * FROM (` + bookLines + `) lines WHERE ours <> theirs ORDER BY at, payment_id, provider_id LIMIT nullif($6, 0)) lines
		LEFT JOIN LATERAL (
			SELECT id, kind, note FROM discrepancies
			WHERE account = $1 AND payment_id = lines.payment_id AND closed_at IS NULL AND coalesce(refund_id, '') = lines.refund_id AND NOT elsewhere
			ORDER BY dismissed_at IS NOT NULL, id LIMIT 1
		) d ON true
	)
	SELECT at, refund_id, payment_id, provider_id, currency, ours::text, theirs::text, status, verdict, elsewhere, coalesce(kind, ''), coalesce(note, '')
	FROM differing
	UNION ALL
	SELECT line.at, coalesce(r.id, ''), d.payment_id, coalesce(r.provider_refund_id, ''), coalesce(r.currency, t.currency, ''),
	       line.amount::text, line.amount::text, coalesce(r.status, ''), '', false, d.kind, ''
	FROM discrepancies d
	LEFT JOIN refunds r ON r.id = d.refund_id
	CROSS JOIN LATERAL (
		SELECT min(booked_at) AS booked_at, min(currency) AS currency FROM provider_refunds
		WHERE account = $1 AND payment_id = d.payment_id AND origin = 'unknown'
	) t
	CROSS JOIN LATERAL (SELECT
		CASE d.payment_id WHEN '' THEN greatest($4::timestamptz, least(d.opened_at, $5::timestamptz - interval '1 second'))
		     ELSE coalesce(r.created_at, t.booked_at, d.opened_at) END AS at,
		CASE WHEN r.status = 'succeeded' AND r.id NOT IN (SELECT refund_id FROM differing) THEN r.amount ELSE 0 END AS amount
	) line
	WHERE d.account = $1 AND ` + isOpen + ` AND line.at >= $4 AND line.at < $5
	  AND NOT EXISTS (SELECT FROM differing WHERE discrepancy = d.id)
	ORDER BY 1, 3, 4 LIMIT nullif($6, 0)`

// Differences gives visit the period's differences, oldest first, and at most limit
// of them unless that is zero.
func (s *Store) Differences(ctx context.Context, p BooksPeriod, limit int, visit func(Difference) error) error {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), selectDifferences, p.args(limit)...)
	defer rows.Close()
	for rows.Next() {
		d, err := pgx.RowToStructByPos[Difference](rows)
		if err == nil {
			err = visit(d)
		}
		if err != nil {
			return err
		}
	}
	return rows.Err()
}
