package refund

import (
	"cmp"
	"slices"
)

// File is what bears on the rows of a batch, besides the rows themselves.
type File struct {
	// Ticked, if set, reports whether a person who saw why a row is held back wants it sent.
	Ticked func(*Row) bool
	// LeaveToGate makes a refund of a possible duplicate, which then awaits approval.
	LeaveToGate bool
	// Settled names the refunds that are known to belong to other rows of it.
	Settled map[string]bool
}

// Compare gives every row its standing. earlier are the refunds that share a key,
// an external_id or a payment with a row: ours, oldest first, and then those made
// elsewhere. A row first finds its own refund, if it has one. Any other is held back
// if the gate would hold it as a duplicate, or if it may correct a row that was sent.
func Compare(rows []Row, earlier []*Earlier, file File) {
	c := comparison{File: file, rows: rows, earlier: earlier, own: map[*Earlier]bool{}}
	c.index()
	for i := range rows {
		if rows[i].reset(); rows[i].hasOwnKey() {
			c.matchByKey(&rows[i])
		}
	}
	for i := range rows {
		if !rows[i].hasOwnKey() {
			c.matchByMoney(&rows[i])
		}
	}
	c.holdRepeats()
	c.renewKeys()
}

type comparison struct {
	File
	rows    []Row
	earlier []*Earlier
	// payments counts those of the rows.
	payments int

	byKey map[string]*Earlier
	// byExternalID leaves out the many refunds whose external_id is their key.
	byExternalID map[string][]*Earlier
	// withoutID has the refunds that rows without an id made in a version of this file.
	withoutID map[rowMoney][]*Earlier
	// own has the refunds that belong to a row of this file.
	own map[*Earlier]bool
}

// rowMoney is a payment and an amount, which is "" for all that remains.
type rowMoney struct {
	paymentKey
	amount string
}

type paymentKey struct{ account, id string }

func paymentOf(q *Request) paymentKey  { return paymentKey{q.Account, q.PaymentID} }
func (e *Earlier) payment() paymentKey { return paymentKey{e.Account, e.PaymentID} }
func moneyOf(q *Request) rowMoney      { return rowMoney{paymentOf(q), amountOf(q)} }

// monies are those by which a row can ask for the same as the refund.
func (e *Earlier) monies() []rowMoney {
	if e.Full {
		return []rowMoney{{e.payment(), e.Amount}, {e.payment(), ""}}
	}
	return []rowMoney{{e.payment(), e.Amount}}
}

// CountPayments returns how many payments the rows have.
func CountPayments(rows []Row) int {
	payments := map[string]bool{}
	for i := range rows {
		payments[rows[i].Request.PaymentID] = true
	}
	return len(payments)
}

// isVersionOf reports whether the file shares most of its payments with a batch, or
// has several that are most of the batch's, as a list that grows does.
func (c *comparison) isVersionOf(b *Source) bool {
	return b != nil && (2*b.Shared > c.payments || b.Shared > 1 && 2*b.Shared > b.Payments)
}

func (c *comparison) index() {
	c.payments, c.byKey = CountPayments(c.rows), make(map[string]*Earlier, len(c.earlier))
	c.byExternalID, c.withoutID = map[string][]*Earlier{}, map[rowMoney][]*Earlier{}
	retries := map[string]bool{} // a retry stands for the row that it tries again
	for _, e := range c.earlier {
		if e.Elsewhere {
			continue
		}
		if c.byKey[e.Key] = e; c.Settled[e.ID] {
			c.own[e] = true
		}
		if e.ExternalID != "" && e.ExternalID != e.Key {
			c.byExternalID[e.ExternalID] = append(c.byExternalID[e.ExternalID], e)
		}
		// One row alone does not show a file to be a part of a longer one.
		if e.ExternalID == "" && (retries[e.Key] || c.isVersionOf(e.Batch) && (e.Batch.Shared > 1 || e.Batch.Payments == 1)) {
			retries[retryKey(e.ID)] = !e.holdsMoney()
			for _, money := range e.monies() {
				c.withoutID[money] = append(c.withoutID[money], e)
			}
		}
	}
}

// reset undoes a comparison, so that rows can be compared again once their payments are read.
func (row *Row) reset() {
	*row = Row{Request: row.Request, Key: row.Key, Line: row.Line, Retries: row.Retries, Origin: Origin{AllowDuplicate: row.Origin.AllowDuplicate}, Standing: RowNew}
	if row.Retries != "" {
		row.Key = retryKey(row.Retries)
	} else if row.Request.ExternalID != "" {
		row.Key = row.Request.ExternalID
	}
}

func (row *Row) hasOwnKey() bool { return row.Request.ExternalID != "" || row.Retries != "" }

func (c *comparison) submitted(row *Row, e *Earlier) {
	row.Standing, row.Earlier, row.RefundID = RowSubmitted, e, e.ID
	c.own[e] = true
}

