package refund_test

import (
	"math"
	"slices"
	"strings"
	"time"

	"refundflow/internal/refund"
)

// This file follows the work that is not a refund's own: webhooks, looks, the funds
// queue and the sweep.

type dispatcher struct {
	workflows     map[string]*workflow
	watchingFunds bool
	// disputesSeenUntil is when the account's list of chargebacks was last read.
	disputesSeenUntil time.Time
}

func (w *world) receive(hook *webhook) {
	p := hook.payment
	w.persist(func() {
		switch {
		case hook.Kind == refund.EventCue:
			w.followCue(p)
		case !slices.Contains(p.stored.applied, hook):
			if w.tell != nil {
				w.say("a webhook comes: %s %s %s%s", hook.Kind, hook.Report.ID, hook.Report.Verdict, hook.Dispute.Stage)
			}
			_ = w.change(target{payment: p}, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
				if w.hear(hook.fact); l.Apply(hook.Event) {
					p.stored.applied = append(p.stored.applied, hook)
				} else if hook.Kind == refund.EventRefund {
					p.stored.unmatched = append(p.stored.unmatched, hook)
				}
				return nil
			})
		}
	})
}

// placeEarlyWebhooks has the sweep apply again what came before its refund's id was known.
func (w *world) placeEarlyWebhooks(p *payment, r *row) {
	p.stored.unmatched = slices.DeleteFunc(p.stored.unmatched, func(hook *webhook) bool {
		matchable := hook.Report.ID == r.ProviderRefundID()
		if matchable {
			w.after(w.policy.PollInterval, func() { w.receive(hook) })
		}
		return matchable
	})
}

func (w *world) followCue(p *payment) {
	if len(p.stored.rows) > 0 {
		w.lookAtPayment(p, func(bool) {})
	}
}

func (w *world) lookAtPayment(p *payment, then func(worked bool)) {
	w.read(p, p.stored.rows, func(found reading, failure *readFailure) {
		then(failure == nil && w.applyReading(target{payment: p}, found))
	})
}

func (w *world) applyReading(t target, found reading) bool {
	return w.change(t, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
		w.absorb(l, found)
		return nil
	}) == nil
}

type watch struct {
	refund.Watch
	since, due, listedAt time.Time
}

func (w *world) saveWatch(p *payment, r *row) {
	if !w.policy.Readable {
		return
	}
	was, is := r.watch.Watch, r.Watch()
	switch r.watch.Watch = is; {
	case !is.Active:
		r.watch = watch{}
	case !was.Active || was.Outcome != is.Outcome:
		r.watch.since = w.now
		w.planLook(p, r, w.policy.NextLook(is, w.now, w.now, true))
	}
}

func (w *world) planLook(p *payment, r *row, due time.Time) {
	if r.watch.due = due; !due.IsZero() {
		w.setTimer(due, func() {
			if p.stored.row(r.ID) == r && r.watch.due.Equal(due) {
				w.look(p, r)
			}
		})
	}
}

var rechecked = newDeed("a refund is rechecked after its end")

func (w *world) look(p *payment, r *row) {
	if w.databaseSilent() {
		w.planLook(p, r, w.silentUntil)
		return
	}
	if r.watch.Outcome != "" {
		w.counts.deeds[rechecked]++
	}
	since := r.watch.since
	planNext := func(worked bool) {
		if r.watch.since.Equal(since) {
			w.planLook(p, r, w.policy.NextLook(r.watch.Watch, since, w.now, worked))
		}
	}
	if w.hasNothingNew(p) {
		planNext(true)
		return
	}
	// Most accounts have enough other refunds to look for to make the lists worth it.
	if busyAccount := w.seed%4 > 0; w.policy.Listable && busyAccount && w.lookInLists(p, r) {
		planNext(true)
		return
	}
	w.lookAtPayment(p, planNext)
}

// hasNothingNew spares the simulation most of its reads: those of a payment that was
// read long after the last change on either side had shown.
func (w *world) hasNothingNew(p *payment) bool {
	last := p.changedAt
	for _, b := range p.bookings {
		last = latest(last, b.listedAt)
	}
	return p.stored.facts.ReadAt.Sub(last) > 90*time.Minute
}

