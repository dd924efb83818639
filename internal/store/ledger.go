package store

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"refundflow/internal/refund"
)

// Target says which ledger a change is to.
type Target struct {
	// Either RefundID is set, or Account and PaymentID are.
	RefundID           string
	Account, PaymentID string
	// ByWorkflow is true when the refund's own workflow makes the change, and so
	// needs no signal about it.
	ByWorkflow bool

	// untrusted is true for what may go on while the database is checked or recovered.
	untrusted bool
	// compared is where a reconciliation's change leaves what it found.
	compared *refund.Comparison
}

// Change locks a payment, lends its ledger to change, and commits the outcome
// with its timeline entries, callbacks and signals. If change returns an error,
// nothing is stored. r is the target's refund, or nil. change must do no I/O.
func (s *Store) Change(ctx context.Context, t Target, change func(l *refund.Ledger, r *refund.Refund) error) error {
	return s.change(ctx, t, &pgx.Batch{}, func(_ *pgx.Batch, l *refund.Ledger, r *refund.Refund) error { return change(l, r) })
}

// change takes two round trips: one to lock and read, one to write and commit.
// The statements in alsoRead run under the lock.
func (s *Store) change(ctx context.Context, t Target, alsoRead *pgx.Batch, change func(*pgx.Batch, *refund.Ledger, *refund.Refund) error) error {
	if t.RefundID == "" && t.PaymentID == "" {
		return ErrNotFound
	}
	conn, err := s.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	defer conn.Release() // which closes it if it is still in a transaction
	defer func() {
		if conn.inTransaction() {
			_, _ = conn.Exec(ctx, "ROLLBACK")
		}
	}()

	var l refund.Ledger
	read := lockLedger(t, &l)
	if !t.untrusted {
		requireTrust(read, &l)
	}
	read.QueuedQueries = append(read.QueuedQueries, alsoRead.QueuedQueries...)
	if err := conn.Batch(ctx, read); err != nil {
		return orNotFound(err)
	}
	before := snapshot(&l)
	var target *refund.Refund
	if i := slices.IndexFunc(l.Refunds, func(r *refund.Refund) bool { return r.ID == t.RefundID }); i >= 0 {
		target = l.Refunds[i]
	}

	var write pgx.Batch
	if err := change(&write, &l, target); err != nil {
		return err
	}
	if err := before.followElsewhere(ctx, conn, &write, &l, t); err != nil {
		return err
	}
	owed := before.save(&write, &l, t)
	write.Queue("COMMIT")
	if err := conn.Batch(ctx, &write); err != nil {
		return err
	}
	if owed {
		s.nudge()
	}
	for _, r := range l.Refunds {
		if len(r.News()) > 0 {
			s.remember(r)
		}
	}
	return nil
}

// Refunds that ended without reaching the provider bear on no other, unless a
// person has judged them. One that waits, or waited, may have been sent before a restore.
const inLedger = `(held OR status IN ('requested', 'queued') OR state->'attempts' IS NOT NULL OR state->'orphans' IS NOT NULL OR state->'waited' IS NOT NULL)`

func lockLedger(t Target, l *refund.Ledger) *pgx.Batch {
	payment, args := `SELECT $1::text, $2::text`, []any{t.Account, t.PaymentID}
	refunds := inLedger
	if t.RefundID != "" {
		payment, args = `SELECT account, payment_id FROM refunds WHERE id = $1`, []any{t.RefundID}
		refunds = `(id = $1 OR ` + inLedger + `)`
	}
	var b pgx.Batch
	b.Queue("BEGIN")
	b.Queue(`INSERT INTO payments (account, payment_id) `+payment+` ON CONFLICT DO NOTHING`, args...)
	b.Queue(`SELECT account, payment_id, facts FROM payments WHERE (account, payment_id) = (`+payment+`) FOR UPDATE`, args...).
		QueryRow(func(row pgx.Row) error { return row.Scan(&l.Account, &l.PaymentID, &l.Payment) })
	b.Queue(selectRefunds+`WHERE (account, payment_id) = (`+payment+`) AND `+refunds, args...).
		Query(func(rows pgx.Rows) (err error) {
			l.Refunds, err = pgx.CollectRows(rows, scanRefund)
			return err
		})
	return &b
}

