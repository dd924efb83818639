package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Filter selects refunds. Its zero fields select all.
type Filter struct {
	// Statuses selects the refunds that have any of them.
	Statuses []refund.Status

	Provider, Account, PaymentID, ExternalID, BatchID, ProviderRefundID string
	// Metadata selects the refunds that have all of its entries.
	Metadata map[string]string
	// From and Before are about when a refund was made. From and UpdatedFrom are
	// inclusive, and Before is not.
	From, Before, UpdatedFrom time.Time
	// Cursor is the id of the last refund of the previous page.
	Cursor      string
	OldestFirst bool
	Limit       int
}

// List returns a page of refunds, newest first unless the filter says otherwise.
func (s *Store) List(ctx context.Context, f Filter) ([]*refund.Refund, error) {
	if f.UpdatedFrom.IsZero() {
		return s.list(ctx, f, (*listing).byStatus)
	}
	// Whatever was made since a time has changed since then, and is found by its
	// id. The few older ones are found by their change. Postgres does not know
	// that the two go together, and would read through all the years before.
	parts := []func(*listing) string{(*listing).madeSince, (*listing).onlyChangedSince}
	if f.OldestFirst {
		slices.Reverse(parts)
	}
	page, err := s.list(ctx, f, parts[0])
	if f.Limit -= len(page); err != nil || f.Limit == 0 {
		return page, err
	}
	rest, err := s.list(ctx, f, parts[1])
	return append(page, rest...), err
}

func (s *Store) list(ctx context.Context, f Filter, ids func(*listing) string) ([]*refund.Refund, error) {
	l := newListing(f)
	clauses := "WHERE r.id = ANY (ARRAY(" + ids(l) + "))" + l.firstBy("r.id")
	// Which index is best depends on the values, so the plan is not cached.
	return s.refunds(ctx, clauses, append([]any{pgx.QueryExecModeExec}, l.args...)...)
}

// listing builds the statement that finds the ids of a page.
type listing struct {
	Filter
	tables string
	// ids are the columns that hold the refund's id, one for each table.
	ids        []string
	conditions []string
	args       []any
}

func newListing(f Filter) *listing {
	l := &listing{Filter: f, tables: "refunds r", ids: []string{"r.id"}, conditions: []string{"true"}}
	if f.BatchID != "" {
		l.join("batch_refunds", "batch_id = "+l.arg(f.BatchID))
	}
	for name, value := range f.Metadata {
		l.join("refund_metadata", fmt.Sprintf("digest = metadata_digest(%s, %s)", l.arg(name), l.arg(value)))
	}
	l.where("r.provider =", f.Provider)
	l.where(`r.account COLLATE "C" =`, f.Account)
	l.where("r.external_id =", f.ExternalID)
	l.where("r.provider_refund_id =", f.ProviderRefundID)
	if f.PaymentID != "" {
		// MobilePay's UUIDs are stored in lower case, and Adyen's ids in capitals.
		given, other := l.arg(f.PaymentID), l.arg(strings.ToUpper(f.PaymentID))
		condition := "r.payment_id IN (%[1]s, %[2]s) AND (r.payment_id = %[1]s OR r.provider = 'adyen')"
		if uuid.Validate(f.PaymentID) == nil {
			condition = "r.payment_id IN (%[1]s, %[2]s, lower(%[1]s))"
		}
		l.conditions = append(l.conditions, fmt.Sprintf(condition, given, other))
	}
	l.boundIDs()
	return l
}

// boundIDs applies the dates and the cursor to the tables that are joined so far.
func (l *listing) boundIDs() {
	if !l.From.IsZero() {
		l.whereID(">=", refund.FirstIDAt(l.From))
	}
	if !l.Before.IsZero() {
		l.whereID("<", refund.FirstIDAt(l.Before))
	}
	if l.OldestFirst {
		l.whereID(">", l.Cursor)
	} else {
		l.whereID("<", l.Cursor)
	}
}

func (l *listing) arg(value any) string {
	l.args = append(l.args, value)
	return fmt.Sprintf("$%d", len(l.args))
}

func (l *listing) join(table, condition string) {
	alias := fmt.Sprintf("j%d", len(l.ids))
	l.tables += fmt.Sprintf(" JOIN %s %[2]s ON %[2]s.refund_id = r.id AND %[2]s.%s", table, alias, condition)
	l.ids = append(l.ids, alias+".refund_id")
}

func (l *listing) where(comparison, value string) {
	if value != "" {
		l.conditions = append(l.conditions, comparison+" "+l.arg(value))
	}
}

// whereID bounds every table, since Postgres carries no range across a join.
func (l *listing) whereID(operator, id string) {
	for _, column := range l.ids {
		l.where(column+" "+operator, id)
	}
}

func (l *listing) firstBy(column string) string {
	if l.OldestFirst {
		return fmt.Sprintf(" ORDER BY %s LIMIT %d", column, l.Limit)
	}
	return fmt.Sprintf(" ORDER BY %s DESC LIMIT %d", column, l.Limit)
}

func (l *listing) selectIDs(also string) string {
	return "SELECT r.id FROM " + l.tables + " WHERE " + strings.Join(l.conditions, " AND ") + also + l.firstBy("r.id")
}

// byStatus takes a page for each status, since the index has them in order only so.
func (l *listing) byStatus() string {
	if len(l.Statuses) == 0 {
		return l.selectIDs("")
	}
	var pages []string
	for _, status := range slices.Compact(slices.Sorted(slices.Values(l.Statuses))) {
		pages = append(pages, "("+l.selectIDs(" AND r.status = "+l.arg(string(status)))+")")
	}
	return strings.Join(pages, " UNION ALL ")
}

func (l *listing) madeSince() string {
	l.whereID(">=", refund.FirstIDAt(l.UpdatedFrom))
	return l.byStatus()
}

func (l *listing) onlyChangedSince() string {
	changed := fmt.Sprintf("WITH changed AS MATERIALIZED (SELECT ARRAY(SELECT id FROM refunds WHERE updated_at >= %s AND id < %s) AS ids) ",
		l.arg(l.UpdatedFrom), l.arg(refund.FirstIDAt(l.UpdatedFrom)))
	l.conditions = append(l.conditions, "r.id = ANY ((SELECT ids FROM changed)::text[])")
	return changed + l.byStatus()
}
