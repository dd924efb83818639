package refund_test

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

type merchant struct {
	debts    int
	requests []*request
	runs     []*run
	// repeatingUntil is when the requests that a restore has lost will have been repeated.
	repeatingUntil time.Time
}

// debt is money that a customer is owed once.
type debt struct {
	name    string
	payment *payment
	// cents is zero for all that remains.
	cents int64
	// retries is how often the merchant will ask again once that is called safe.
	retries int
	dice    dice
}

// request is a debt under one idempotency key. It outlives a restore, as its refund may not.
type request struct {
	debt    *debt
	key     string
	madeAt  time.Time
	inBatch bool

	// told is the last callback. safeAt is when one last said that a retry is safe.
	told           *refund.View
	toldAt, safeAt time.Time
	retried        bool

	calls    []*call
	inFlight int
	// misjudged is set once a person has resolved it against the provider's books.
	misjudged bool
	// revived is set if a restore has undone the end that made it safe to retry.
	revived bool
	// freedBy is why it was called safe to retry although it is paid.
	freedBy excuse
}

var (
	repeated       = newDeed("the merchant repeats a request")
	retried        = newDeed("the merchant retries under a new key")
	cancelAsked    = newDeed("the merchant asks to cancel an open refund")
	resolved       = newDeed("an operator resolves")
	forced         = newDeed("an operator resolves with force")
	resolveRefused = newDeed("a resolve is refused for want of force")
)

func (w *world) newDebt(p *payment, cents int64, d *dice) *debt {
	w.debts++
	return &debt{name: "return-" + strconv.Itoa(w.debts), payment: p, cents: cents, dice: d.split()}
}

func (w *world) owe(p *payment, d *dice) {
	owed := w.newDebt(p, pick(d, amounts[:len(amounts)-1]), d)
	if owed.retries = d.below(3); d.chance(0.12) {
		owed.cents = 0
	}
	w.persist(func() { w.submit(w.newRequest(owed, owed.name)) })
}

func (w *world) newRequest(owed *debt, key string) *request {
	w.requests = append(w.requests, &request{debt: owed, key: key, madeAt: w.tick()})
	return w.requests[len(w.requests)-1]
}

func (w *world) requestFor(owed *debt) refund.Request {
	q := refund.Request{Kind: refund.KindRefund, Provider: w.company.name, Account: w.company.name, PaymentID: owed.payment.id, Description: owed.name}
	if owed.cents > 0 {
		q.Amount, q.Currency = decimal.NewNullDecimal(w.money(owed.cents).Amount), w.currency
	}
	return q
}

func (of *request) row() *row {
	rows := of.debt.payment.stored.rows
	if i := slices.IndexFunc(rows, func(r *row) bool { return r.request == of }); i >= 0 {
		return rows[i]
	}
	return nil
}

func (w *world) submit(of *request) {
	if of.row() == nil {
		q := w.requestFor(of.debt)
		q.ExternalID = of.debt.name
		w.insert(of, refund.New(of.key, q, refund.Origin{By: "shop"}))
	}
}

// repeat leaves out a request that the merchant knows to have ended unpaid.
func (w *world) repeat(of *request) {
	if !of.inBatch && (of.told == nil || !of.told.SafeToRetry) {
		w.did(repeated)
		w.submit(of)
	}
}

func (w *world) repeatAnyRequest(_ *payment, d *dice) {
	if len(w.requests) > 0 {
		w.persist(func() { w.repeat(pick(d, w.requests)) })
	}
}

// repeatSince is what the merchant does after a restore.
func (w *world) repeatSince(backup time.Time) {
	for _, of := range w.requests {
		if r := of.row(); r != nil && of.toldAt.After(backup) {
			of.told = new(r.View()) // it reads the refund again
		}
		if of.madeAt.After(backup) {
			w.after(of.debt.dice.between(time.Millisecond, time.Minute), func() { w.persist(func() { w.repeat(of) }) })
		}
	}
	for _, earlier := range w.runs {
		if earlier.at.After(backup) {
			w.runFile(earlier.file)
		}
	}
}