// StoredLedger returns a payment's ledger for showing. It takes no lock, and the
// ledger is empty if nothing is known of the payment.
func (s *Store) StoredLedger(ctx context.Context, account, paymentID string) (*refund.Ledger, error) {
	l := &refund.Ledger{Account: account, PaymentID: paymentID}
	err := s.pool.QueryRow(ctx, `SELECT facts FROM payments WHERE account = $1 AND payment_id = $2`, account, paymentID).Scan(&l.Payment)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return nil, err
	}
	l.Refunds, err = s.refunds(ctx, `WHERE (account, payment_id) = ($1, $2) AND `+inLedger+` ORDER BY created_at, id`, account, paymentID)
	return l, err
}

// row is the part of a refund that changes, in a form that compares.
type row struct {
	refund.Before
	amount, currency   string
	held, lost, erased bool
	state              string
	wakeBy             int64
	watch              refund.Watch
}

func rowOf(r *refund.Refund) row {
	return row{r.Before(), r.Money.Amount.String(), r.Money.Currency, r.Held, r.Lost, r.Erased, toJSON(r.State), r.WakeBy.UnixMicro(), r.Watch()}
}

type ledgerRows struct {
	payment, elsewhere string
	refunds            []row
}

func snapshot(l *refund.Ledger) ledgerRows {
	rows := ledgerRows{payment: toJSON(l.Payment), elsewhere: toJSON(l.ReportsElsewhere())}
	for _, r := range l.Refunds {
		rows.refunds = append(rows.refunds, rowOf(r))
	}
	return rows
}

// save writes what differs from the snapshot, and reports whether dispatchers
// have something new to do.
func (before ledgerRows) save(b *pgx.Batch, l *refund.Ledger, t Target) (owed bool) {
	if payment := toJSON(l.Payment); payment != before.payment {
		b.Queue(`UPDATE payments SET facts = $3 WHERE account = $1 AND payment_id = $2`, l.Account, l.PaymentID, payment)
	}
	for i, r := range l.Refunds {
		was := before.refunds[i]
		tasks := l.Conclude(r, was.Before, t.ByWorkflow && r.ID == t.RefundID)
		is := rowOf(r)
		if was == is {
			continue
		}
		b.Queue(`
			UPDATE refunds SET phase = $2, status = $3, amount = $4::text::numeric, currency = $5, held = $6, funds_place = nullif($7, ''),
				provider_refund_id = nullif($8, ''), state = $9, sealed_destination = $10, version = $11, updated_at = $12, wake_by = $13,
				lost = $14, erased = false
			WHERE id = $1`,
			r.ID, r.Phase, r.Status(), is.amount, is.currency, r.Held, r.Funds, r.ProviderRefundID(), is.state, r.Sealed, r.Version, r.UpdatedAt, zeronull.Timestamptz(r.WakeBy), r.Lost)
		if was.erased && !is.erased { // a lost request has been repeated
			b.Queue(`UPDATE refunds SET request = $2, origin = $3 WHERE id = $1`, r.ID, toJSON(r.Request), toJSON(r.Origin))
		}
		for _, entry := range r.News() {
			addToTimeline(b, r.ID, entry)
			if entry.Callback != nil {
				addCallback(b, r, entry.Callback)
			}
		}
		saveWatch(b, l, r, was.watch, is.watch)
		for _, task := range tasks {
			enqueueOwed(b, l, r, task)
		}
		owed = owed || len(tasks) > 0
	}
	return owed
}

func enqueueOwed(b *pgx.Batch, l *refund.Ledger, r *refund.Refund, task refund.Task) {
	switch queue := l.Account + "/" + r.Money.Currency; task {
	case refund.FreeLane:
		// A start task stays leased until here, which is what limits how many of
		// an account's refunds head out at once.
		b.Queue(`DELETE FROM tasks WHERE kind = $1 AND subject = $2`, TaskStart, r.ID)
	case refund.Start:
		enqueueTask(b, TaskStart, r.ID, startLane(r), 0)
	case refund.Signal:
		enqueueTask(b, TaskSignal, r.ID, "signal", 0)
	case refund.SignalLate:
		enqueueTask(b, TaskLate, r.ID, "signal", 0)
	case refund.WatchFunds:
		enqueueTask(b, TaskFunds, queue, "funds", l.Policy.PollInterval)
	case refund.DrainFunds:
		enqueueTask(b, TaskDrain, queue, "funds", 0)
	}
}
