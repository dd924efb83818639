package refund_test

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// file is a list of debts. No two of its rows have the same payment and amount, so
// that the audit can tell them apart under any id.
type file struct {
	name string
	// leaveToGate is a script that has turned off the holding back of duplicates.
	leaveToGate bool
	lines       []line
}

type line struct {
	debt  *debt
	id    string
	cents int64
}

// run is a time that a file was sent.
type run struct {
	file
	at time.Time
}

type storedBatch struct {
	refund.Source
	at       time.Time
	members  []target
	payments []string
}

var (
	batchSent     = newDeed("a batch is sent")
	batchEdited   = newDeed("a batch is edited and run again")
	batchRetried  = newDeed("a batch is retried")
	batchCanceled = newDeed("a batch is canceled")
	rowKnown      = newDeed("a row is found to be submitted")
	rowHeld       = newDeed("a row is held back")
)

func (w *world) sendBatch(_ *payment, d *dice) {
	name := w.newID("list-")
	original, withIDs := file{name: name + ".csv", leaveToGate: d.chance(0.2)}, d.chance(0.7)
	newLine := func(n int) line {
		owed := w.newDebt(pick(d, w.payments[:w.scenario.payments]), pick(d, amounts[:4])+int64(10*w.debts+10), d)
		if withIDs {
			return line{owed, fmt.Sprint(name, "-", n), owed.cents}
		}
		return line{debt: owed, cents: owed.cents}
	}
	for n := range 2 + d.below(3) {
		original.lines = append(original.lines, newLine(n+1))
	}
	w.persist(func() {
		w.did(batchSent)
		id := w.runFile(original)
		for range d.below(4) {
			w.after(d.between(time.Millisecond, 3*day), func() {
				w.persist(func() {
					switch choice := d.below(6); {
					case w.now.Before(w.repeatingUntil): // after a restore, files are first run unchanged
					case choice == 0:
						w.cancelBatch(id)
					case choice == 1:
						w.retryBatch(id)
					case choice == 2:
						w.approveBatch(id)
					default:
						w.did(batchEdited)
						w.runFile(edit(original, newLine, d))
					}
				})
			})
		}
	})
}

// edit returns the file as a person has changed it.
func edit(original file, newLine func(int) line, d *dice) file {
	f := original
	f.lines = slices.Clone(f.lines)
	renumber := func(id func(n int) string) {
		for i := range f.lines {
			f.lines[i].id = id(i + 1)
		}
	}
	stem := f.name[:len(f.name)-len(".csv")]
	switch d.below(7) {
	case 0:
		slices.Reverse(f.lines)
	case 1:
		f.lines = append(f.lines, newLine(100+d.below(1_000_000)))
	case 2:
		f.lines = slices.Insert(f.lines, 0, newLine(0))
		renumber(func(n int) string { return fmt.Sprint(stem, "-", n) })
	case 3:
		renumber(func(n int) string { return fmt.Sprint(stem, "-new-", n) })
	case 4:
		renumber(func(int) string { return "" })
	case 5:
		f.name, f.lines = "rest.csv", f.lines[1:]
	default:
		f.lines[0].cents += 5
	}
	return f
}

func (w *world) runFile(f file) (batchID string) {
	w.runs = append(w.runs, &run{f, w.tick()})
	rows, debts, keys := make([]refund.Row, len(f.lines)), make([]*debt, len(f.lines)), refund.RowKeys{}
	for i, l := range f.lines {
		q := w.requestFor(l.debt)
		q.ExternalID, q.Amount = l.id, decimal.NewNullDecimal(w.money(l.cents).Amount)
		rows[i].Request, debts[i] = q, l.debt
		rows[i].Key, _ = keys.Next(q)
	}
	return w.submitBatch(rows, debts, f.name, refund.File{LeaveToGate: f.leaveToGate})
}

