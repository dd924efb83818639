package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// TaskKind is a sort of work that is owed.
type TaskKind string

// The kinds of task, with what their subject names.
const (
	TaskStart     TaskKind = "start"     // refund: get its workflow going
	TaskSignal    TaskKind = "signal"    // refund: tell its workflow that it changed
	TaskLate      TaskKind = "late"      // refund: it changed after it had ended
	TaskCallback  TaskKind = "callback"  // refund: deliver its due callbacks
	TaskRead      TaskKind = "read"      // account/payment: a webhook says to read it
	TaskLook      TaskKind = "look"      // account: look for news of its watched refunds
	TaskDisputes  TaskKind = "disputes"  // account: read its feed of disputes
	TaskFunds     TaskKind = "funds"     // account/currency: watch its queue
	TaskDrain     TaskKind = "drain"     // account/currency: a tried refund found funds
	TaskResume    TaskKind = "resume"    // refund: its workflow may be lost
	TaskErase     TaskKind = "erase"     // none: erase what has grown old
	TaskReconcile TaskKind = "reconcile" // run: give it a workflow until it ends, and clear up after it
	TaskLookBack  TaskKind = "look_back" // time: ask Temporal again whether anything since was lost
	TaskTell      TaskKind = "tell"      // refund: Temporal missed that it was stopped
	TaskSweep     TaskKind = "sweep"     // none: repair what was lost
)

// Lease is how long a claimed task is its claimant's. After that anyone may
// claim it, so all tasks are safe to do twice.
const Lease = 15 * time.Second

// Task is work that was committed with the change that caused it. There is one
// per kind and subject, however often it is asked for. Tasks run in lanes of
// limited width, so a slow provider, a dead endpoint or a large batch fills
// only its own.
//
// This is a table of our own, not a job queue library, because a task stands
// for a state to catch up with, not for a message. A request that arrives during
// a run must cause exactly one more run, where a library's unique job would drop
// it; lanes appear with each account and endpoint, where a library's queues are
// set up in advance; and a task is written in the ledger's own pgx batch, at no
// extra round trip.
type Task struct {
	Kind    TaskKind
	Subject string
	// Asked counts requests since the task last ran; Tries counts its claims.
	Asked, Tries int
	LeaseEnd     time.Time
}

// Pair splits a subject that is an account and something of that account.
func (t Task) Pair() (account, rest string) {
	account, rest, _ = strings.Cut(t.Subject, "/")
	return account, rest
}

const askAgain = `
	ON CONFLICT (kind, subject) DO UPDATE SET times_asked = tasks.times_asked + 1`

const enqueueSQL = `INSERT INTO tasks (kind, subject, lane, due_at) VALUES ($1, $2, $3, now() + $4::interval)` + askAgain

// enqueueTask asks for a task, and leaves the time of one that is already planned.
func enqueueTask(b *pgx.Batch, kind TaskKind, subject, lane string, after time.Duration) {
	b.Queue(enqueueSQL, kind, subject, lane, after)
}

// enqueueSparingly is for a task that anyone can ask for. However many do, about four
// a second fall due, and none is taken while the lane has 1,000.
func enqueueSparingly(b *pgx.Batch, kind TaskKind, subject, lane string) {
	b.Queue(`
		INSERT INTO tasks (kind, subject, lane, due_at)
		SELECT $1, $2, $3::text, now() + count(*) * interval '250 ms' FROM (SELECT FROM tasks WHERE lane = $3::text LIMIT 1000) waiting
		HAVING count(*) < 1000`+askAgain, kind, subject, lane)
}

// expediteTask brings a planned task forward.
func expediteTask(b *pgx.Batch, kind TaskKind, subject string) {
	b.Queue(`UPDATE tasks SET due_at = now() WHERE kind = $1 AND subject = $2 AND NOT leased`, kind, subject)
}

// startLane keeps bulk work from standing in front of single refunds.
func startLane(r *refund.Refund) string {
	switch {
	case r.Funds != "":
		return "released " + r.Request.Account
	case r.BatchID != "":
		return "batch " + r.Request.Account
	default:
		return "single " + r.Request.Account
	}
}

// A task that is still leased when it is claimed was not finished in time.
const leaseSQL = `
	UPDATE tasks t SET leased = true, due_at = clock_timestamp() + $1::interval, tries = t.tries + 1,
		failing_since = coalesce(t.failing_since, CASE WHEN t.leased THEN now() END)`

const claimedSQL = `
	RETURNING t.kind, t.subject, t.times_asked, t.tries, t.due_at`

