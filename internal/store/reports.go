package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Report is a provider's report that a run has read.
type Report struct {
	Name string `json:"name"`
	Kind string `json:"kind" example:"Payment accounting"`
	Rows int    `json:"rows"`
	// From and To are its first and last booking, which may be off by Margin.
	From   time.Time     `json:"from,omitzero"`
	To     time.Time     `json:"to,omitzero"`
	Margin time.Duration `json:"margin,omitempty"`
	// Fetched is true if it came from the provider, and not from a person.
	Fetched         bool `json:"fetched,omitempty"`
	ListsAllRefunds bool `json:"lists_all_refunds,omitempty"`
}

// An announced report that cannot be fetched is asked for this long.
const announcementLifetime = `interval '7 days'`

// receiveAnnouncement stores the event with a run that will fetch its report. A
// burst of announcements shares the run that has not begun yet.
func (s *Store) receiveAnnouncement(ctx context.Context, account string, e refund.Event) error {
	var repeated bool
	err := s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM webhooks WHERE account = $1 AND digest = $2 AND event->>'kind' = $3)`,
		account, digest(e), e.Kind).Scan(&repeated)
	if err != nil || repeated {
		return err
	}
	defer s.nudge()
	run := NewReconciliation(account, FromAnnouncement, refund.ByProvider)
	return s.exec(ctx, func(b *pgx.Batch) {
		keepWebhook(b, account, e, true)
		b.Queue(`INSERT INTO announced_reports VALUES ($1, $2, $3) ON CONFLICT (account, name) DO UPDATE SET announced_at = $3`,
			account, e.EntryID, run.CreatedAt)
		// A run that has read the announcements without this one then fails to save, and reads them again.
		b.Queue(`
			UPDATE reconciliations SET version = version + 1, created_at = $2
			WHERE account = $1 AND source = 'announcement' AND status = 'reading' AND state->'listed' IS NULL`, account, run.CreatedAt)
		insertRun(b, run, `NOT EXISTS (
			SELECT FROM reconciliations WHERE account = $3::text AND source = 'announcement' AND status = 'reading' AND state->'listed' IS NULL)`)
	})
}

// AnnouncedReports names the reports that were announced and have not been read.
func (s *Store) AnnouncedReports(ctx context.Context, account string) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT name FROM announced_reports WHERE account = $1 AND announced_at > now() - `+announcementLifetime+` ORDER BY announced_at`, account)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// Reports returns the reports that finished runs have applied.
func (s *Store) Reports(ctx context.Context, account string) ([]Report, error) {
	rows, _ := s.pool.Query(ctx, `SELECT report FROM provider_reports WHERE account = $1`, account)
	return pgx.CollectRows(rows, pgx.RowTo[Report])
}

func keepReports(b *pgx.Batch, run *Reconciliation) {
	for _, report := range run.Reports {
		if report.Rows > 0 && !report.To.IsZero() {
			b.Queue(`
				INSERT INTO provider_reports VALUES ($1, $2, $3, $4, $5)
				ON CONFLICT (account, name, first_at, last_at) DO UPDATE SET report = $5`,
				run.Account, report.Name, report.From, report.To, toJSON(report))
		}
	}
	b.Queue(`DELETE FROM announced_reports WHERE account = $1 AND (name = ANY ($2) AND announced_at <= $3 OR announced_at < now() - `+announcementLifetime+`)`,
		run.Account, run.Settled, run.CreatedAt)
}

// HasRefundsBetween reports whether the account has a refund that was made in the
// period and that its provider's books should show.
func (s *Store) HasRefundsBetween(ctx context.Context, account string, from, before time.Time) (found bool, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT EXISTS (SELECT FROM refunds WHERE account COLLATE "C" = $1 AND id >= $2 AND id < $3 AND status IN ('succeeded', 'needs_review'))`,
		account, refund.FirstIDAt(from), refund.FirstIDAt(before)).Scan(&found)
	return found, err
}

// CountUncovered counts the refunds made since a time that the provider's books
// should come to show, and that neither they nor a discrepancy speak of. A reversal
// is left out, since one that releases a reservation is no refund there.
func (s *Store) CountUncovered(ctx context.Context, account string, since time.Time) (count int, oldest *time.Time, err error) {
	// OFFSET 0 keeps the JSON of the many covered refunds from being parsed.
	err = s.pool.QueryRow(allowing(ctx, bulkLimit), `
		SELECT count(*), min(created_at) FROM (
			SELECT id, created_at, request FROM refunds r
			WHERE account COLLATE "C" = $1 AND id >= $2 AND status IN ('pending', 'succeeded', 'needs_review')
			  AND (SELECT true FROM provider_refunds t WHERE t.account = r.account AND t.payment_id = r.payment_id AND t.name = r.id) IS NULL
			OFFSET 0) unseen
		WHERE request->>'kind' IS DISTINCT FROM $3 AND NOT EXISTS (SELECT FROM discrepancies WHERE refund_id = unseen.id AND closed_at IS NULL)`,
		account, refund.FirstIDAt(since), string(refund.KindReversal)).Scan(&count, &oldest)
	return count, inUTC(oldest), err
}
