package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"refundflow/internal/refund"
)

// A database cannot know that it has gone back in time, but it can know that it has
// had a break: its one row of continuity was last written by another run of Postgres,
// in another database, or by a transaction that did not put it here. From that moment,
// and until the break is checked and any loss recovered, no refund changes and no task
// runs. Each such statement asks for itself, so none has to hear of the break first.

// ErrRecovering refuses a change while the database may be behind.
var ErrRecovering = errors.New("the database has been restarted, restored or failed over, and refunds wait until it is known to have lost nothing, or is recovered")

const (
	movedHere = `(xmin <> written_by OR database <> this_database())`
	unbroken  = `(started_at = pg_postmaster_start_time() AND NOT ` + movedHere + `)`
	trusted   = `((SELECT checked AND ` + unbroken + ` FROM continuity WHERE single)
		AND NOT EXISTS (SELECT FROM rewinds WHERE dismissal IS NULL AND recovered_at IS NULL))`
	rewrite = `written_by = xid(pg_current_xact_id())`
)

// Pulse is the database's continuity at one moment.
type Pulse struct {
	WrittenAt time.Time
	Break
}

// Break is the time between the last write that the database has and the first after
// it was started, restored or promoted.
type Break struct {
	ID       string
	From, To time.Time
	// Copied is false if only Postgres was started anew.
	Copied  bool
	Checked bool
}

// Pulse writes the time, and records a break if there has been one.
func (s *Store) Pulse(ctx context.Context) (p Pulse, err error) {
	err = s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`
			UPDATE continuity SET break_id = gen_random_uuid(), checked = false, break_to = now(),
				break_from = CASE WHEN checked THEN written_at ELSE break_from END,
				copied = copied AND NOT checked OR ` + movedHere + ` OR timeline <> this_timeline(),
				started_at = pg_postmaster_start_time(), database = this_database(), timeline = this_timeline(), ` + rewrite + `
			WHERE single AND NOT ` + unbroken)
		b.Queue(`
			UPDATE continuity SET written_at = now(), ` + rewrite + ` WHERE single
			RETURNING written_at, break_id::text, break_from, break_to, copied, checked`).
			QueryRow(func(row pgx.Row) error { return row.Scan(&p.WrittenAt, &p.ID, &p.From, &p.To, &p.Copied, &p.Checked) })
	})
	return p, err
}

// Temporal's list lags, so each check is made again this much later.
const secondLook = 30 * time.Second

func planSecondLook(b *pgx.Batch, from time.Time) {
	enqueueTask(b, TaskLookBack, from.UTC().Format(time.RFC3339Nano), "sweep", secondLook)
}

// EndBreak records that a break has been checked, unless another has followed it.
func (s *Store) EndBreak(ctx context.Context, checked Break) error {
	defer s.nudge()
	return s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE continuity SET checked = true, `+rewrite+` WHERE single AND break_id = $1::text::uuid AND `+unbroken, checked.ID)
		planSecondLook(b, checked.From)
	})
}

// Trusted returns ErrRecovering unless refunds may change.
func (s *Store) Trusted(ctx context.Context) error {
	var b pgx.Batch
	requireTrust(&b, &refund.Ledger{})
	return s.pool.SendBatch(ctx, &b).Close()
}

func requireTrust(b *pgx.Batch, l *refund.Ledger) {
	b.Queue(`SELECT ` + trusted + `, (SELECT max(lost_until) FROM rewinds WHERE dismissal IS NULL AND NOT witnessed)`).QueryRow(func(row pgx.Row) error {
		var ok bool
		if err := row.Scan(&ok, (*zeronull.Timestamptz)(&l.UnwitnessedUntil)); err != nil || ok {
			return err
		}
		return ErrRecovering
	})
}

// LastWriteBefore returns a time that the database is known to reach, if it lacks a
// change that was made at another.
func (s *Store) LastWriteBefore(ctx context.Context, lost time.Time) (at time.Time, err error) {
	err = s.pool.QueryRow(ctx, `
		SELECT coalesce(greatest(
			(SELECT break_from FROM continuity WHERE single AND break_from < $1),
			(SELECT created_at FROM refunds WHERE id < $2 ORDER BY id DESC LIMIT 1)), $1)`, lost, refund.FirstIDAt(lost)).Scan(&at)
	return at, err
}

// Secret returns the key that this database and all its copies share.
func (s *Store) Secret(ctx context.Context) (secret string, err error) {
	err = s.pool.QueryRow(ctx, `SELECT secret FROM continuity WHERE single`).Scan(&secret)
	return secret, err
}

// CommitsDurably reports whether Postgres waits for the disk before it confirms a commit.
func (s *Store) CommitsDurably(ctx context.Context) (durably bool, err error) {
	err = s.pool.QueryRow(ctx, `SELECT current_setting('synchronous_commit') <> 'off' AND current_setting('fsync') = 'on'`).Scan(&durably)
	return durably, err
}
