package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"refundflow/internal/refund"
)

// Watch is a refund that is looked for at its provider.
type Watch struct {
	RefundID, PaymentID string
	refund.Watch
	Since time.Time
	// DueAt is the time of the next look. PlanLooks ends a watch that has none.
	DueAt time.Time
	// ListedAt tells PlanLooks that the account's list has shown the refund unchanged.
	ListedAt time.Time
}

// saveWatch keeps a refund's watch in line with it. A new outcome starts the
// rechecks anew, and other news leaves their times alone.
func saveWatch(b *pgx.Batch, l *refund.Ledger, r *refund.Refund, was, is refund.Watch) {
	switch {
	case was == is || !l.Policy.Readable:
	case !is.Active:
		b.Queue(`DELETE FROM watches WHERE refund_id = $1`, r.ID)
	case was.Active && was.Outcome == is.Outcome:
		b.Queue(`UPDATE watches SET expected = $2 WHERE refund_id = $1`, r.ID, is.Expected)
	default:
		b.Queue(`
			INSERT INTO watches VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT (refund_id) DO UPDATE SET outcome = $4, expected = $5, since = $6, due_at = $7`,
			r.ID, l.Account, l.PaymentID, is.Outcome, is.Expected, l.Now, l.Policy.NextLook(is, l.Now, l.Now, true))
	}
}

func (s *Store) watches(ctx context.Context, where string, args ...any) ([]Watch, error) {
	rows, _ := s.pool.Query(ctx, `SELECT refund_id, payment_id, outcome, expected, since, due_at FROM watches `+where, args...)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (w Watch, err error) {
		err = row.Scan(&w.RefundID, &w.PaymentID, &w.Outcome, &w.Expected, &w.Since, &w.DueAt)
		return w, err
	})
}

// DueWatches returns an account's watches whose look is due, the longest due first.
func (s *Store) DueWatches(ctx context.Context, account string, now time.Time, limit int) ([]Watch, error) {
	return s.watches(ctx, `WHERE account = $1 AND due_at <= $2 ORDER BY due_at LIMIT $3`, account, now, limit)
}

// WatchesOf returns the watches that the refunds have, if they are the account's.
func (s *Store) WatchesOf(ctx context.Context, account string, refundIDs []string) ([]Watch, error) {
	// The account is only a filter here, and must not draw the plan to its index.
	return s.watches(ctx, `WHERE refund_id = ANY ($2) AND account || '' = $1`, account, refundIDs)
}

// LastListed returns when the account's list last showed a refund unchanged, or zero.
func (s *Store) LastListed(ctx context.Context, id string) (at time.Time, err error) {
	err = s.pool.QueryRow(ctx, `SELECT (SELECT listed_at FROM watches WHERE refund_id = $1)`, id).Scan((*zeronull.Timestamptz)(&at))
	return at, err
}

// CountOpenWatches counts an account's open refunds that are watched, up to most.
func (s *Store) CountOpenWatches(ctx context.Context, account string, most int) (count int, err error) {
	err = s.pool.QueryRow(ctx, `SELECT count(*) FROM (SELECT FROM watches WHERE account = $1 AND outcome = '' LIMIT $2) w`, account, most).Scan(&count)
	return count, err
}

// PlanLooks stores when each watch is due next. It passes over one that has begun
// anew meanwhile, or is being changed now, which at worst costs a look.
func (s *Store) PlanLooks(ctx context.Context, watches []Watch) error {
	if len(watches) == 0 {
		return nil
	}
	var ids []string
	var since []time.Time
	var due, listed []zeronull.Timestamptz
	for _, w := range watches {
		ids, since = append(ids, w.RefundID), append(since, w.Since)
		due, listed = append(due, zeronull.Timestamptz(w.DueAt)), append(listed, zeronull.Timestamptz(w.ListedAt))
	}
	_, err := s.pool.Exec(ctx, `
		WITH planned AS MATERIALIZED (
			SELECT w.refund_id, given.due_at, given.listed_at
			FROM unnest($1::text[], $2::timestamptz[], $3::timestamptz[], $4::timestamptz[]) given (id, since, due_at, listed_at),
			LATERAL (SELECT refund_id FROM watches WHERE refund_id = given.id AND since = given.since FOR UPDATE SKIP LOCKED) w
		), ended AS (
			DELETE FROM watches WHERE refund_id = ANY (ARRAY(SELECT refund_id FROM planned WHERE due_at IS NULL))
		)
		UPDATE watches w SET due_at = p.due_at, listed_at = greatest(w.listed_at, p.listed_at) FROM planned p
		WHERE w.refund_id = ANY ($1) AND w.refund_id = p.refund_id AND p.due_at IS NOT NULL`, ids, since, due, listed)
	return err
}

// PlanForAccounts makes sure that each of the accounts has a task of the kind.
func (s *Store) PlanForAccounts(ctx context.Context, kind TaskKind, accounts []string) error {
	_, err := s.pool.Exec(ctx, `
		INSERT INTO tasks (kind, subject, lane) SELECT $1::text, account, $1 || ' ' || account FROM unnest($2::text[]) account
		ON CONFLICT DO NOTHING`, kind, accounts)
	return err
}

// DisputesSeenUntil returns up to when an account's disputes have been looked at.
// For an account that is new to this, that is first.
func (s *Store) DisputesSeenUntil(ctx context.Context, account string, first time.Time) (until time.Time, err error) {
	err = s.pool.QueryRow(ctx, `SELECT coalesce((SELECT disputes_until FROM account_looks WHERE account = $1), $2)`, account, first).Scan(&until)
	return until, err
}

// FollowDisputes plans a read of each of the payments that has a refund of ours,
// and notes that the account's disputes have been looked at until a time.
func (s *Store) FollowDisputes(ctx context.Context, account string, paymentIDs []string, until time.Time) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`
			INSERT INTO tasks (kind, subject, lane)
			SELECT DISTINCT $1::text, account || '/' || payment_id, 'read ' || account FROM refunds WHERE account = $2 AND payment_id = ANY ($3)`+askAgain,
			TaskRead, account, paymentIDs)
		b.Queue(`INSERT INTO account_looks VALUES ($1, $2) ON CONFLICT (account) DO UPDATE SET disputes_until = $2`, account, until)
	})
}
