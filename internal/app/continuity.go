package app

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/witness"
)

// This file notices that the database has gone back in time, and recovery.go mends it.
// There are three witnesses: what each process has just written, Temporal's list after
// every break, and each refund's own workflow before every step.

// Continuity is what one process has seen of the database.
type Continuity struct {
	app  *App
	last store.Pulse
	// webhooks were lost, and are applied again once refunds may change.
	webhooks []store.Received
}

// WatchContinuity takes a first pulse, so that what this process stores counts as after any break.
func (a *App) WatchContinuity(ctx context.Context) (*Continuity, error) {
	first, err := a.Store.Pulse(ctx)
	return &Continuity{app: a, last: store.Pulse{Break: store.Break{ID: first.ID}}}, err
}

// Check takes a pulse and deals with a break. It returns the rewinds that await recovery.
func (c *Continuity) Check(ctx context.Context) ([]store.Rewind, error) {
	db := c.app.Store
	pulse, err := db.Pulse(ctx)
	if err != nil {
		return nil, err
	}
	if pulse.ID != c.last.ID {
		if err := c.reportOwnLosses(ctx, pulse.Break); err != nil {
			return nil, err
		}
	}
	// The same files, with the last thing that we saw in them, need no word from Temporal.
	onlyRestarted := !pulse.Copied && c.last.Checked && !pulse.From.Before(c.last.WrittenAt)
	switch c.last = pulse; {
	case pulse.Checked:
	case onlyRestarted:
		err = db.EndBreak(ctx, pulse.Break)
	default:
		err = db.Exclusively(ctx, "refundflow continuity", func() error { return c.app.checkBreak(ctx) })
	}
	if err != nil {
		return nil, err
	}
	for len(c.webhooks) > 0 && c.app.Receive(ctx, c.webhooks[0].Account, c.webhooks[0].Event) == nil {
		c.webhooks = c.webhooks[1:]
	}
	rewinds, err := db.Rewinds(ctx)
	return slices.DeleteFunc(rewinds, func(r store.Rewind) bool { return r.RecoveredAt != nil }), err
}

// reportOwnLosses gives Temporal the refunds that this process stored and the database lacks.
func (c *Continuity) reportOwnLosses(ctx context.Context, b store.Break) (err error) {
	var lost []*refund.Refund
	for _, m := range c.app.Store.RecentRefunds() {
		if behind, err := c.app.behind(ctx, m); err != nil {
			return err
		} else if behind {
			lost = append(lost, m)
		}
	}
	if c.webhooks, err = c.app.Store.ForgottenWebhooks(ctx); err != nil || len(lost)+len(c.webhooks) == 0 {
		return err
	}
	// Refunds stop whether or not Temporal answers. If it does not, this is tried again.
	told := c.app.Witness.Tell(ctx, lost...)
	return cmp.Or(c.app.noteRewind(ctx, b.From, b.To, true), told)
}

// With a new Temporal, a break that is longer than this may have been a restore.
const longestRestart = 2 * time.Minute

func (a *App) checkBreak(ctx context.Context) error {
	pulse, err := a.Store.Pulse(ctx)
	if err != nil || pulse.Checked {
		return err
	}
	namespace, reach, err := a.Witness.Reach(ctx)
	if err != nil {
		return err
	}
	swept, err := a.Store.SweepPosition(ctx)
	if err != nil {
		return err
	}
	traces, err := a.Witness.Since(ctx, pulse.From)
	if err != nil {
		return err
	}
	// A copy from before the first sweep knows no namespace.
	wiped := swept.NamespaceID != namespace && (swept.NamespaceID != "" || len(traces) == 0)
	// A snapshot of the disk looks like a restart. If Temporal ran meanwhile, or is new, it is more likely the first.
	maybeCopy := pulse.Copied || pulse.To.Sub(pulse.From) > longestRestart && (wiped || len(traces) > 0)
	if maybeCopy && (wiped || reach.After(pulse.From)) {
		err = a.noteRewind(ctx, pulse.From, pulse.To, false)
	} else {
		err = a.lookBack(ctx, traces, pulse.Break)
	}
	if err != nil {
		return err
	}
	slog.Info("checked the database after a break", "from", pulse.From, "to", pulse.To)
	return a.Store.EndBreak(ctx, pulse.Break)
}

// LookBackAgain is the task that repeats a check. Its subject is the time to look back to.
func (a *App) LookBackAgain(ctx context.Context, subject string) error {
	from, err := time.Parse(time.RFC3339Nano, subject)
	if err != nil {
		return err
	}
	traces, err := a.Witness.Since(ctx, from)
	if err != nil {
		return err
	}
	return a.lookBack(ctx, traces, store.Break{From: from, To: a.Now()})
}

