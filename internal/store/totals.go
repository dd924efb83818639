package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Speeds names the classes of the time from a request to the provider's yes. The
// function outcome_of in the schema has their bounds.
var Speeds = []string{"Under a minute", "Under an hour", "Under a day", "1 to 3 days", "Over 3 days"}

// Total sums the refunds that were requested on one day and ended in one way.
//
// A trigger appends each change of an outcome to outcome_changes, so refunds never
// wait for each other on a shared row. FoldTotals moves those rows to outcome_totals.
// Reads add the two tables up, and so are exact however late that happens.
type Total struct {
	// Day begins at midnight in UTC.
	Day      time.Time
	Currency string
	Status   refund.Status
	Code     refund.Code
	// Speed is an index into Speeds, or -1 unless the provider has confirmed a success.
	Speed   int
	Refunds int
	Amount  decimal.Decimal
}

// Totals returns the totals from a day on.
func (s *Store) Totals(ctx context.Context, from time.Time) ([]Total, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT day, currency, status, code, speed, sum(refunds)::bigint, sum(amount)::text
		FROM (TABLE outcome_totals UNION ALL TABLE outcome_changes) both_tables
		WHERE day >= $1 GROUP BY 1, 2, 3, 4, 5 HAVING sum(refunds) <> 0 ORDER BY 1, 2, 3, 4, 5`, from)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Total])
}

const changesPerFold = 20_000

// FoldTotals adds the changes that have gathered to the totals. Several processes
// may call it at once: each takes other changes, and locks totals in one order.
func (s *Store) FoldTotals(ctx context.Context) error {
	for {
		var folded int
		err := s.pool.QueryRow(ctx, `
			WITH taken AS (
				DELETE FROM outcome_changes
				WHERE ctid = ANY (ARRAY(SELECT ctid FROM outcome_changes LIMIT $1 FOR UPDATE SKIP LOCKED))
				RETURNING *
			), added AS (
				INSERT INTO outcome_totals AS t
				SELECT day, currency, status, code, speed, sum(refunds), sum(amount) FROM taken
				GROUP BY 1, 2, 3, 4, 5 ORDER BY 1, 2, 3, 4, 5
				ON CONFLICT (day, currency, status, code, speed)
				DO UPDATE SET refunds = t.refunds + excluded.refunds, amount = t.amount + excluded.amount
			)
			SELECT count(*) FROM taken`, changesPerFold).Scan(&folded)
		if err != nil || folded < changesPerFold {
			return err
		}
	}
}
