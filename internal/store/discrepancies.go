package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// DiscrepancyStatus says whether a discrepancy needs a person.
type DiscrepancyStatus string

// The statuses of a discrepancy.
const (
	DiscrepancyOpen      DiscrepancyStatus = "open"
	DiscrepancyDismissed DiscrepancyStatus = "dismissed" // a person has dealt with it
	DiscrepancyClosed    DiscrepancyStatus = "closed"    // the books have come to agree
)

// Discrepancy is a difference between the books that no rule may settle.
type Discrepancy struct {
	ID          string                 `json:"id" doc:"Empty in a preview, for one that is new" example:"dc_06gq3k8w1hxk7a2v9c4e5m0t8r"`
	Kind        refund.DiscrepancyKind `json:"kind" enum:"paid_twice,amount_differs,outcome_differs,missing_at_provider,unknown_to_us,source_stale"`
	Status      DiscrepancyStatus      `json:"status" enum:"open,dismissed,closed"`
	Account     string                 `json:"account"`
	RefundID    *string                `json:"refund_id"`
	PaymentID   *string                `json:"payment_id"`
	Ours        string                 `json:"ours" example:"succeeded EUR 25.00"`
	Theirs      string                 `json:"theirs" example:"EUR 52.00"`
	FoundBy     string                 `json:"reconciliation_id" doc:"The run that found it"`
	OpenedAt    time.Time              `json:"opened_at"`
	DismissedAt *time.Time             `json:"dismissed_at"`
	DismissedBy *string                `json:"dismissed_by"`
	Note        *string                `json:"note"`
	ClosedAt    *time.Time             `json:"closed_at" doc:"When the books came to agree"`

	subject string
}

// Finding returns the discrepancy as the rules know it.
func (d Discrepancy) Finding() refund.Finding {
	return refund.Finding{Kind: d.Kind, Subject: d.subject, RefundID: refund.Text(d.RefundID), Ours: d.Ours, Theirs: d.Theirs}
}

const (
	isOpen              = `closed_at IS NULL AND dismissed_at IS NULL`
	selectDiscrepancies = `
		SELECT id, kind, CASE WHEN closed_at IS NOT NULL THEN 'closed' WHEN dismissed_at IS NOT NULL THEN 'dismissed' ELSE 'open' END,
		       account, refund_id, nullif(payment_id, ''), ours, theirs, found_by, opened_at, dismissed_at, dismissed_by, note, closed_at, subject
		FROM discrepancies `
)

func scanDiscrepancy(row pgx.CollectableRow) (d Discrepancy, err error) {
	err = row.Scan(&d.ID, &d.Kind, &d.Status, &d.Account, &d.RefundID, &d.PaymentID, &d.Ours, &d.Theirs, &d.FoundBy,
		&d.OpenedAt, &d.DismissedAt, &d.DismissedBy, &d.Note, &d.ClosedAt, &d.subject)
	d.OpenedAt, d.DismissedAt, d.ClosedAt = d.OpenedAt.UTC(), inUTC(d.DismissedAt), inUTC(d.ClosedAt)
	return d, err
}

func readUnclosed(b *pgx.Batch, account, paymentID string, into *[]Discrepancy) {
	b.Queue(selectDiscrepancies+`WHERE account = $1 AND payment_id = $2 AND closed_at IS NULL`, account, paymentID).
		Query(func(rows pgx.Rows) (err error) {
			*into, err = pgx.CollectRows(rows, scanDiscrepancy)
			return err
		})
}

// saveFindings makes the findings a payment's only unclosed discrepancies, and
// returns the open ones. A dismissal stands while the provider's side is the same.
func saveFindings(b *pgx.Batch, run *Reconciliation, paymentID string, now time.Time, unclosed []Discrepancy, findings []refund.Finding) (open []Discrepancy) {
	for _, d := range unclosed {
		found := func(f refund.Finding) bool {
			return f.Kind == d.Kind && f.Subject == d.subject && (d.Status == DiscrepancyOpen || f.Theirs == d.Theirs)
		}
		i := slices.IndexFunc(findings, found)
		if i < 0 {
			b.Queue(`UPDATE discrepancies SET closed_at = $2 WHERE id = $1`, d.ID, now)
			continue
		}
		if f := findings[i]; f.Ours != d.Ours || f.Theirs != d.Theirs {
			d.Ours, d.Theirs = f.Ours, f.Theirs
			b.Queue(`UPDATE discrepancies SET ours = $2, theirs = $3 WHERE id = $1`, d.ID, d.Ours, d.Theirs)
		}
		if findings = slices.Delete(slices.Clone(findings), i, i+1); d.Status == DiscrepancyOpen {
			open = append(open, d)
		}
	}
	for _, f := range findings {
		d := Discrepancy{
			Kind: f.Kind, Status: DiscrepancyOpen, Account: run.Account, RefundID: refund.OrNull(f.RefundID), PaymentID: refund.OrNull(paymentID),
			Ours: f.Ours, Theirs: f.Theirs, FoundBy: run.ID, OpenedAt: now,
		}
		id, _ := refund.NewID("dc_")
		b.Queue(`
			INSERT INTO discrepancies (id, account, payment_id, kind, subject, refund_id, ours, theirs, found_by, opened_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING`,
			id, d.Account, paymentID, d.Kind, f.Subject, d.RefundID, d.Ours, d.Theirs, d.FoundBy, now)
		open = append(open, d)
	}
	return open
}

