package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Overdue is work of one kind that should have been done by now.
type Overdue struct {
	// Work is a TaskKind, or "workflow" for refunds that have slept past their time.
	Work  string
	Count int
	Age   time.Duration
}

const sleptPast = `status IN ` + openStatuses + ` AND wake_by < now() - $1::interval`

// OverdueWork returns what is late by more than grace, the oldest first. It reads
// only what is late.
//
// A task that waits its turn, as the rows of a large batch do, is not late while
// dispatchers work, and they do if the sweep is on time.
func (s *Store) OverdueWork(ctx context.Context, grace time.Duration) ([]Overdue, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT work, count(*), now() - min(since) FROM (
			SELECT kind, failing_since FROM tasks WHERE failing_since < now() - $1::interval AND due_at >= now() - $1::interval
			UNION ALL
			SELECT kind, least(failing_since, due_at) FROM tasks WHERE due_at < now() - $1::interval
			AND NOT EXISTS (SELECT FROM tasks WHERE kind = $2 AND subject = '' AND due_at > now() - $1::interval)
			UNION ALL
			SELECT 'workflow', wake_by FROM refunds WHERE `+sleptPast+`
		) late (work, since)
		GROUP BY 1 ORDER BY 3 DESC, 1`, grace, TaskSweep)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Overdue])
}