func (w *world) submitBatch(rows []refund.Row, debts []*debt, name string, f refund.File) (id string) {
	refund.Compare(rows, w.earlierRefunds(rows), f)
	batch := &storedBatch{at: w.tick()}
	batch.ID, batch.Name, batch.Payments = "bt_"+strconv.FormatInt(batch.at.UnixMilli(), 36), name, refund.CountPayments(rows)
	w.batches = append(w.batches, batch)
	for i, line := range rows {
		w.say("%s has %s of %s as %q: %s", name, line.Request.Amount.Decimal, debts[i].name, line.Key, line.Standing)
		batch.payments = append(batch.payments, line.Request.PaymentID)
		switch line.Standing {
		case refund.RowNew:
			batch.members = append(batch.members, w.insert(w.rowRequest(debts[i], line.Key), line.Refund("finance", batch.ID)).target())
		case refund.RowSubmitted:
			w.did(rowKnown)
			t := target{payment: debts[i].payment, refundID: line.RefundID}
			if r := t.row(); r == nil || r.request.debt != debts[i] {
				w.violate(rowDropped, line.Key)
			}
			batch.members = append(batch.members, t)
		default:
			w.did(rowHeld)
		}
	}
	return batch.ID
}

// rowRequest finds a request that a restore has lost, or makes one.
func (w *world) rowRequest(owed *debt, key string) *request {
	if i := slices.IndexFunc(w.requests, func(of *request) bool { return of.debt == owed && of.key == key }); i >= 0 {
		return w.requests[i]
	}
	of := w.newRequest(owed, key)
	of.inBatch = true
	return of
}

// earlierRefunds is what the store lends to the comparison of rows.
func (w *world) earlierRefunds(rows []refund.Row) (all []*refund.Earlier) {
	for _, r := range w.rowsThat(func(r *row) bool {
		return slices.ContainsFunc(rows, func(line refund.Row) bool {
			q := &line.Request
			return line.Key == r.Key || q.PaymentID == r.Request.PaymentID || q.ExternalID != "" && q.ExternalID == r.Request.ExternalID
		})
	}) {
		q := r.Request
		e := &refund.Earlier{
			ID: r.ID, Key: r.Key, ExternalID: q.ExternalID, Kind: q.Kind, Account: q.Account, PaymentID: q.PaymentID, Full: !q.Amount.Valid,
			Amount: r.Money.Amount.String(), Currency: r.Money.Currency, Status: r.Status(), Held: r.Held,
			Wording: refund.WordingOf(q.Description, "", ""), CreatedAt: r.CreatedAt,
		}
		if batch := w.batch(r.BatchID); batch != nil {
			e.Batch = &batch.Source
		}
		all = append(all, e)
	}
	for _, batch := range w.batches {
		batch.Shared = 0
	}
	for _, p := range w.payments {
		if slices.ContainsFunc(rows, func(line refund.Row) bool { return line.Request.PaymentID == p.id }) {
			for _, batch := range w.batches {
				if slices.Contains(batch.payments, p.id) {
					batch.Shared++
				}
			}
			all = append(all, p.stored.facts.RefundsElsewhere(w.company.name, p.id)...)
		}
	}
	return all
}

func (w *world) batch(id string) *storedBatch {
	if i := slices.IndexFunc(w.batches, func(b *storedBatch) bool { return b.ID == id }); i >= 0 {
		return w.batches[i]
	}
	return nil
}

func (w *world) cancelBatch(id string) {
	batch := w.batch(id)
	if batch == nil {
		return
	}
	w.did(batchCanceled)
	for _, t := range batch.members {
		if !t.row().Status().Ended() {
			w.glance(t)
			_ = w.requestCancel(t)
		}
	}
}

func (w *world) retryBatch(id string) {
	batch := w.batch(id)
	if batch == nil {
		return
	}
	f := refund.File{Settled: map[string]bool{}}
	var rows []refund.Row
	var debts []*debt
	for _, t := range batch.members {
		f.Settled[t.refundID] = true
		if line, ok := refund.RetryRow(t.row().Refund); ok {
			rows, debts = append(rows, line), append(debts, t.row().request.debt)
		}
	}
	if len(rows) > 0 {
		w.did(batchRetried)
		w.submitBatch(rows, debts, "retry of "+batch.Name, f)
	}
}