// matchByKey settles what a row's key and external_id can. A refund that moved no
// money gives its external_id up to a corrected row, but still stands for an
// unchanged one: running a file again never undoes a rejection or a cancel.
func (c *comparison) matchByKey(row *Row) {
	q, owner := &row.Request, c.byKey[row.Key]
	namesakes := c.byExternalID[q.ExternalID]
	for _, e := range []*Earlier{owner, c.byKey[q.ExternalID]} {
		if e != nil && !slices.Contains(namesakes, e) {
			namesakes = append([]*Earlier{e}, namesakes...)
		}
	}
	var same, unpaid, other, correction *Earlier
	for _, e := range namesakes {
		if row.Retries != "" && e.ID > row.Retries && e.Batch != nil && !e.askedTheSame(q) && (correction == nil || e.ID > correction.ID) {
			correction = e
		}
		switch {
		case e.holdsMoney() && e.movesSameMoney(q):
			if same == nil || e == owner {
				same = e
			}
		case e.holdsMoney():
			if other == nil || e == owner {
				other = e
			}
		case e.askedTheSame(q) && (e == owner || e.Batch != nil && row.Retries == ""):
			unpaid = e
		}
	}
	switch {
	case same != nil:
		c.submitted(row, same)
	case correction != nil:
		row.Standing, row.Earlier = RowCorrected, correction
	case unpaid != nil:
		c.submitted(row, unpaid)
	case other != nil && (owner != nil || row.Retries != ""):
		row.Standing, row.Earlier = RowKeyTaken, other
	}
}

// matchByMoney finds the refund of a row without an id. Another list may owe the same
// amount again, so one that holds money must have come with the same words too.
func (c *comparison) matchByMoney(row *Row) {
	q := &row.Request
	money, wording := moneyOf(q), WordingOf(q.Description, q.Reason, q.Metadata[ReasonText])
	left := c.withoutID[money]
	for len(left) > 0 && c.own[left[0]] { // so that many equal rows do not each pass all before them
		left = left[1:]
		c.withoutID[money] = left
	}
	for _, fits := range []func(*Earlier) bool{
		func(e *Earlier) bool {
			return e.holdsMoney() && e.movesSameMoney(q) && cmp.Or(e.Wording, wording) == wording
		},
		func(e *Earlier) bool { return !e.holdsMoney() && e.askedTheSame(q) && c.byKey[retryKey(e.ID)] == nil },
	} {
		if i := slices.IndexFunc(left, func(e *Earlier) bool { return !c.own[e] && fits(e) }); i >= 0 {
			c.submitted(row, left[i])
			return
		}
	}
}

// holdRepeats looks, for each row that has no refund, at the refunds on its payment
// that hold money and belong to no row.
func (c *comparison) holdRepeats() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return row.Standing != RowSubmitted }) {
		return
	}
	equal, besides := map[rowMoney]*Earlier{}, map[rowMoney][]string{}
	ours, ofVersion, anyone := map[paymentKey]*Earlier{}, map[paymentKey]*Earlier{}, map[paymentKey]*Earlier{}
	cameToNothing := map[paymentKey]bool{} // a row of a version did, so a later refund may be its retry
	for _, e := range c.earlier {
		if !e.holdsMoney() {
			cameToNothing[e.payment()] = cameToNothing[e.payment()] || !c.own[e] && c.isVersionOf(e.Batch)
			continue
		}
		for _, money := range e.monies() {
			if known := besides[money]; !c.own[e] {
				equal[money] = cmp.Or(equal[money], e)
			} else if len(known) == 0 || known[len(known)-1] != e.name() {
				besides[money] = append(known, e.name())
			}
		}
		if payment := e.payment(); !c.own[e] {
			if anyone[payment] = e; !e.Elsewhere {
				ours[payment] = e
			}
			if c.isVersionOf(e.Batch) || cameToNothing[payment] && !e.Elsewhere {
				ofVersion[payment] = e
			}
		}
	}
	for i := range c.rows {
		row := &c.rows[i]
		money := moneyOf(&row.Request)
		twin, latest := equal[money], ours[money.paymentKey]
		switch {
		case row.Standing == RowKeyTaken && (twin != nil || row.Earlier.payment() != money.paymentKey):
			row.Twin = cmp.Or(twin, anyone[money.paymentKey])
		case row.Standing != RowNew:
		case twin != nil:
			c.holdBack(row, RowDuplicate, twin)
		case row.Retries != "" && latest != nil && latest.ID > row.Retries: // it may have been the correction
			c.holdBack(row, RowEdited, latest)
		case row.Retries == "" && ofVersion[money.paymentKey] != nil:
			c.holdBack(row, RowEdited, ofVersion[money.paymentKey])
		}
		if row.Origin.Besides = besides[money]; row.Warning == RowDuplicate && !c.LeaveToGate {
			row.Origin.Besides = append(slices.Clip(besides[money]), twin.name())
		}
	}
}

// name is how Origin.Besides has the refund. A batch's id stands for all its rows.
func (e *Earlier) name() string {
	if e.Batch != nil {
		return e.Batch.ID
	}
	return e.ID
}

func (c *comparison) holdBack(row *Row, cause Standing, e *Earlier) {
	row.Earlier = e
	if row.Origin.AllowDuplicate || c.LeaveToGate && cause == RowDuplicate || c.Ticked != nil && c.Ticked(row) {
		row.Warning = cause
	} else {
		row.Standing = cause
	}
}

// renewKeys gives each new row a key that no refund has.
func (c *comparison) renewKeys() {
	keys := RowKeys{}
	for i := range c.rows {
		switch row := &c.rows[i]; {
		case row.Standing != RowNew:
		case !row.hasOwnKey():
			for used := true; used; used = c.byKey[row.Key] != nil {
				row.Key, _ = keys.Next(row.Request)
			}
		case c.byKey[row.Key] != nil:
			row.Key = correctedKey(row.Request)
		}
	}
}
