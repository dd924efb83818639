package refund

import (
	"hash/maphash"
	"slices"
)

// Duplicates says what becomes of a row that may repeat an earlier refund.
type Duplicates int

// The rules, by who sends the batch.
const (
	// TrustKeys is for a program that keeps its own keys: an unused key is a new refund.
	TrustKeys Duplicates = iota
	// HoldIfEdited is for a script: a fresh external_id is a new refund, unless
	// the file shows itself to be an edit of an earlier one.
	HoldIfEdited
	// HoldAll is for a person who has not chosen yet.
	HoldAll
	// AllowAll is for a person who has chosen to send them.
	AllowAll
)

// Compare gives every row its standing. earlier are the refunds that share a key,
// an external_id or a payment with a row, oldest first. Those named in settled
// are known to belong to other rows than these.
//
// Each earlier refund accounts for one row. So a payment and amount is never
// sent more often than the file asks for it, less what was sent before.
func Compare(rows []Row, earlier []*Earlier, rule Duplicates, settled map[string]bool) {
	c := comparison{
		rows: rows, earlier: earlier, rule: rule, claimed: map[*Earlier]Standing{},
		byKey: make(map[string]*Earlier, len(earlier)), byExternalID: map[string][]*Earlier{},
	}
	for _, e := range earlier {
		c.byKey[e.Key] = e
		if e.ExternalID != "" && e.ExternalID != e.Key {
			c.byExternalID[e.ExternalID] = append(c.byExternalID[e.ExternalID], e)
		}
		if settled[e.ID] {
			c.claimed[e] = RowSubmitted
		}
	}
	for i := range rows {
		c.matchByKey(&rows[i])
	}
	c.matchRowsWithoutID()
	c.findDuplicates()
	c.findEdits()
	c.renewKeys()
}

type comparison struct {
	rows    []Row
	earlier []*Earlier
	rule    Duplicates

	byKey map[string]*Earlier
	// byExternalID leaves out the many refunds whose external_id is their key.
	byExternalID map[string][]*Earlier
	// claimed has the refunds that a row accounts for: as its own, or as its twin.
	claimed map[*Earlier]Standing
	// edited is set once the file has shown itself to be an edit of an earlier one.
	edited bool
}

func (row *Row) hasOwnKey() bool { return row.Request.ExternalID != "" || row.Retries != "" }

func (c *comparison) submitted(row *Row, e *Earlier) {
	row.Standing, row.Earlier, row.RefundID = RowSubmitted, e, e.ID
	c.claimed[e] = RowSubmitted
}

// matchByKey settles what a row's key and external_id can. A refund that moved no
// money gives its external_id up to a corrected row, but still stands for an
// unchanged one: running a file again never undoes a rejection or a cancel.
func (c *comparison) matchByKey(row *Row) {
	if row.Standing = RowNew; !row.hasOwnKey() {
		return
	}
	q, owner := &row.Request, c.byKey[row.Key]
	namesakes := c.byExternalID[q.ExternalID]
	for _, e := range []*Earlier{owner, c.byKey[q.ExternalID]} {
		if e != nil && !slices.Contains(namesakes, e) {
			namesakes = append([]*Earlier{e}, namesakes...)
		}
	}
	c.edited = c.edited || owner != nil && !owner.movesSameMoney(q)
	var same, unpaid, other *Earlier
	for _, e := range namesakes {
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
	case unpaid != nil:
		c.submitted(row, unpaid)
	case other != nil && (owner != nil || row.Retries != ""):
		row.Standing, row.Earlier = RowKeyTaken, other
	}
}

