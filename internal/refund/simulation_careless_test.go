package refund_test

import (
	"slices"
	"time"
)

// A careless shop asks twice for what it owes once, by every door.

var (
	askedUnderFreshKey = newDeed("the shop asks again under a fresh key")
	listedByFinance    = newDeed("finance lists the shop's refunds under its own ids")
	askedAfterStaff    = newDeed("the shop asks for what staff have refunded in the dashboard")
)

func (w *world) askUnderFreshKey(p *payment, d *dice) {
	if asked := w.singleRequestsOn(p); len(asked) > 0 {
		of := pick(d, asked)
		w.persist(func() {
			w.did(askedUnderFreshKey)
			w.submit(w.newRequest(of.debt, w.newID(of.debt.name+"-key-")))
		})
	}
}

func (w *world) singleRequestsOn(p *payment) []*request {
	return slices.DeleteFunc(slices.Clone(w.requests), func(of *request) bool { return of.inBatch || of.debt.payment != p })
}

func (w *world) listTheShopsRefunds(_ *payment, d *dice) {
	f := file{name: w.newID("finance-") + ".csv", leaveToGate: d.chance(0.5)}
	for _, p := range w.payments {
		if asked := w.singleRequestsOn(p); len(asked) > 0 && !p.isTampered {
			if owed := pick(d, asked).debt; owed.cents > 0 {
				f.lines = append(f.lines, line{owed, w.newID("sheet-"), owed.cents})
			}
		}
	}
	if len(f.lines) > 0 {
		w.persist(func() {
			w.did(listedByFinance)
			w.runFile(f)
		})
	}
}

func (w *world) refundByBothDoors(p *payment, d *dice) {
	if cents := pick(d, amounts[:4]); cents <= p.remaining() {
		owed := w.newDebt(p, cents, d)
		w.book(p, nil, cents, "").paysOff = owed
		w.after(d.between(time.Second, day), func() {
			w.persist(func() {
				w.did(askedAfterStaff)
				w.submit(w.newRequest(owed, owed.name))
			})
		})
	}
}
