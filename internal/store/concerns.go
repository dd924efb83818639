package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Concern is a reason why refunds may need a person.
type Concern string

// The concerns.
const (
	NeedsReview         Concern = "needs_review"
	DoubleLoss          Concern = "double_losses"
	HeldFailure         Concern = "held_failures"
	AwaitingApproval    Concern = "awaiting_approval"
	Misconfigured       Concern = "provider_misconfigured"
	UndeliveredCallback Concern = "undelivered_callbacks"
	PendingTooLong      Concern = "pending_too_long"
	LostRefunds         Concern = "lost_refunds"
)

// Rewound is the concern that is about no one refund; see Rewind.
const Rewound Concern = "rewind"

// FailedElsewhere is the concern about refunds that are not ours; see CountFailedElsewhere.
const FailedElsewhere Concern = "failed_elsewhere"

// Concerns lists every concern about refunds. Clients may rely on the order, so new ones go last.
var Concerns = []Concern{NeedsReview, HeldFailure, AwaitingApproval, Misconfigured, UndeliveredCallback, PendingTooLong, DoubleLoss, LostRefunds}

var concerned = map[Concern]string{
	DoubleLoss:          `state->'double_loss' IS NOT NULL AND state->'double_loss'->'dismissed' IS NULL`,
	LostRefunds:         `lost`,
	NeedsReview:         `status = 'needs_review'`,
	HeldFailure:         `status = 'failed' AND held`,
	AwaitingApproval:    `status = 'awaiting_approval' AND NOT lost`,
	Misconfigured:       `status IN ('requested', 'queued', 'pending') AND state->'reason'->>'code' = 'provider_misconfigured'`,
	UndeliveredCallback: `id = ANY (ARRAY(SELECT refund_id FROM (` + undelivered + `) late))`,
	PendingTooLong:      `status = 'pending' AND updated_at < now() - interval '3 days'`,
}

// CountConcerned counts the refunds that a concern applies to. Oldest is the
// earliest of their last changes.
func (s *Store) CountConcerned(ctx context.Context, c Concern) (b Backlog, err error) {
	err = s.pool.QueryRow(ctx, `SELECT count(*), coalesce(min(updated_at), now()) FROM refunds WHERE `+concerned[c]).Scan(&b.Count, &b.Oldest)
	return b, err
}

// Concerned returns the oldest refunds that a concern applies to.
func (s *Store) Concerned(ctx context.Context, c Concern, limit int) ([]*refund.Refund, error) {
	// Ordering by time rather than id keeps the planner on the concern's index.
	return s.refunds(ctx, `WHERE `+concerned[c]+` ORDER BY created_at LIMIT $1`, limit)
}

// QueuedForFunds sums the refunds that wait for funds, here or at the provider.
func (s *Store) QueuedForFunds(ctx context.Context) ([]Tally, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT account, currency, status, count(*), sum(amount)::text, 0 AS earlier FROM refunds
		WHERE status = 'queued' AND state->'reason'->>'code' = 'insufficient_funds' AND state->'own_funds' IS NULL
		GROUP BY 1, 2, 3 ORDER BY 1, 2`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Tally])
}

// Backlog is the refunds in one status, or with one concern.
type Backlog struct {
	Count  int
	Oldest time.Time
}

// Backlogs returns the open refunds by status.
func (s *Store) Backlogs(ctx context.Context) (map[refund.Status]Backlog, error) {
	rows, _ := s.pool.Query(ctx, `SELECT status, count(*), min(created_at) FROM refunds WHERE status IN `+openStatuses+` GROUP BY 1`)
	all := map[refund.Status]Backlog{}
	var status refund.Status
	var b Backlog
	_, err := pgx.ForEachRow(rows, []any{&status, &b.Count, &b.Oldest}, func() error {
		all[status] = b
		return nil
	})
	return all, err
}
