package refund_test

import (
	"errors"
	"slices"
	"strings"
	"time"

	"refundflow/internal/refund"
)

// This file follows workflows/refund.go, and the steps in package app.

const (
	shortestSleep  = 100 * time.Millisecond
	recordPatience = time.Minute
)

// workflow is a refund's run in Temporal.
type workflow struct {
	target
	// turn rises with every activity and wait, and so voids those before.
	turn int
	busy bool
}

// activity is one try at a step. It may go on after its workflow has given it up.
type activity struct {
	target
	done func()
}

// signal starts a refund's workflow, or ends its wait.
func (w *world) signal(r *row) {
	f := w.workflows[r.ID]
	if f == nil {
		if w.workflows == nil {
			w.workflows = map[string]*workflow{}
		}
		f = &workflow{target: target{r.request.debt.payment, r.ID, true}}
		w.workflows[r.ID] = f
	}
	if !f.busy {
		w.begin(f).done()
	}
}

func (w *world) begin(f *workflow) activity {
	f.turn, f.busy = f.turn+1, true
	turn := f.turn
	return activity{f.target, func() {
		w.after(time.Millisecond, func() {
			if f.turn == turn {
				w.takeStep(f)
			}
		})
	}}
}

func (w *world) takeStep(f *workflow) {
	if w.databaseSilent() {
		w.persist(w.begin(f).done)
		return
	}
	r := f.row()
	if r == nil || r.Status().Ended() {
		f.turn, f.busy = f.turn+1, false
		return
	}
	switch r.Step(w.now) {
	case refund.StepValidate:
		w.validate(w.begin(f))
	case refund.StepCall:
		if a := w.begin(f); w.checkBalance(a, r) {
			w.callProvider(a)
		} else {
			a.done()
		}
	case refund.StepFind:
		w.sleep(f, r, w.callProvider)
	default:
		w.sleep(f, r, w.poll)
	}
}

func (w *world) sleep(f *workflow, r *row, then func(activity)) {
	f.turn, f.busy = f.turn+1, false
	turn := f.turn
	w.setTimer(latest(r.SleepsUntil(w.policy, w.now), w.now.Add(shortestSleep)), func() {
		if f.turn == turn {
			then(w.begin(f))
		}
	})
}

// load ends an activity whose refund cannot be read.
func (w *world) load(a activity) *row {
	r := a.row()
	if r == nil || w.databaseSilent() {
		a.done()
		return nil
	}
	return r
}

// advance is a change by a refund's own workflow, and reports whether it was stored.
func (w *world) advance(a activity, transition func(*refund.Ledger, *refund.Refund)) bool {
	return w.change(a.target, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		transition(l, r)
		return nil
	}) == nil
}

// readFailure is a read that did not work.
type readFailure struct{ pause time.Duration }

// read reads a payment, where that is possible. A slow answer is old when it comes.
func (w *world) read(p *payment, ours []*row, then func(reading, *readFailure)) {
	if !w.policy.Readable {
		then(reading{}, nil)
		return
	}
	if pause, failed := w.unreachable(); failed || w.suffers(readFails) {
		then(reading{}, &readFailure{pause})
		return
	}
	found := w.show(p, awaitedIDs(ours))
	if w.suffers(readSlow) {
		w.after(p.dice.between(time.Second, w.policy.ProviderTimeout), func() { then(found, nil) })
		return
	}
	then(found, nil)
}

func awaitedIDs(ours []*row) (ids []string) {
	for _, r := range ours {
		if r.AwaitsVerdict() {
			ids = append(ids, r.ProviderRefundID())
		}
	}
	return ids
}

func (w *world) absorb(l *refund.Ledger, found reading) {
	if !found.began.IsZero() {
		w.hear(found.facts...)
		l.Absorb(found.snapshot, found.began)
	}
}

func (w *world) validate(a activity) {
	r := w.load(a)
	if r == nil {
		return
	}
	if r.Step(w.now) != refund.StepValidate {
		a.done()
		return
	}
	w.read(a.payment, []*row{r}, func(found reading, failure *readFailure) {
		w.advance(a, func(l *refund.Ledger, r *refund.Refund) {
			if failure != nil {
				l.Unreadable(r, unavailable, failure.pause)
				return
			}
			w.absorb(l, found)
			l.Validate(r)
		})
		a.done()
	})
}

// checkBalance reports whether the refund may go on to its call.
func (w *world) checkBalance(a activity, r *row) bool {
	if !r.NeedsBalanceCheck() {
		return true
	}
	if funds, known := w.balance(); !w.queuedAhead(r) && (!known || funds >= centsOf(r.Money.Amount)) {
		return true
	}
	w.advance(a, (*refund.Ledger).AwaitFunds)
	return false
}

func (w *world) callProvider(a activity) {
	r := w.load(a)
	if r == nil {
		return
	}
	switch step := r.Step(w.now); {
	case step == refund.StepFind || step == refund.StepCall && r.NeedsFreshRead(w.now):
		w.read(a.payment, nil, func(found reading, failure *readFailure) {
			if failure == nil {
				w.attempt(a, found)
				return
			}
			w.advance(a, func(l *refund.Ledger, r *refund.Refund) {
				if step := r.Step(l.Now); step == refund.StepCall || step == refund.StepFind {
					l.Postpone(r, unavailable, failure.pause)
				}
			})
			a.done()
		})
	case step == refund.StepCall:
		w.attempt(a, reading{})
	default:
		a.done()
	}
}

var resent = newDeed("a request in doubt is sent again")

