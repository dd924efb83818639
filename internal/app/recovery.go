package app

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/witness"
)

// Progress is stored after this many refunds.
const recoveryPage = 200

// Recover brings the database forward over a rewind, and then lets refunds go on. It
// cannot pay, and after a crash it passes over what it has done.
func (a *App) Recover(ctx context.Context, rewind store.Rewind) (store.Rewind, error) {
	traces, err := a.Witness.Since(ctx, rewind.LostFrom)
	var unwitnessed []string
	if err == nil && !rewind.Witnessed {
		unwitnessed, err = a.Store.OpenBefore(ctx, rewind.LostUntil)
	}
	if err != nil {
		return rewind, err
	}
	var steps []func(context.Context) error
	for _, t := range traces {
		steps = append(steps, func(ctx context.Context) error { return a.recall(ctx, rewind, t) })
	}
	for _, id := range unwitnessed {
		steps = append(steps, func(ctx context.Context) error {
			return a.recoverRefund(ctx, id, func(l *refund.Ledger, r *refund.Refund) { l.Unwitnessed(r, rewind.ID, rewind.LostUntil) })
		})
	}
	rewind.ToCheck, rewind.Checked = len(steps), 0
	for page := range slices.Chunk(steps, recoveryPage) {
		if goOn, err := a.Store.SaveRecovery(ctx, rewind); !goOn {
			return rewind, err
		}
		if err := eachAtOnce(ctx, len(page), func(ctx context.Context, i int) error { return page[i](ctx) }); err != nil {
			return rewind, err
		}
		rewind.Checked += len(page)
	}
	slog.Info("recovered the database", "rewind", rewind.ID, "refunds_checked", rewind.Checked)
	return rewind, a.Store.EndRecovery(ctx, rewind)
}

// recall makes one refund what Temporal remembers, and stores it anew if it was lost.
func (a *App) recall(ctx context.Context, rewind store.Rewind, t *witness.Trace) error {
	found, err := a.Witness.Read(ctx, t, rewind.LostFrom)
	m := found.Memory
	if err != nil || m == nil {
		return err
	}
	stored, err := a.storedFor(ctx, m)
	for _, key := range []string{m.Key, m.ID} { // another request may have taken its key since
		if errors.Is(err, store.ErrNotFound) {
			if err = a.Store.CreateLost(ctx, m, key); err == nil {
				stored, err = a.storedFor(ctx, m)
			}
		}
	}
	if err != nil || !stored.Behind(m) && !found.Interrupted {
		return err
	}
	return a.recoverRefund(ctx, stored.ID, func(l *refund.Ledger, r *refund.Refund) {
		if l.Recall(r, m, rewind.ID); found.Interrupted {
			l.NoteMayHaveLeft(r, rewind.LostUntil)
		}
	})
}

// recoverRefund leaves out Ledger.Enforce, since the payment's other refunds may still be behind.
func (a *App) recoverRefund(ctx context.Context, id string, change func(*refund.Ledger, *refund.Refund)) error {
	return a.Store.Recover(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		a.prepare(l, refund.ByRefundflow)
		l.Policy = a.PolicyOf(r)
		change(l, r)
	})
}

// repeatLost gives a lost refund its request back.
func (s *Session) repeatLost(ctx context.Context, id string, repeat *refund.Refund, destination *refund.Destination) (_ *refund.Refund, err error) {
	var sealed []byte
	if destination != nil {
		if sealed, err = s.app.Vault.Seal(id, destination); err != nil {
			return nil, err
		}
	}
	return s.app.Decide(ctx, id, s.Name, func(l *refund.Ledger, r *refund.Refund) error {
		l.Repeat(r, repeat, sealed)
		return nil
	})
}

// repeatLostRows is repeatLost for the rows of a batch.
func (s *Session) repeatLostRows(ctx context.Context, rows []refund.Row) error {
	var keys []string
	byKey := map[string]*refund.Row{}
	for i := range rows {
		if row := &rows[i]; row.Standing == refund.RowSubmitted {
			keys, byKey[row.Key] = append(keys, row.Key), row
		}
	}
	lost, err := s.app.Store.LostAmong(ctx, keys)
	if err != nil {
		return err
	}
	return eachAtOnce(ctx, len(lost), func(ctx context.Context, i int) error {
		_, err := s.repeatLost(ctx, lost[i].ID, byKey[lost[i].Key].Refund(s.Name, ""), nil)
		return err
	})
}

// DismissLost takes some or all lost refunds off the list, and
// cancels those that are unsent. It returns how many.
func (s *Session) DismissLost(ctx context.Context, ids []string, all bool, note string) (int, error) {
	if err := s.admit(ClearConcern, checkDismissal(ids, all, note)); err != nil {
		return 0, err
	}
	for _, id := range ids {
		if _, err := s.Refund(ctx, id); errors.Is(err, store.ErrNotFound) {
			return 0, fieldError("ids", "has one that no refund has, so none was dismissed")
		}
	}
	lost, err := s.app.Store.LostIDs(ctx)
	if err != nil {
		return 0, err
	}
	var steps []batchStep
	for _, id := range lost {
		if all || slices.Contains(ids, id) {
			steps = append(steps, batchStep{id: id})
		}
	}
	return len(steps), s.app.decideEach(ctx, steps, func(ctx context.Context, step batchStep) (*refund.Refund, error) {
		return s.app.Decide(ctx, step.id, s.Name, func(l *refund.Ledger, r *refund.Refund) error {
			l.DismissLost(r, note)
			return nil
		})
	})
}

// DismissRewinds takes the rewinds that are recovered off the list, and returns how many.
func (s *Session) DismissRewinds(ctx context.Context, note string) (int, error) {
	var errs refund.FieldErrors
	checkNote(&errs, note, nothingMoreNeeded)
	if err := s.admit(ClearConcern, errs); err != nil {
		return 0, err
	}
	if err := s.app.Store.Trusted(ctx); err != nil {
		return 0, err
	}
	return s.app.Store.DismissRewinds(ctx, s.entry("dismissed", note))
}

// ReportRewind takes a person's word that the database, and Temporal with it, has lost
// all since a time. Nothing is left then by which a program could tell.
func (s *Session) ReportRewind(ctx context.Context, from time.Time) error {
	var errs refund.FieldErrors
	if from.IsZero() || from.After(s.app.Now()) {
		errs.Add("lost_from", "is required, and must be in the past: give the time of the backup")
	}
	if err := s.admit(ClearConcern, errs); err != nil {
		return err
	}
	return s.app.noteRewind(ctx, from, s.app.Now(), false)
}
