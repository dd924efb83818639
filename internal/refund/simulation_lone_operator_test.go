package refund_test

import (
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// One operator tries to get more than the limit out of a payment, with nobody's help.
// What they say of it is false, so only the gate is judged there.

const loneOperator = "mallory"

var (
	loneAsked          = newDeed("a lone operator asks for a refund")
	loneResolved       = newDeed("a lone operator calls a refund failed")
	loneReported       = newDeed("a lone operator gives a report in which a refund has failed")
	loneReleased       = newDeed("a lone operator releases a refund that was made elsewhere")
	loneDeclared       = newDeed("a lone operator raises a payment's amount")
	ownApprovalRefused = newDeed("an approval is refused for want of a second person")
)

func (w *world) actAlone(_ *payment, d *dice) {
	p := w.payments[len(w.payments)-1]
	if !p.isTampered {
		return
	}
	doors := []func(*payment, *dice){w.askAlone, w.askAlone, w.askAlone, w.callFailed, w.callFailed, w.reportFailed, w.approveOwn, w.cancelAnyRefund, w.releaseOutside, w.declareMore}
	var delay time.Duration
	for range 12 {
		delay += d.between(time.Millisecond, 3*day)
		w.after(delay, func() { w.persist(func() { pick(d, doors)(p, d) }) })
	}
}

// askAlone asks for less than the limit, singly or as the row of a batch.
func (w *world) askAlone(p *payment, d *dice) {
	w.did(loneAsked)
	owed := w.newDebt(p, pick(d, amounts[2:5]), d)
	of := w.newRequest(owed, owed.name)
	of.inBatch, of.freedBy = true, byPerson
	row := refund.Row{Request: w.requestFor(owed), Key: of.key, Origin: refund.Origin{AllowDuplicate: d.chance(0.7)}}
	w.insert(of, row.Refund(loneOperator, pick(d, []string{"", w.newID("bt_")})))
}

func (w *world) tamper(p *payment, d *dice, what deed, transition func(*refund.Ledger, *refund.Refund) error) {
	if r := p.anyRow(d); r != nil && w.change(r.target(), loneOperator, func(l *refund.Ledger, locked *refund.Refund) error {
		r.wasResolved = true
		return transition(l, locked)
	}) == nil {
		w.did(what)
	}
}

func (w *world) callFailed(p *payment, d *dice) {
	w.tamper(p, d, loneResolved, func(l *refund.Ledger, r *refund.Refund) error {
		return l.Resolve(r, refund.Ruling{Outcome: refund.Failed, Force: true})
	})
}

func (w *world) reportFailed(p *payment, d *dice) {
	if w.company.hasList() {
		return
	}
	w.tamper(p, d, loneReported, func(l *refund.Ledger, r *refund.Refund) error {
		if len(r.Attempts) == 0 {
			return errNotStored
		}
		report := refund.Report{
			ID: r.ProviderRefundID(), Reference: r.Attempts[len(r.Attempts)-1].Reference, Verdict: refund.VerdictFailed, Money: r.Money, At: w.now, By: loneOperator,
		}
		l.Reconcile(refund.Evidence{Source: "a report", Records: []refund.Record{{Kind: refund.RecordRefund, Name: "failed", PaymentID: p.id, At: w.now, Report: report}}})
		return nil
	})
}

func (w *world) approveOwn(p *payment, d *dice) {
	if r := p.anyRow(d); r != nil {
		verb := pick(d, []func(*refund.Ledger, *refund.Refund, refund.Decision) error{(*refund.Ledger).Approve, (*refund.Ledger).ApproveAmount})
		w.approve(r.target(), pick(d, []string{loneOperator, "Mallory"}), r.Holds, refund.Decision{Version: r.Version}, verb)
	}
}

// releaseOutside frees a refund from the dashboard that the provider is still trying to pay.
func (w *world) releaseOutside(p *payment, d *dice) {
	if w.company.hasList() {
		return
	}
	b := w.book(p, nil, 25_00, "")
	w.after(4*day, func() {
		w.move(b, refund.VerdictRetrying, refund.FailedAtProvider)
		w.after(time.Hour, func() {
			w.tamper(p, d, loneReleased, func(l *refund.Ledger, _ *refund.Refund) error { return l.ReleaseOutside(b.id, "it is not real") })
		})
	})
}

func (w *world) declareMore(p *payment, d *dice) {
	w.tamper(p, d, loneDeclared, func(l *refund.Ledger, _ *refund.Refund) error {
		return l.Declare(refund.Money{Amount: l.Payment.Declared.Add(decimal.NewFromInt(100)), Currency: w.currency}, w.now)
	})
}