// Claim leases due tasks, oldest first, until every lane has width of them
// under way across all processes. The lanes that lead to the provider of an account
// in narrower have its width instead. Those of a paused account are closed, except
// for one task at a time when a probe is due. All are closed while the database is not trusted.
func (s *Store) Claim(ctx context.Context, width int, narrower map[string]int) ([]Task, error) {
	rows, _ := s.pool.Query(ctx, `
		WITH RECURSIVE lanes AS (
			SELECT min(lane) AS lane FROM tasks
			UNION ALL
			SELECT (SELECT min(lane) FROM tasks WHERE lane > lanes.lane) FROM lanes WHERE lane IS NOT NULL
		), widths AS (
			SELECT lane, CASE WHEN split_part(lane, ' ', 1) IN ('single', 'batch', 'released', 'read') THEN coalesce(
				(SELECT (probe_at <= now())::int FROM account_pauses WHERE account = split_part(lane, ' ', 2) AND lapses_at > now()),
				($3::jsonb ->> split_part(lane, ' ', 2))::int, $2) ELSE $2 END AS width
			FROM lanes WHERE `+trusted+`
		), due AS MATERIALIZED (
			SELECT next.ctid FROM widths AS lanes, LATERAL (
				SELECT ctid FROM tasks WHERE lane = lanes.lane AND due_at <= now()
				ORDER BY due_at, subject
				LIMIT greatest(0, lanes.width - (SELECT count(*) FROM tasks WHERE lane = lanes.lane AND leased AND due_at > now()))
				FOR UPDATE SKIP LOCKED
			) next
		)`+leaseSQL+`
		WHERE t.ctid = ANY (ARRAY(SELECT ctid FROM due))`+claimedSQL, Lease, width, toJSON(narrower))
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Task])
}

// ClaimCallback leases the delivery of a refund's callbacks for its workflow,
// unless it has been tried already or its lane is full.
func (s *Store) ClaimCallback(ctx context.Context, id string, width int) (Task, bool, error) {
	rows, _ := s.pool.Query(ctx, leaseSQL+`
		WHERE kind = $2 AND subject = $3 AND NOT leased AND tries = 0 AND `+trusted+`
		  AND $4 > (SELECT count(*) FROM tasks WHERE lane = t.lane AND leased AND due_at > now())`+claimedSQL,
		Lease, TaskCallback, id, width)
	task, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Task])
	if errors.Is(err, pgx.ErrNoRows) {
		return Task{}, false, nil
	}
	return task, err == nil, err
}

const stillMine = ` WHERE kind = $1 AND subject = $2 AND due_at = $3`

// finish deletes a task, or frees it to run again if it was asked for meanwhile.
func finish(b *pgx.Batch, t Task) {
	if t.Kind == TaskStart { // from here on, only the refund's own time shows that it is stuck
		b.Queue(`UPDATE refunds SET wake_by = now() WHERE id = $1 AND wake_by IS NULL AND status IN `+openStatuses, t.Subject)
	}
	b.Queue(`DELETE FROM tasks`+stillMine+` AND times_asked = $4`, t.Kind, t.Subject, t.LeaseEnd, t.Asked)
	b.Queue(`UPDATE tasks SET leased = false, due_at = now(), tries = 0, failing_since = NULL, times_asked = times_asked - $4`+stillMine,
		t.Kind, t.Subject, t.LeaseEnd, t.Asked)
}

func repeat(b *pgx.Batch, t Task, after time.Duration, served int) {
	b.Queue(`UPDATE tasks SET leased = false, due_at = now() + $4::interval, failing_since = NULL, times_asked = times_asked - $5`+stillMine,
		t.Kind, t.Subject, t.LeaseEnd, after, served)
}

// Finish ends a task that is done.
func (s *Store) Finish(ctx context.Context, t Task) error {
	return s.exec(ctx, func(b *pgx.Batch) { finish(b, t) })
}

// Repeat plans the next run of a task that did its work.
func (s *Store) Repeat(ctx context.Context, t Task, after time.Duration) error {
	return s.exec(ctx, func(b *pgx.Batch) { repeat(b, t, after, t.Asked) })
}

// Retry plans the next run of a task that could not do its work.
func (s *Store) Retry(ctx context.Context, t Task, after time.Duration) error {
	_, err := s.pool.Exec(ctx, `
		UPDATE tasks SET leased = false, due_at = now() + $4::interval, failing_since = coalesce(failing_since, now())`+stillMine,
		t.Kind, t.Subject, t.LeaseEnd, after)
	return err
}

// Postpone is Retry for a cause that is not ours to mend. It never makes the task overdue.
func (s *Store) Postpone(ctx context.Context, t Task, after time.Duration) error {
	return s.exec(ctx, func(b *pgx.Batch) { repeat(b, t, after, 0) })
}

// Renew extends the lease of a task that is still running.
func (s *Store) Renew(ctx context.Context, t *Task) error {
	return s.pool.QueryRow(ctx, `UPDATE tasks SET due_at = now() + $4::interval`+stillMine+` RETURNING due_at`,
		t.Kind, t.Subject, t.LeaseEnd, Lease).Scan(&t.LeaseEnd)
}

// PlanSweep makes sure that there is a sweep, and that it runs soon.
func (s *Store) PlanSweep(ctx context.Context) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		enqueueTask(b, TaskSweep, "", "sweep", 0)
		expediteTask(b, TaskSweep, "")
	})
}

// PlanStart asks for the workflow of an open refund that has none.
func (s *Store) PlanStart(ctx context.Context, r *refund.Refund) error {
	defer s.nudge()
	return s.exec(ctx, func(b *pgx.Batch) { enqueueTask(b, TaskStart, r.ID, startLane(r), 0) })
}