// lookInLists reports whether the account's list shows the refund.
func (w *world) lookInLists(p *payment, r *row) (shown bool) {
	if _, failed := w.unreachable(); failed {
		return false
	}
	for _, other := range w.payments {
		if slices.ContainsFunc(other.disputes, func(d *dispute) bool { return d.notices[0].at.After(w.disputesSeenUntil) }) {
			w.after(time.Second, func() { w.followCue(other) })
		}
	}
	w.disputesSeenUntil = w.tick()
	var listed []*booking
	for _, b := range p.bookings {
		if b.call != nil && b.call.refundID == r.ID && w.isListed(b) {
			listed = append(listed, b)
		}
	}
	if slices.ContainsFunc(listed, func(b *booking) bool { return w.listed(b).Signature() != r.watch.Expected }) {
		readAt := w.now
		_ = w.change(target{payment: p, refundID: r.ID}, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
			for _, b := range listed {
				w.hear(b.last().fact)
				l.ApplyListed(w.listed(b), readAt)
			}
			return nil
		})
	} else if len(listed) > 0 {
		r.watch.listedAt = w.now
	}
	return len(listed) > 0
}

// rowsThat returns the account's refunds that match, oldest first.
func (w *world) rowsThat(match func(*row) bool) (rows []*row) {
	for _, p := range w.payments {
		for _, r := range p.stored.rows {
			if match(r) {
				rows = append(rows, r)
			}
		}
	}
	slices.SortFunc(rows, func(a, b *row) int { return strings.Compare(a.ID, b.ID) })
	return rows
}

func (r *row) waitsForFunds() bool { return r.Funds == refund.FundsWaiting }

func (r *row) target() target { return target{payment: r.request.debt.payment, refundID: r.ID} }

func (w *world) queuedAhead(r *row) bool {
	return len(w.rowsThat(func(other *row) bool {
		return other.Funds != "" && other.Funds != refund.FundsCovered && other.Status() == refund.Queued && other.ID < r.ID
	})) > 0
}

func (w *world) balance() (cents int64, known bool) {
	if !w.policy.BalanceCall {
		return 0, false
	}
	if _, failed := w.unreachable(); failed {
		return 0, false
	}
	if w.now.Before(w.shortUntil) {
		return w.funds, true
	}
	return math.MaxInt32, true
}

func (w *world) planFundsWatch() {
	if !w.watchingFunds {
		w.watchingFunds = true
		w.setTimer(w.now.Add(w.policy.PollInterval), w.watchFunds)
	}
}

func (w *world) drainFunds() {
	w.after(time.Millisecond, func() {
		if next := w.rowsThat((*row).waitsForFunds); len(next) > 0 && !w.now.Before(next[0].RetryAt) {
			w.release(next[0], refund.FundsTrying)
		}
	})
}

func (w *world) watchFunds() {
	waiting := w.rowsThat((*row).waitsForFunds)
	if w.watchingFunds = len(waiting) > 0; !w.watchingFunds {
		return
	}
	w.setTimer(w.now.Add(w.policy.PollInterval), w.watchFunds)
	if w.now.Before(waiting[0].RetryAt) {
		return
	}
	if waiting[0].DueForProvidersQueue(w.policy, w.now) {
		for i := 0; i < len(waiting) && waiting[i].DueForProvidersQueue(w.policy, w.now); i++ {
			w.release(waiting[i], refund.FundsCovered)
		}
		return
	}
	var underWay int64
	for _, r := range w.rowsThat(func(r *row) bool { return r.Funds != "" && !r.waitsForFunds() }) {
		if r.Status() != refund.Pending || w.now.Sub(r.UpdatedAt) < 5*w.policy.PollInterval {
			underWay += centsOf(r.Money.Amount)
		}
	}
	funds, known := w.balance()
	if !known {
		if underWay == 0 {
			w.release(waiting[0], refund.FundsTrying)
		}
		return
	}
	queue := make([]*refund.Refund, len(waiting))
	for i, r := range waiting {
		queue[i] = r.Refund
	}
	for _, r := range waiting[:refund.Covered(queue, w.money(funds-underWay).Amount)] {
		w.release(r, refund.FundsCovered)
	}
}

var released = newDeed("a refund is released from the funds queue")

func (w *world) release(r *row, as refund.Funds) {
	_ = w.change(r.target(), refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		w.did(released)
		l.Release(r, as)
		return nil
	})
}

// sweepIfOverdue covers a change by an activity that its workflow has given up,
// and so does not learn of.
func (w *world) sweepIfOverdue(r *row) {
	if wakeBy := r.WakeBy; !w.workflows[r.ID].busy && !r.Status().Ended() {
		w.setTimer(wakeBy.Add(2*w.policy.PollInterval), func() {
			if r.WakeBy.Equal(wakeBy) {
				w.signal(r)
			}
		})
	}
}

// resumeAll takes up the stored work after a restore or an upgrade.
func (w *world) resumeAll() {
	for _, p := range w.payments {
		for _, r := range p.stored.rows {
			w.planLook(p, r, r.watch.due)
			if r.waitsForFunds() {
				w.planFundsWatch()
			}
			w.signal(r)
		}
	}
}
