package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// SweepPosition is how far the sweep has followed Temporal.
type SweepPosition struct {
	// NamespaceID differs for a namespace that was made anew under its old name.
	NamespaceID string
	// At is the time up to which closed workflows have been seen.
	At time.Time
}

// SweepPosition returns the stored position, which is zero before the first sweep.
func (s *Store) SweepPosition(ctx context.Context) (p SweepPosition, err error) {
	err = s.pool.QueryRow(ctx, `SELECT namespace_id, swept_at FROM sweep_position WHERE single`).Scan(&p.NamespaceID, &p.At)
	if errors.Is(err, pgx.ErrNoRows) {
		err = nil
	}
	return p, err
}

// SaveSweepPosition records a sweep that is complete.
func (s *Store) SaveSweepPosition(ctx context.Context, p SweepPosition) error {
	_, err := s.pool.Exec(ctx, `
		INSERT INTO sweep_position (namespace_id, swept_at) VALUES ($1, $2)
		ON CONFLICT (single) DO UPDATE SET namespace_id = $1, swept_at = $2`, p.NamespaceID, p.At)
	return err
}

// ResumeAll plans a look at the workflow of every open refund.
func (s *Store) ResumeAll(ctx context.Context) error {
	return s.planResume(allowing(ctx, bulkLimit), `SELECT id FROM refunds WHERE status IN `+openStatuses)
}

// ResumeAmong plans a look at the workflows of those of the refunds that are open.
func (s *Store) ResumeAmong(ctx context.Context, ids []string) error {
	// The OFFSET keeps the planner from starting with all open refunds.
	return s.planResume(ctx, `
		SELECT id FROM (SELECT id, status FROM refunds WHERE id = ANY ($1) OFFSET 0) named WHERE status IN `+openStatuses, ids)
}

// ResumeOverdue plans a look at the workflows of up to limit refunds that are late
// by more than grace. It picks at random, so that stuck ones cannot hide the rest.
func (s *Store) ResumeOverdue(ctx context.Context, grace time.Duration, limit int) error {
	return s.planResume(ctx, `SELECT id FROM refunds WHERE `+sleptPast+` ORDER BY random() LIMIT $2`, grace, limit)
}

func (s *Store) planResume(ctx context.Context, selectIDs string, args ...any) error {
	_, err := s.pool.Exec(ctx, `
		INSERT INTO tasks (kind, subject, lane)
		SELECT 'resume', id, 'resume' FROM (`+selectIDs+`) chosen
		WHERE NOT EXISTS (SELECT FROM tasks WHERE kind = 'start' AND subject = id)
		ON CONFLICT DO NOTHING`, args...)
	return err
}
