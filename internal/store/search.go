package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// MostByBeginning is how many references may share a beginning that is searched for.
// Their index is not in the order of a page, so all of them are read for each page.
const MostByBeginning = 1000

// Search is List for the refunds that a text names: by their id in any form, an
// attempt's reference, their key, the provider's id for them, their payment, their
// batch, or an entry of their metadata written as name=value. In any case of letters,
// it also finds a value of their metadata, their external id, and the beginning of
// that unless BeginsTooMany.
func (s *Store) Search(ctx context.Context, text string, f Filter) ([]*refund.Refund, error) {
	if text == "" {
		return s.List(ctx, f)
	}
	lower := strings.ToLower(text)
	return s.list(ctx, f, func(l *listing) string {
		typed := l.arg(text)
		pages := []string{l.byDigest("metadata_value_digest(" + typed + ")")}
		if name, value, found := strings.Cut(text, "="); found {
			pages = append(pages, l.byDigest(fmt.Sprintf("metadata_digest(%s, %s)", l.arg(name), l.arg(value))))
		}
		l.conditions = append(l.conditions, fmt.Sprintf(`r.id = ANY (ARRAY(
			WITH begun AS MATERIALIZED (%[4]s)
			SELECT %[3]s::text COLLATE "C"
			UNION ALL SELECT id FROM refunds WHERE idempotency_key = %[1]s
			UNION ALL SELECT id FROM refunds WHERE provider_refund_id = %[1]s
			UNION ALL SELECT id FROM refunds WHERE payment_id IN (%[1]s, %[2]s, upper(%[1]s::text COLLATE "C") COLLATE "default")
			UNION ALL SELECT refund_id FROM batch_refunds WHERE batch_id = %[2]s
			UNION ALL SELECT refund_id FROM refund_references WHERE reference = lower(%[1]s)
			UNION ALL SELECT refund_id FROM begun WHERE (SELECT count(*) FROM begun) <= %[5]d))`,
			typed, l.arg(lower), l.arg(cmp.Or(refund.IDInReference(lower), refund.CanonicalID(lower))),
			beginningWith(typed), MostByBeginning))
		return "(" + strings.Join(append(pages, l.byStatus()), ") UNION ALL (") + ")"
	})
}

// BeginsTooMany reports whether more than MostByBeginning external ids begin with a text.
func (s *Store) BeginsTooMany(ctx context.Context, text string) (bool, error) {
	var count int
	err := s.pool.QueryRow(ctx, "SELECT count(*) FROM ("+beginningWith("$1")+") begun", pgx.QueryExecModeExec, text).Scan(&count)
	return count > MostByBeginning, err
}

// beginningWith uses a range up to Unicode's last character, where LIKE would give
// a meaning to some of the text.
func beginningWith(parameter string) string {
	return fmt.Sprintf(`SELECT refund_id FROM refund_references
		WHERE reference >= lower(%[1]s) AND reference < (lower(%[1]s) || '%[2]c') ORDER BY reference LIMIT %[3]d`,
		parameter, unicode.MaxRune, MostByBeginning+1)
}

// byDigest takes a page of its own, since every refund may have the same metadata.
func (l *listing) byDigest(digest string) string {
	joined := *l
	joined.ids, joined.conditions = slices.Clone(l.ids), slices.Clone(l.conditions)
	joined.join("refund_metadata", "digest = "+digest)
	joined.boundIDs()
	page := joined.byStatus()
	l.args = joined.args
	return page
}
