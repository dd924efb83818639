package store

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// ElsewhereFilter selects refunds made elsewhere. Its zero fields select all.
type ElsewhereFilter struct {
	Statuses                  []refund.Status
	Account, ProviderRefundID string
	// PaymentIDs selects those of any of these payments.
	PaymentIDs []string
	// From is inclusive and Before is not.
	From, Before   time.Time
	NeedsAttention bool
	// Cursor is the ElsewhereCursor of the last refund of the previous page.
	Cursor      string
	OldestFirst bool
	Limit       int
}

// An id says when we heard of a refund, and the list goes by when it was made.
var elsewhereCursor = regexp.MustCompile(`^(or_[0-9a-z]{26})_(-?[0-9]{1,17})$`)

// ElsewhereCursor returns the place just after a refund in a list.
func ElsewhereCursor(e refund.Elsewhere) string {
	return fmt.Sprint(e.ID, "_", e.CreatedAt.UnixMicro())
}

// IsElsewhereCursor reports whether ElsewhereCursor could have written the text.
func IsElsewhereCursor(text string) bool { return elsewhereCursor.MatchString(text) }

// ListElsewhere returns a page of refunds made elsewhere, newest first unless the
// filter says otherwise.
func (s *Store) ListElsewhere(ctx context.Context, f ElsewhereFilter) ([]refund.Elsewhere, error) {
	l := listing{conditions: []string{"true"}}
	add := func(applies bool, condition string, values ...any) {
		if applies {
			for i, value := range values {
				values[i] = l.arg(value)
			}
			l.conditions = append(l.conditions, fmt.Sprintf(condition, values...))
		}
	}
	l.where(`account COLLATE "C" =`, f.Account)
	l.where("provider_refund_id =", f.ProviderRefundID)
	add(len(f.PaymentIDs) > 0, "payment_id = ANY (%s::text[])", f.PaymentIDs)
	add(!f.From.IsZero(), "created_at >= %s", f.From)
	add(!f.Before.IsZero(), "created_at < %s", f.Before)
	add(f.NeedsAttention, "unpaid_since IS NOT NULL")
	beyond, order := "<", "created_at DESC, id DESC"
	if f.OldestFirst {
		beyond, order = ">", "created_at, id"
	}
	if place := elsewhereCursor.FindStringSubmatch(f.Cursor); place != nil {
		micros, _ := strconv.ParseInt(place[2], 10, 64) // the pattern leaves it no way to fail
		add(true, "(created_at, id) "+beyond+" (%s, %s)", time.UnixMicro(micros), place[1])
	}
	first := fmt.Sprintf(" ORDER BY %s LIMIT %d", order, f.Limit)
	selected := "SELECT * FROM outside_refunds WHERE " + strings.Join(l.conditions, " AND ")
	// Each status gives a page, since the index has them in order only so.
	var pages []string
	for _, status := range slices.Compact(slices.Sorted(slices.Values(f.Statuses))) {
		pages = append(pages, "("+selected+" AND status = "+l.arg(string(status))+first+")")
	}
	if len(pages) > 0 {
		selected = strings.Join(pages, " UNION ALL ")
	}
	// Which index is best depends on the values, so the plan is not cached.
	rows, _ := s.pool.Query(ctx, "SELECT "+elsewhereColumns+" FROM ("+selected+") found"+first, append([]any{pgx.QueryExecModeExec}, l.args...)...)
	return pgx.CollectRows(rows, scanElsewhere)
}
