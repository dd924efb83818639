package refund_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"refundflow/internal/refund"
)

// database stands for package store. The rest of it is in each payment's storedLedger.
type database struct {
	silentUntil time.Time
	batches     []*storedBatch
	// reportsReadUntil is how far the provider's reports have been applied.
	reportsReadUntil time.Time
	firstRelease     bool
	backedUp         bool
}

type storedLedger struct {
	facts refund.Payment
	rows  []*row
	// applied are the webhooks that have found a place, and unmatched the others.
	applied, unmatched []*webhook
	records            []entry
	// paid is what the provider's books last showed as paid, by refund.
	paid          map[string]int64
	discrepancies []refund.Finding
}

// row is a stored refund.
type row struct {
	*refund.Refund
	request *request
	watch   watch

	// The rest is kept for the judges.
	told                     *refund.View
	cancelAsked, wasResolved bool
	// toldHolds are all that its callbacks have named, and shown those that its approvers saw.
	toldHolds, shown []refund.Hold
	approvers        []string
}

func (s *storedLedger) row(id string) *row {
	if i := slices.IndexFunc(s.rows, func(r *row) bool { return r.ID == id }); i >= 0 {
		return s.rows[i]
	}
	return nil
}

// inLedger is the store's rule for the refunds that a change loads.
func (r *row) inLedger() bool {
	return r.Held || r.Status() == refund.Requested || r.Status() == refund.Queued || len(r.Attempts) > 0 || len(r.Orphans) > 0 || r.Waited
}

// target is a payment, and perhaps a refund on it.
type target struct {
	*payment
	refundID   string
	byWorkflow bool
}

func (t target) row() *row { return t.stored.row(t.refundID) }

var (
	errNotStored = errors.New("the database does not answer, or has no such refund")

	silenceMet = newDeed("a step meets a database that does not answer")
	restored   = newDeed("a backup is restored")
	upgraded   = newDeed("an open refund is upgraded")
)

func (w *world) silenceDatabase(_ *payment, d *dice) {
	w.silentUntil = latest(w.silentUntil, w.now.Add(d.between(time.Second, 2*time.Hour)))
}

func (w *world) databaseSilent() bool {
	silent := w.now.Before(w.silentUntil)
	if silent {
		w.did(silenceMet)
	}
	return silent
}

// persist is a caller that tries again until the database answers.
func (w *world) persist(do func()) {
	if w.databaseSilent() {
		w.after(w.silentUntil.Sub(w.now)+w.dice.between(time.Second, 5*time.Minute), func() { w.persist(do) })
		return
	}
	do()
}

// change is one transaction under the payment's lock. A transition that returns an
// error must have changed nothing.
func (w *world) change(t target, actor string, transition func(*refund.Ledger, *refund.Refund) error) error {
	if w.databaseSilent() || t.refundID != "" && t.row() == nil {
		return errNotStored
	}
	l := &refund.Ledger{Account: w.company.name, PaymentID: t.id, Payment: t.stored.facts, Policy: w.policy, Now: w.tick(), Actor: actor}
	var own *refund.Refund
	before := make([]rowBefore, 0, len(t.stored.rows))
	for _, r := range t.stored.rows {
		if r.ID == t.refundID {
			own = r.Refund
		} else if !r.inLedger() {
			continue
		}
		l.Refunds = append(l.Refunds, r.Refund)
		before = append(before, rowBefore{r, r.Status(), r.Before()})
	}
	if err := transition(l, own); err != nil {
		return err
	}
	l.Enforce()
	t.stored.facts = l.Payment
	for _, was := range before {
		w.commit(l, t.payment, was, t.byWorkflow && was.row.Refund == own)
	}
	return nil
}

type rowBefore struct {
	row    *row
	status refund.Status
	refund.Before
}

// commit does what the store does with a refund after a change: it saves the watch,
// and hands on the tasks and the callbacks.
func (w *world) commit(l *refund.Ledger, p *payment, was rowBefore, workflowKnows bool) {
	r := was.row
	tasks := l.Conclude(r.Refund, was.Before, workflowKnows)
	if r.Version != was.Version {
		p.changedAt = w.now
		w.publish(r, was.status)
	}
	w.checkInvariants(r, was)
	w.saveWatch(p, r)
	w.placeEarlyWebhooks(p, r)
	if workflowKnows {
		w.sweepIfOverdue(r)
	}
	for _, task := range tasks {
		switch task {
		case refund.Start, refund.Signal, refund.SignalLate:
			w.signal(r)
		case refund.WatchFunds:
			w.planFundsWatch()
		case refund.DrainFunds:
			w.drainFunds()
		}
	}
}

// publish takes the news off a refund, which a load would not bring back.
func (w *world) publish(r *row, from refund.Status) {
	news := r.News()
	*r.Refund = storedColumns(r.Refund)
	for _, entry := range news {
		fmt.Fprint(w.digest, entry.At.UnixMilli(), r.ID, entry.Type, entry.Note)
		if w.tell != nil {
			w.say("%s (%s): %s %s %s", r.Key, r.Money, entry.Type, refund.CodeOf(entry.Reason), entry.Note)
		}
		w.checkArrow(r, from, entry)
		if from = entry.Status; entry.Type == "adopted" {
			w.did(adopted)
			r.toldHolds = nil // it had left, so the restore has lost its approval
		}
		if entry.Callback != nil {
			r.told, r.toldHolds = &entry.Callback.Data, slices.Concat(r.toldHolds, entry.Callback.Data.Holds)
			w.callBack(r)
		}
	}
}