// SaveAccountFindings is for findings about a whole account. With onlyClose, none
// is opened. It returns the open ones, and a dry run stores nothing.
func (s *Store) SaveAccountFindings(ctx context.Context, run *Reconciliation, now time.Time, findings []refund.Finding, onlyClose bool) ([]Discrepancy, error) {
	var unclosed []Discrepancy
	if err := s.exec(ctx, func(b *pgx.Batch) { readUnclosed(b, run.Account, "", &unclosed) }); err != nil || onlyClose && len(unclosed) == 0 {
		return nil, err
	}
	var b pgx.Batch
	open := saveFindings(&b, run, "", now, unclosed, findings)
	if run.DryRun {
		return open, nil
	}
	return open, s.pool.SendBatch(ctx, &b).Close()
}

// DiscrepancyFilter selects discrepancies. Its zero fields select all.
type DiscrepancyFilter struct {
	Account, RefundID string
	Kind              refund.DiscrepancyKind
	Status            DiscrepancyStatus
	// OpenAt selects those that were open at that time.
	OpenAt time.Time
	// Cursor is the id of the last one on the previous page.
	Cursor string
	Limit  int
}

// Discrepancies returns a page of discrepancies, oldest first.
func (s *Store) Discrepancies(ctx context.Context, f DiscrepancyFilter) ([]Discrepancy, error) {
	args, conditions := []any{pgx.QueryExecModeExec}, []string{"true"}
	where := func(condition string, value any, given bool) {
		if given {
			conditions, args = append(conditions, strings.ReplaceAll(condition, "?", fmt.Sprint("$", len(args)))), append(args, value)
		}
	}
	where(`account = ?`, f.Account, f.Account != "")
	where(`refund_id = ?`, f.RefundID, f.RefundID != "")
	where(`kind = ?`, string(f.Kind), f.Kind != "")
	where(`id > ?`, f.Cursor, f.Cursor != "")
	where(`opened_at <= ? AND coalesce(least(closed_at, dismissed_at) > ?, true)`, f.OpenAt, !f.OpenAt.IsZero())
	if f.Status != "" {
		conditions = append(conditions, map[DiscrepancyStatus]string{
			DiscrepancyOpen: isOpen, DiscrepancyDismissed: `closed_at IS NULL AND dismissed_at IS NOT NULL`, DiscrepancyClosed: `closed_at IS NOT NULL`,
		}[f.Status])
	}
	rows, _ := s.pool.Query(ctx, fmt.Sprintf("%sWHERE %s ORDER BY id LIMIT %d", selectDiscrepancies, strings.Join(conditions, " AND "), f.Limit), args...)
	return pgx.CollectRows(rows, scanDiscrepancy)
}

// Discrepancy returns one discrepancy.
func (s *Store) Discrepancy(ctx context.Context, id string) (Discrepancy, error) {
	rows, _ := s.pool.Query(ctx, selectDiscrepancies+`WHERE id = $1`, id)
	d, err := pgx.CollectOneRow(rows, scanDiscrepancy)
	return d, orNotFound(err)
}

// Dismiss takes a discrepancy off the list, if it is open. If it is about a refund,
// noteOn puts that on its timeline in the same transaction.
func (s *Store) Dismiss(ctx context.Context, d Discrepancy, by refund.Entry, noteOn func(*refund.Ledger, *refund.Refund)) error {
	var dismissed bool
	var b pgx.Batch
	b.Queue(`
		WITH done AS (UPDATE discrepancies SET dismissed_at = $2, dismissed_by = $3, note = $4 WHERE id = $1 AND `+isOpen+` RETURNING id)
		SELECT EXISTS (SELECT FROM done)`, d.ID, by.At, by.Actor, by.Note).QueryRow(func(row pgx.Row) error { return row.Scan(&dismissed) })
	if d.RefundID == nil {
		return s.pool.SendBatch(ctx, &b).Close()
	}
	return s.change(ctx, Target{RefundID: *d.RefundID}, &b, func(_ *pgx.Batch, l *refund.Ledger, r *refund.Refund) error {
		if dismissed {
			noteOn(l, r)
		}
		return nil
	})
}

// DiscrepancyCount is the open discrepancies of one kind on one account.
type DiscrepancyCount struct {
	Account string
	Kind    refund.DiscrepancyKind
	Count   int
}

// CountDiscrepancies counts the open discrepancies.
func (s *Store) CountDiscrepancies(ctx context.Context) ([]DiscrepancyCount, error) {
	rows, _ := s.pool.Query(ctx, `SELECT account, kind, count(*) FROM discrepancies WHERE `+isOpen+` GROUP BY 1, 2 ORDER BY 1, 2`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[DiscrepancyCount])
}