// lookBack notes a rewind if any of the traces leads to something that the database lacks.
func (a *App) lookBack(ctx context.Context, traces []*witness.Trace, b store.Break) error {
	var interruptedSince time.Time
	if b.Copied { // a copy may lack an attempt that was written as its worker died, and nothing else
		interruptedSince = b.From
	}
	errLoss := errors.New("the database is behind")
	err := eachAtOnce(ctx, len(traces), func(ctx context.Context, i int) error {
		t := traces[i]
		// Most open refunds wait at their provider. Their workflows speak up when they wake.
		if r, err := a.Store.Get(ctx, t.ID); err == nil && !t.Late && (r.Status().Ended() || r.Status() == refund.Pending && !t.Closed) {
			return nil
		}
		found, behind, err := a.compareWithWitness(ctx, t, interruptedSince)
		switch {
		case behind:
			return errLoss
		case err != nil || found.Memory == nil || !found.Interrupted:
			return err
		default:
			return a.recall(ctx, store.Rewind{LostFrom: b.From, LostUntil: b.To}, t)
		}
	})
	if errors.Is(err, errLoss) {
		return a.noteRewind(ctx, b.From, b.To, true)
	}
	return err
}

// Current returns a refund for its workflow, which has seen it at a version.
func (a *App) Current(ctx context.Context, id string, seen int) (*refund.Refund, error) {
	r, err := a.Store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && r.Version < seen {
		err = cmp.Or(a.CompareWithWorkflow(ctx, id), err)
	}
	return r, err
}

// CompareWithWorkflow returns store.ErrRecovering unless the database is trusted, and
// has all that the refund's latest workflow remembers.
func (a *App) CompareWithWorkflow(ctx context.Context, id string) error {
	if err := a.Store.Trusted(ctx); err != nil {
		return err
	}
	found, behind, err := a.compareWithWitness(ctx, witness.Latest(id), time.Time{})
	if !behind {
		return err
	}
	from, err := a.Store.LastWriteBefore(ctx, found.Memory.UpdatedAt)
	if err != nil {
		return err
	}
	return cmp.Or(a.noteRewind(ctx, from, a.Now(), true), store.ErrRecovering)
}

// compareWithWitness reports whether the database is behind Temporal's memory of a refund.
// The database is read last, so a refund that is changing meanwhile proves nothing.
func (a *App) compareWithWitness(ctx context.Context, t *witness.Trace, since time.Time) (found witness.Testimony, behind bool, err error) {
	if found, err = a.Witness.Read(ctx, t, since); err == nil && found.Memory != nil {
		behind, err = a.behind(ctx, found.Memory)
	}
	return found, behind, err
}

func (a *App) behind(ctx context.Context, m *refund.Refund) (bool, error) {
	r, err := a.storedFor(ctx, m)
	if errors.Is(err, store.ErrNotFound) {
		return true, nil
	}
	return err == nil && r.Behind(m), err
}

// storedFor returns the refund that a memory is of, or else the repeat of its request.
func (a *App) storedFor(ctx context.Context, m *refund.Refund) (*refund.Refund, error) {
	r, err := a.Store.Get(ctx, m.ID)
	if errors.Is(err, store.ErrNotFound) {
		if r, err = a.Store.GetByKey(ctx, m.Key); err == nil && !m.RepeatedBy(r.Request) {
			return nil, store.ErrNotFound
		}
	}
	return r, err
}

func (a *App) noteRewind(ctx context.Context, from, until time.Time, witnessed bool) error {
	slog.Error("the database has gone back in time; nothing is sent until it is recovered", "lost_from", from, "lost_until", until, "witnessed", witnessed)
	return a.Store.NoteRewind(ctx, from, until, witnessed)
}

// A person who stops a refund must not wait long for Temporal.
const tellTimeout = 2 * time.Second

// tellWitness has Temporal remember that refunds were stopped, before anyone is told so.
// Their workflows hear of it only later, and a refund that waits its turn has none.
func (a *App) tellWitness(ctx context.Context, refunds ...*refund.Refund) {
	ctx = context.WithoutCancel(ctx)
	soon, cancel := context.WithTimeout(ctx, tellTimeout)
	defer cancel()
	stopped := slices.DeleteFunc(refunds, func(r *refund.Refund) bool { return r == nil || !r.Stopped() })
	if err := a.Witness.Tell(soon, stopped...); err != nil {
		slog.Warn("Temporal will be told of a cancel once it is back", "error", errors.Join(err, a.Store.PlanTelling(ctx, stopped)))
	}
}

// TellWitnessAgain is the task for a refund that Temporal could not be told of.
func (a *App) TellWitnessAgain(ctx context.Context, id string) error {
	r, err := a.Store.Get(ctx, id)
	if err != nil {
		return err
	}
	return a.Witness.Tell(ctx, r)
}