var adopted = newDeed("a lost attempt is adopted")

func storedColumns(r *refund.Refund) refund.Refund {
	return refund.Refund{
		ID: r.ID, Key: r.Key, BatchID: r.BatchID, CreatedAt: r.CreatedAt, Request: r.Request, Origin: r.Origin,
		Phase: r.Phase, Money: r.Money, Held: r.Held, Funds: r.Funds, Version: r.Version, UpdatedAt: r.UpdatedAt, WakeBy: r.WakeBy, State: r.State,
	}
}

// insert stores a new refund, with an id that follows from the virtual clock.
func (w *world) insert(of *request, fresh *refund.Refund) *row {
	fresh.CreatedAt = w.tick()
	fresh.ID, fresh.UpdatedAt = refund.FirstIDAt(fresh.CreatedAt), fresh.CreatedAt
	if w.firstRelease {
		fresh.Origin.Digest = ""
	}
	r, p := &row{Refund: fresh, request: of}, of.debt.payment
	p.stored.rows, p.changedAt = append(p.stored.rows, r), w.now
	w.counts.refunds++
	w.counts.companies[w.company.name]++
	w.say("%s is stored as %s, for %s of %s", of.key, r.ID, fresh.Request.Amount.Decimal, p.id)
	w.signal(r)
	return r
}

// copy passes a ledger through the form in which it is stored.
func (s *storedLedger) copy() *storedLedger {
	c := &storedLedger{
		facts: throughJSON(s.facts), applied: slices.Clone(s.applied), unmatched: slices.Clone(s.unmatched),
		records: slices.Clone(s.records), paid: maps.Clone(s.paid), discrepancies: slices.Clone(s.discrepancies),
	}
	for _, r := range s.rows {
		copied := *r
		copied.Refund = new(storedColumns(r.Refund))
		copied.State, copied.shown, copied.approvers = throughJSON(r.State), slices.Clone(r.shown), slices.Clone(r.approvers)
		c.rows = append(c.rows, &copied)
	}
	return c
}

func throughJSON[T any](value T) (read T) {
	stored, err := json.Marshal(value)
	if err := errors.Join(err, json.Unmarshal(stored, &read)); err != nil {
		panic(err)
	}
	return read
}

// backUp takes a backup, which is restored minutes or days later.
func (w *world) backUp(_ *payment, d *dice) {
	if w.backedUp {
		return
	}
	w.backedUp = true
	w.say("a backup is taken")
	takenAt, batches, reportsReadUntil := w.tick(), slices.Clone(w.batches), w.reportsReadUntil
	var ledgers []*storedLedger
	for _, p := range w.payments {
		ledgers = append(ledgers, p.stored.copy())
	}
	w.after(d.between(time.Minute, 9*day), func() {
		w.did(restored)
		w.batches, w.reportsReadUntil = batches, reportsReadUntil
		w.silentUntil = latest(w.silentUntil, w.now.Add(d.between(2*time.Minute, 2*time.Hour)))
		for i, p := range w.payments {
			p.stored, p.changedAt = ledgers[i], w.now
		}
		w.forgetSince(takenAt)
		w.after(w.silentUntil.Sub(w.now), w.resumeAll)
		repeatAt := w.silentUntil.Add(d.between(time.Second, 6*time.Hour))
		w.repeatingUntil = repeatAt.Add(3 * time.Hour)
		w.after(repeatAt.Sub(w.now), func() { w.persist(func() { w.repeatSince(takenAt) }) })
	})
}

// upgrade leaves of each refund only the fields of format version 1, and what the
// migrations make of them.
func (w *world) upgrade(*payment, *dice) {
	w.firstRelease = false
	w.say("format version 1 is upgraded")
	for _, p := range w.payments {
		for _, r := range p.stored.rows {
			s := r.State
			r.State = refund.State{
				Reason: s.Reason, ApprovedBy: s.ApprovedBy, Holds: s.Holds, Doubts: s.Doubts, Lifted: s.Lifted, ValidUntil: s.ValidUntil, RefundableUntil: s.RefundableUntil,
				OwnFunds: s.OwnFunds, RetryAt: s.RetryAt, ConfirmedAt: s.ConfirmedAt, Delayed: s.Delayed, Closed: s.Closed,
				Announced: s.Announced, SafeAt: s.SafeAt, Waited: r.Status() == refund.AwaitingApproval || r.Status() == refund.Queued,
			}
			for _, a := range s.Attempts {
				r.Attempts = append(r.Attempts, &refund.Attempt{
					Number: a.Number, Key: a.Key, Reference: a.Reference, KeyScope: a.KeyScope, BegunAt: a.BegunAt, SentAt: a.SentAt,
					Sends: a.Sends, Unsettled: a.Unsettled, Arrived: a.Arrived, Window: a.Window,
					AcceptedAt: a.AcceptedAt, HeardAt: a.HeardAt,
					Reading: refund.Reading{ProviderIDs: a.ProviderIDs, Last: a.Last, Retracted: a.Retracted, Twins: a.Twins, Mismatch: a.Mismatch},
				})
			}
			if r.WakeBy = (time.Time{}); !r.Status().Ended() {
				w.did(upgraded)
			}
		}
		facts := &p.stored.facts
		facts.Observations, facts.ReadDisputes, facts.Unsuccessful, facts.Unlogged.Valid = nil, nil, nil, false
		p.stored = p.stored.copy()
	}
	w.resumeAll()
}