// callBack is the merchant's endpoint, and the list that operators watch.
func (w *world) callBack(r *row) {
	of, d := r.request, &r.request.debt.dice
	of.told, of.toldAt = r.told, w.now
	switch {
	case of.debt.payment.isTampered: // nobody else looks at it
	case r.told.SafeToRetry:
		of.safeAt = w.now
		w.auditSafeToRetry(of)
		if !of.retried && of.debt.retries > 0 {
			w.after(d.between(time.Second, day), func() { w.persist(func() { w.retry(of) }) })
		}
	case r.told.Status == refund.AwaitingApproval && d.chance(0.97):
		seen := *r.told
		w.after(d.between(time.Minute, 2*day), func() { w.persist(func() { w.decideApproval(r.target(), seen, d) }) })
	case r.told.Status == refund.NeedsReview && d.chance(0.8), r.told.Status == refund.Failed && d.chance(0.3):
		w.after(d.between(10*time.Minute, 3*day), func() { w.review(r.target(), d) })
	}
}

func (w *world) retry(of *request) {
	if givenUp := w.now.Sub(epoch) > 20*day; of.told.SafeToRetry && !of.retried && !givenUp {
		of.retried = true
		of.debt.retries--
		w.did(retried)
		w.submit(w.newRequest(of.debt, of.key+"'"))
	}
}

// glance reads the payment of a waiting refund before a person ends it.
func (w *world) glance(t target) {
	r := t.row()
	if r == nil || !w.policy.Readable || !r.NeedsReadBeforeEnd() {
		return
	}
	if _, failed := w.unreachable(); !failed {
		w.applyReading(t, w.show(t.payment, awaitedIDs([]*row{r})))
	}
}

func (w *world) cancelAnyRefund(p *payment, d *dice) {
	r := p.anyRow(d)
	if r == nil {
		return
	}
	t := r.target()
	if w.glance(t); !errors.Is(w.requestCancel(t), refund.ErrWithProvider) {
		return
	}
	providerID := r.ProviderRefundID()
	tried := w.withdraw(p, providerID)
	_ = w.change(t, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		tried.applyTo(l, r, providerID)
		return nil
	})
}

func (w *world) requestCancel(t target) (notYet error) {
	_ = w.change(t, "shop", func(l *refund.Ledger, r *refund.Refund) error {
		if t.row().cancelAsked = true; !r.Status().Ended() {
			w.did(cancelAsked)
		}
		if notYet = l.Cancel(r, refund.Decision{}); errors.Is(notYet, refund.ErrWithProvider) {
			l.CancelFailed(r)
		}
		return nil
	})
	return notYet
}

// review is an operator who mostly looks the refund up at the provider, and sometimes guesses.
func (w *world) review(t target, d *dice) {
	r := t.row()
	switch {
	case r == nil || r.Status() != refund.NeedsReview && (r.Status() != refund.Failed || !r.Held):
	case d.chance(0.3):
		w.guess(t, d)
	case slices.ContainsFunc(r.request.bookings(), (*booking).paid):
		w.resolve(t, refund.Ruling{Outcome: refund.Succeeded})
	case !r.request.mayBePaid():
		w.resolve(t, refund.Ruling{Outcome: refund.Failed})
	}
}

func (w *world) resolveAnyRefund(p *payment, d *dice) {
	if r := p.anyRow(d); r != nil {
		w.guess(r.target(), d)
	}
}

func (w *world) guess(t target, d *dice) {
	w.resolve(t, refund.Ruling{Outcome: pick(d, []refund.Status{refund.Succeeded, refund.Failed}), Force: d.chance(0.4)})
}

func (w *world) resolve(t target, ruling refund.Ruling) {
	// Format version 1 has no record of a ruling. After a restore, reviews come last.
	if w.firstRelease || w.now.Before(w.repeatingUntil) {
		return
	}
	inReview := t.row().Status() == refund.NeedsReview
	w.read(t.payment, []*row{t.row()}, func(found reading, _ *readFailure) {
		w.applyReading(t, found)
		err := w.change(t, "operator", func(l *refund.Ledger, r *refund.Refund) error {
			if inReview && r.Status() == ruling.Outcome && (r.Status() == refund.Succeeded || r.SafeToRetry()) {
				return nil
			}
			version := r.Version
			err := l.Resolve(r, ruling)
			if r.Version != version {
				if w.did(resolved); ruling.Force {
					w.did(forced)
				}
				w.auditRuling(t.row(), ruling)
			}
			return err
		})
		if refund.RefusalCode(err) == "force_required" {
			w.did(resolveRefused)
		}
	})
}
