package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Rewind is a time of which the database has lost what happened.
type Rewind struct {
	ID          string     `json:"id"`
	LostFrom    time.Time  `json:"lost_from" doc:"The database has everything from before this"`
	LostUntil   time.Time  `json:"lost_until" doc:"The database has everything from after this"`
	Witnessed   bool       `json:"witnessed" doc:"False if Temporal does not remember that time either"`
	ToCheck     int        `json:"to_check" doc:"How many refunds recovery compares with Temporal"`
	Checked     int        `json:"checked" doc:"How many of those it has done"`
	RecoveredAt *time.Time `json:"recovered_at" doc:"Null while every account is paused"`
	Proofs      int        `json:"proofs" doc:"How often the loss has been shown. Recovery begins again with each"`
}

// Rewinds returns those that nobody has dismissed, oldest first.
func (s *Store) Rewinds(ctx context.Context) ([]Rewind, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT id, lost_from, lost_until, witnessed, to_check, checked, recovered_at, proofs FROM rewinds WHERE dismissal IS NULL ORDER BY id`)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (Rewind, error) {
		r, err := pgx.RowToStructByPos[Rewind](row)
		r.LostFrom, r.LostUntil, r.RecoveredAt = r.LostFrom.UTC(), r.LostUntil.UTC(), inUTC(r.RecoveredAt)
		return r, err
	})
}

// NoteRewind stops all refunds until a loss is recovered. A further proof after the same
// break widens its rewind, and has it recovered again.
func (s *Store) NoteRewind(ctx context.Context, from, until time.Time, witnessed bool) error {
	id, _ := refund.NewID("rw_")
	_, err := s.pool.Exec(ctx, `
		INSERT INTO rewinds AS r (id, break_id, lost_from, lost_until, witnessed) SELECT $1, break_id, $2, $3, $4 FROM continuity WHERE single
		ON CONFLICT (break_id) WHERE dismissal IS NULL DO UPDATE SET lost_from = least(r.lost_from, $2), lost_until = greatest(r.lost_until, $3),
			witnessed = r.witnessed AND $4, proofs = r.proofs + 1, recovered_at = NULL`, id, from, until, witnessed)
	return err
}

// SaveRecovery stores how far recovery has come, and reports whether it is worth going
// on: that the rewind is not recovered, and has had no further proof.
func (s *Store) SaveRecovery(ctx context.Context, r Rewind) (bool, error) {
	tag, err := s.pool.Exec(ctx, `UPDATE rewinds SET to_check = $3, checked = $4 WHERE id = $1 AND proofs = $2 AND recovered_at IS NULL`,
		r.ID, r.Proofs, r.ToCheck, r.Checked)
	return tag.RowsAffected() > 0, err
}

// EndRecovery lets refunds go on, unless there has been a further proof.
func (s *Store) EndRecovery(ctx context.Context, r Rewind) error {
	defer s.nudge()
	return s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE rewinds SET recovered_at = now(), to_check = $3, checked = $3 WHERE id = $1 AND proofs = $2 AND recovered_at IS NULL`, r.ID, r.Proofs, r.ToCheck)
		planSecondLook(b, r.LostFrom)
	})
}

// DismissRewinds takes those that are recovered off the list, and returns how many.
func (s *Store) DismissRewinds(ctx context.Context, entry refund.Entry) (int, error) {
	tag, err := s.pool.Exec(ctx, `UPDATE rewinds SET dismissal = $1 WHERE dismissal IS NULL AND recovered_at IS NOT NULL`, toJSON(entry))
	return int(tag.RowsAffected()), err
}

// CreateLost stores the request of a refund that the database has lost, unless its id
// or its key is taken.
func (s *Store) CreateLost(ctx context.Context, m *refund.Refund, key string) error {
	keyed := *m
	keyed.Key = key
	return s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(insertRefunds, insertArgs([]*refund.Refund{&keyed})...)
		b.Queue(`UPDATE refunds SET lost = true, state = $2 WHERE id = $1 AND xmin = xid(pg_current_xact_id())`, m.ID, toJSON(refund.State{Erased: true}))
		if m.BatchID == "" {
			return
		}
		// Its batch comes back too, without its file's name, so that people see what to run again.
		b.Queue(`
			INSERT INTO batches AS b (id, name, created_by, created_at, payments) VALUES ($1, 'lost in a rewind', $2, $3, 1)
			ON CONFLICT (id) DO UPDATE SET payments = b.payments + 1
			WHERE (SELECT count(*) FROM refunds WHERE payment_id = $4 AND batch_id = $1) = 1`, m.BatchID, m.Origin.By, m.CreatedAt, m.LedgerID())
		b.Queue(`INSERT INTO batch_refunds SELECT $1, id FROM refunds WHERE id = $2 ON CONFLICT DO NOTHING`, m.BatchID, m.ID)
	})
}

// Recover is Change for recovery, which alone may change a refund before the database is
// trusted. Callbacks that the change outdates are not sent, and an open refund's payment is read.
func (s *Store) Recover(ctx context.Context, id string, change func(*refund.Ledger, *refund.Refund)) error {
	return s.change(ctx, Target{RefundID: id, untrusted: true}, &pgx.Batch{}, func(b *pgx.Batch, l *refund.Ledger, r *refund.Refund) error {
		latest := r.CallbackID
		if change(l, r); r.CallbackID != latest {
			b.Queue(`UPDATE callbacks SET state = $2 WHERE refund_id = $1 AND state = 'due'`, id, CallbackDismissed)
		}
		if l.Policy.Readable && !r.Status().Ended() {
			enqueueTask(b, TaskRead, l.Account+"/"+l.PaymentID, "read "+l.Account, 0)
		}
		return nil
	})
}

// OpenBefore returns the ids of the open refunds that were made before a time.
func (s *Store) OpenBefore(ctx context.Context, t time.Time) ([]string, error) {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), `SELECT id FROM refunds WHERE status IN `+openStatuses+` AND created_at < $1`, t)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// LostIDs returns the ids of the lost refunds.
func (s *Store) LostIDs(ctx context.Context) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id FROM refunds WHERE lost ORDER BY created_at`)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// LostAmong returns the lost refunds that have one of the keys.
func (s *Store) LostAmong(ctx context.Context, keys []string) ([]*refund.Refund, error) {
	return s.refunds(allowingRows(ctx, len(keys)), `WHERE lost AND idempotency_key = ANY ($1)`, keys)
}

// PlanTelling asks for Temporal to be told of refunds.
func (s *Store) PlanTelling(ctx context.Context, refunds []*refund.Refund) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		for _, r := range refunds {
			enqueueTask(b, TaskTell, r.ID, "tell", 0)
		}
	})
}