func (w *world) attempt(a activity, found reading) {
	var c *call
	w.advance(a, func(l *refund.Ledger, r *refund.Refund) {
		w.absorb(l, found)
		closed, inDoubt, stored := r.Closed, r.Step(l.Now) == refund.StepFind, a.row()
		if send := l.Begin(r); send != nil {
			c = &call{Send: *send, request: stored.request, refundID: r.ID, cents: centsOf(r.Money.Amount), sentAt: l.Now, shown: stored.shown, by: r.Origin.By}
			c.seconded = slices.ContainsFunc(stored.approvers, func(person string) bool { return !strings.EqualFold(person, c.by) })
			if !inDoubt {
				w.auditHolds(stored)
			}
			stored.request.calls = append(stored.request.calls, c)
			w.checkLeave(stored, closed)
			if w.say("%s is sent as %s", r.Key, send.Reference); inDoubt {
				w.did(resent)
			}
		}
	})
	if c == nil {
		a.done()
		return
	}

	d, stepTimeout := &a.dice, 2*w.policy.ProviderTimeout+2*time.Second
	finish := func(result refund.Result) { w.finish(a, c, result) }
	switch {
	case w.suffers(workerDies):
		if w.after(stepTimeout, a.done); d.chance(0.7) {
			w.transmit(c, func(refund.Result) {})
		}
	case w.suffers(workerStalls):
		w.after(stepTimeout, a.done)
		stall := d.between(stepTimeout, 2*time.Hour)
		if d.chance(0.3) { // its time is up before it has sent anything
			w.after(stall, func() { finish(refund.Result{Outcome: refund.NotPerformed, Reason: unavailable}) })
		} else {
			w.transmit(c, func(result refund.Result) { w.after(stall, func() { finish(result) }) })
		}
	default:
		w.transmit(c, finish)
	}
}

// transmit is the network between a worker and the provider.
func (w *world) transmit(c *call, then func(refund.Result)) {
	d, timeout := &c.request.debt.payment.dice, w.policy.ProviderTimeout
	timeOut := func() { w.after(c.sentAt.Add(timeout).Sub(w.now), func() { then(noReply) }) }
	arrive := func(after time.Duration, reply func(refund.Result)) {
		c.request.inFlight++
		w.after(after, func() {
			c.request.inFlight--
			reply(w.answer(c))
		})
	}
	switch {
	case w.suffers(requestLost):
		timeOut()
	case w.suffers(requestLate):
		timeOut()
		arrive(d.between(timeout, 2*timeout), func(refund.Result) {})
	default:
		arrive(d.between(10*time.Millisecond, 5*time.Second), func(result refund.Result) {
			if w.suffers(replyLost) {
				timeOut()
			} else {
				w.after(d.between(10*time.Millisecond, 5*time.Second), func() { then(result) })
			}
		})
	}
}

func (w *world) finish(a activity, c *call, result refund.Result) {
	record := func(since reading, _ *readFailure) {
		transition := func(l *refund.Ledger, r *refund.Refund) {
			w.absorb(l, since)
			l.Finish(r, c.Send, result)
		}
		w.after(min(max(w.silentUntil.Sub(w.now), 0), recordPatience), func() {
			if w.advance(a, transition) && w.suffers(replyRecordedTwice) {
				w.advance(a, transition)
			}
			a.done()
		})
	}
	if result.Outcome == refund.Refused && !result.Reason.Code.Passes() {
		w.read(a.payment, nil, record)
	} else {
		record(reading{}, nil)
	}
}

func (w *world) poll(a activity) {
	r := w.load(a)
	if r == nil {
		return
	}
	tried, providerID := notTried, r.ProviderRefundID()
	if r.DueForWithdrawal(w.policy, w.now) {
		tried = w.withdraw(a.payment, providerID)
	}
	apply := func(found reading, _ *readFailure) {
		listedAt := r.watch.listedAt
		w.advance(a, func(l *refund.Ledger, r *refund.Refund) {
			l.NoteUnchanged(r, listedAt)
			tried.applyTo(l, r, providerID)
			w.absorb(l, found)
			l.Tick(r)
		})
		a.done()
	}
	if tried != canceled && (r.Polled(w.policy, w.now) || r.OutOfTime(w.policy, w.now)) {
		w.read(a.payment, []*row{r}, apply)
	} else {
		apply(reading{}, nil)
	}
}

func (tried withdrawal) applyTo(l *refund.Ledger, r *refund.Refund, providerID string) {
	switch tried {
	case canceled:
		l.CanceledByProvider(providerID)
	case tooLate:
		l.TooLateToCancel(r)
	case unanswered:
		l.CancelFailed(r)
	}
}

var (
	workflowReset      = newDeed("a workflow is reset")
	workflowCanceled   = newDeed("a workflow is canceled")
	workflowTerminated = newDeed("a workflow is terminated")
)

func (w *world) disturbAnyWorkflow(p *payment, d *dice) {
	r := p.anyRow(d)
	if r == nil {
		return
	}
	f := w.workflows[r.ID]
	switch d.below(3) {
	case 0: // it runs any step again, beside the one that is under way
		w.did(workflowReset)
		pick(d, []func(activity){w.validate, w.callProvider, w.poll})(w.begin(f))
	case 1:
		w.did(workflowTerminated)
		w.after(w.policy.PollInterval, w.begin(f).done)
	default:
		w.did(workflowCanceled)
		a, notYet := w.begin(f), error(nil)
		w.advance(a, func(l *refund.Ledger, locked *refund.Refund) {
			l.Actor, r.cancelAsked = refund.ByTemporal, true
			notYet = l.Cancel(locked, refund.Decision{})
		})
		if errors.Is(notYet, refund.ErrWithProvider) {
			w.poll(a)
		} else {
			a.done()
		}
	}
}

func (p *payment) anyRow(d *dice) *row {
	if len(p.stored.rows) == 0 {
		return nil
	}
	return pick(d, p.stored.rows)
}