// matchRowsWithoutID pairs such rows with the refunds that they made before. With
// nothing to tell a row from its like in another list, the rest of the file
// decides: the row is the same one if the file is a version of that batch.
func (c *comparison) matchRowsWithoutID() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return !row.hasOwnKey() }) {
		return
	}
	continued := c.continuedBatches()
	paid := c.pool(func(e *Earlier) bool {
		return e.fromRowWithoutID() && e.holdsMoney() && (c.rule == TrustKeys || continued[e.Batch])
	})
	unpaid := c.pool(func(e *Earlier) bool {
		return e.fromRowWithoutID() && !e.holdsMoney() && c.byKey[retryKey(e.ID)] == nil
	})
	for i := range c.rows {
		row := &c.rows[i]
		if row.hasOwnKey() {
			continue
		}
		if e := paid.first(&row.Request, (*Earlier).movesSameMoney); e != nil {
			c.submitted(row, e)
		} else if e := unpaid.first(&row.Request, (*Earlier).askedTheSame); e != nil {
			c.submitted(row, e)
		}
	}
}

func (e *Earlier) fromRowWithoutID() bool { return e.Batch != nil && e.ExternalID == "" }

type paymentKey struct{ account, id string }

// continuedBatches returns the batches that this file is a version of: it has
// the payments of most of their refunds, or most of its payments are theirs.
func (c *comparison) continuedBatches() map[*Source]bool {
	payments := map[paymentKey]bool{}
	for i := range c.rows {
		payments[paymentKey{c.rows[i].Request.Account, c.rows[i].Request.PaymentID}] = true
	}
	type sharedPayment struct {
		batch *Source
		paymentKey
	}
	seen, sharedRefunds, sharedPayments := map[sharedPayment]bool{}, map[*Source]int{}, map[*Source]int{}
	for _, e := range c.earlier {
		if shared := (sharedPayment{e.Batch, paymentKey{e.Account, e.PaymentID}}); e.Batch != nil && payments[shared.paymentKey] {
			if sharedRefunds[e.Batch]++; !seen[shared] {
				seen[shared] = true
				sharedPayments[e.Batch]++
			}
		}
	}
	continued := map[*Source]bool{}
	for batch, refunds := range sharedRefunds {
		continued[batch] = 2*refunds > batch.Made || 2*sharedPayments[batch] > len(payments)
	}
	return continued
}

// findDuplicates looks, for each row that has no refund, for one of its payment
// and amount that no other row accounts for.
func (c *comparison) findDuplicates() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return row.Standing != RowSubmitted }) {
		return
	}
	twins := c.pool((*Earlier).holdsMoney)
	withoutID := c.pool(func(e *Earlier) bool { return e.holdsMoney() && e.fromRowWithoutID() })
	gainedID := map[*Row]*Earlier{}
	for i := range c.rows {
		if row := &c.rows[i]; row.Standing == RowNew && row.Request.ExternalID != "" {
			c.edited = c.edited || twins.hasRespelledID(&row.Request)
			if e := withoutID.first(&row.Request, (*Earlier).movesSameMoney); e != nil {
				gainedID[row] = e
			}
		}
	}
	// Rows without an id choose first, since they are held back under more rules.
	for _, withID := range []bool{false, true} {
		for i := range c.rows {
			if row := &c.rows[i]; row.Standing != RowSubmitted && withID == (row.Request.ExternalID != "") {
				if row.Twin = twins.first(&row.Request, (*Earlier).movesSameMoney); row.Twin != nil {
					c.claimed[row.Twin] = RowDuplicate
				}
			}
		}
	}
	c.edited = c.edited || c.repeatsSeveralOfOneBatch()
	for i := range c.rows {
		switch row := &c.rows[i]; {
		case row.Standing != RowNew:
		case c.rule == TrustKeys && gainedID[row] != nil:
			row.doubt(RowEdited, gainedID[row], true)
		case row.Twin != nil:
			unsure := c.edited || row.Request.ExternalID == "" || gainedID[row] != nil
			row.doubt(RowDuplicate, row.Twin, c.rule == HoldAll || c.rule == HoldIfEdited && unsure)
		}
	}
}

// doubt holds a new row back, or lets it go with a warning.
func (row *Row) doubt(cause Standing, e *Earlier, hold bool) {
	row.Earlier, row.Twin, row.Warning = e, nil, cause
	if hold {
		row.Standing, row.Warning = cause, ""
	}
}

func (c *comparison) repeatsSeveralOfOneBatch() bool {
	repeated := map[*Source]bool{}
	for e := range c.claimed {
		if e.Batch != nil && repeated[e.Batch] {
			return true
		}
		repeated[e.Batch] = true
	}
	return false
}

// findEdits catches a changed amount where no external_id shows it: a row without
// one whose payment has a refund from a row that is gone, and a retry whose
// payment has had another refund since, which may have been its correction.
func (c *comparison) findEdits() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return row.Standing == RowNew && (row.Retries != "" || !row.hasOwnKey()) }) {
		return
	}
	fromBatch, newest := map[paymentKey]*Earlier{}, map[paymentKey]*Earlier{}
	for _, e := range c.earlier {
		if claim := c.claimed[e]; e.holdsMoney() && (claim == "" || claim == RowDuplicate && c.rule == TrustKeys) {
			payment := paymentKey{e.Account, e.PaymentID}
			if newest[payment] = e; e.Batch != nil {
				fromBatch[payment] = e
			}
		}
	}
	for i := range c.rows {
		row := &c.rows[i]
		payment := paymentKey{row.Request.Account, row.Request.PaymentID}
		switch {
		case row.Standing != RowNew || row.Warning != "" && c.rule == AllowAll:
		case row.Retries != "" && newest[payment] != nil && newest[payment].ID > row.Retries:
			row.doubt(RowEdited, newest[payment], c.rule != AllowAll)
		case !row.hasOwnKey() && fromBatch[payment] != nil:
			row.doubt(RowEdited, fromBatch[payment], c.rule != AllowAll)
		}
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

// moneyKey is a hash, to keep a large pool small. What it finds is compared in full.
type moneyKey uint64

var moneySeed = maphash.MakeSeed()

// keyOfMoney takes the amount "" for all that remains.
func keyOfMoney(account, paymentID, amount string) moneyKey {
	return moneyKey(maphash.Comparable(moneySeed, [3]string{account, paymentID, amount}))
}

// pool finds unclaimed refunds by payment and amount.
type pool struct {
	claimed map[*Earlier]Standing
	byMoney map[moneyKey][]*Earlier
}

func (c *comparison) pool(wanted func(*Earlier) bool) pool {
	p := pool{c.claimed, map[moneyKey][]*Earlier{}}
	for _, e := range c.earlier {
		if c.claimed[e] != "" || !wanted(e) {
			continue
		}
		key := keyOfMoney(e.Account, e.PaymentID, e.Amount)
		p.byMoney[key] = append(p.byMoney[key], e)
		if e.Full {
			key = keyOfMoney(e.Account, e.PaymentID, "")
			p.byMoney[key] = append(p.byMoney[key], e)
		}
	}
	return p
}

// candidates drops claimed refunds from the front as it goes, so that many rows
// of one payment and amount do not each pass all that were claimed before.
func (p pool) candidates(q *Request) []*Earlier {
	if len(p.byMoney) == 0 {
		return nil
	}
	key := keyOfMoney(q.Account, q.PaymentID, amountOf(q))
	all := p.byMoney[key]
	for len(all) > 0 && p.claimed[all[0]] != "" {
		all = all[1:]
		p.byMoney[key] = all
	}
	return all
}

func (p pool) first(q *Request, fits func(*Earlier, *Request) bool) *Earlier {
	for _, e := range p.candidates(q) {
		if p.claimed[e] == "" && fits(e, q) {
			return e
		}
	}
	return nil
}

// A row's id is compared with those of this many of its newest twins.
const mostSpellings = 20

func (p pool) hasRespelledID(q *Request) bool {
	all := p.candidates(q)
	return slices.ContainsFunc(all[max(0, len(all)-mostSpellings):], func(e *Earlier) bool {
		return e.movesSameMoney(q) && respelled(e.ExternalID, q.ExternalID)
	})
}
