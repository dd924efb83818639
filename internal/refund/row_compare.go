package refund

import (
	"cmp"
	"slices"
	"strings"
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

// File is what bears on the rows of a batch, besides the rows themselves.
type File struct {
	// Name is empty if it has none.
	Name string
	Rule Duplicates
	// Settled names the refunds that are known to belong to other rows of it.
	Settled map[string]bool
}

// Compare gives every row its standing. earlier are the refunds that share a key,
// an external_id or a payment with a row: ours, oldest first, and then those made
// elsewhere.
//
// Each earlier refund accounts for one row. So a payment and amount is never
// sent more often than the file asks for it, less what was sent before.
func Compare(rows []Row, earlier []*Earlier, file File) {
	c := comparison{
		rows: rows, earlier: earlier, name: file.Name, rule: file.Rule, claimed: map[*Earlier]Standing{},
		byKey: make(map[string]*Earlier, len(earlier)), byExternalID: map[string][]*Earlier{},
	}
	for _, e := range earlier {
		if e.Elsewhere {
			continue
		}
		c.byKey[e.Key] = e
		if e.ExternalID != "" && e.ExternalID != e.Key {
			c.byExternalID[e.ExternalID] = append(c.byExternalID[e.ExternalID], e)
		}
		if file.Settled[e.ID] {
			c.claimed[e] = RowSubmitted
		}
	}
	for i := range rows {
		rows[i].reset()
		c.matchByKey(&rows[i])
	}
	c.matchRowsWithoutID()
	c.changed = c.changed || c.hasRowHeldBefore()
	c.findDuplicates()
	c.findEdits()
	c.renewKeys()
}

type comparison struct {
	rows    []Row
	earlier []*Earlier
	name    string
	rule    Duplicates

	byKey map[string]*Earlier
	// byExternalID leaves out the many refunds whose external_id is their key.
	byExternalID map[string][]*Earlier
	// claimed has the refunds that a row accounts for: as its own, or as its twin.
	claimed map[*Earlier]Standing
	// A file shows itself to be an edit of an earlier one if ids have changed in it,
	// or if it repeats several rows of one batch, as a list that only grows does too.
	changed, repeats bool
}

func (c *comparison) isEdit() bool { return c.changed || c.repeats }

// reset undoes a comparison, so that rows can be compared again once their payments are read.
func (row *Row) reset() {
	*row = Row{Request: row.Request, Key: row.Key, Line: row.Line, Retries: row.Retries, Standing: RowNew}
	if row.Retries != "" {
		row.Key = retryKey(row.Retries)
	} else if row.Request.ExternalID != "" {
		row.Key = row.Request.ExternalID
	}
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
	if !row.hasOwnKey() {
		return
	}
	q, owner := &row.Request, c.byKey[row.Key]
	namesakes := c.byExternalID[q.ExternalID]
	for _, e := range []*Earlier{owner, c.byKey[q.ExternalID]} {
		if e != nil && !slices.Contains(namesakes, e) {
			namesakes = append([]*Earlier{e}, namesakes...)
		}
	}
	c.changed = c.changed || owner != nil && !owner.movesSameMoney(q)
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
	switch correction := correctionOf(row, namesakes); {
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

// correctionOf returns the latest refund of a retried row, if the row has been
// corrected since the refund that it tries again.
func correctionOf(row *Row, namesakes []*Earlier) (latest *Earlier) {
	corrected := false
	for _, e := range namesakes {
		if row.Retries == "" || e.ID <= row.Retries || e.askedTheSame(&row.Request) {
			continue
		}
		corrected = corrected || strings.HasPrefix(e.Key, correctedPrefix) || e.holdsMoney() && paymentOf(&row.Request) != e.payment()
		if latest == nil || e.ID > latest.ID {
			latest = e
		}
	}
	if !corrected {
		return nil
	}
	return latest
}

type paymentKey struct{ account, id string }

func paymentOf(q *Request) paymentKey { return paymentKey{q.Account, q.PaymentID} }

func (e *Earlier) payment() paymentKey { return paymentKey{e.Account, e.PaymentID} }

// hasRowHeldBefore keeps a file an edit after the rows that showed it to be one
// have been mended or deleted.
func (c *comparison) hasRowHeldBefore() bool {
	type money struct {
		paymentKey
		amount string
	}
	held := map[money]bool{}
	for _, e := range c.earlier {
		if e.holdsMoney() && c.claimed[e] == "" {
			for _, amount := range e.HeldAmounts {
				held[money{e.payment(), amount}] = true
			}
		}
	}
	return len(held) > 0 && slices.ContainsFunc(c.rows, func(row Row) bool {
		return row.Standing != RowSubmitted && held[money{paymentOf(&row.Request), amountOf(&row.Request)}]
	})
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
			c.changed = c.changed || twins.hasRespelledID(&row.Request)
			if e := withoutID.first(&row.Request, (*Earlier).movesSameMoney); e != nil {
				gainedID[row], c.changed = e, true
			}
		}
	}
	// Rows without an id choose first, since they are held back under more rules.
	for _, withID := range []bool{false, true} {
		for i := range c.rows {
			if row := &c.rows[i]; row.Standing != RowSubmitted && row.Standing != RowCorrected && withID == (row.Request.ExternalID != "") {
				if row.Twin = twins.first(&row.Request, (*Earlier).movesSameMoney); row.Twin != nil {
					c.claimed[row.Twin] = RowDuplicate
				}
			}
		}
	}
	c.repeats = c.repeatsSeveralOfOneBatch()
	for i := range c.rows {
		switch row := &c.rows[i]; {
		case row.Standing != RowNew:
		case c.rule == TrustKeys && gainedID[row] != nil:
			row.doubt(RowEdited, gainedID[row], true)
		case row.Twin != nil:
			row.doubt(RowDuplicate, row.Twin, c.holdsDoubtful(row))
		}
	}
}

// holdsDoubtful reports whether the rule holds back a row that may pay again.
func (c *comparison) holdsDoubtful(row *Row) bool {
	return c.rule == HoldAll || c.rule == HoldIfEdited && (c.isEdit() || row.Request.ExternalID == "")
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

// unaccounted has a payment's latest refunds that no row accounts for.
type unaccounted struct{ any, ours, fromBatch, withoutID *Earlier }

func (c *comparison) unaccountedRefunds() map[paymentKey]unaccounted {
	all := map[paymentKey]unaccounted{}
	for _, e := range c.earlier {
		if claim := c.claimed[e]; !e.holdsMoney() || claim == RowSubmitted || claim == RowDuplicate && c.rule != TrustKeys {
			continue
		}
		left := all[e.payment()]
		if !e.Elsewhere {
			left.ours = e
		}
		if e.Batch != nil {
			left.fromBatch = e
		}
		if e.fromRowWithoutID() {
			left.withoutID = e
		}
		left.any = cmp.Or(left.fromBatch, left.ours, e)
		all[e.payment()] = left
	}
	return all
}

// findEdits catches a changed amount: a row whose payment has a refund that no row
// accounts for, where no lasting id says that the two are different refunds. For a
// retry, that is a refund made since, which may have been its correction.
func (c *comparison) findEdits() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return row.Standing != RowSubmitted }) {
		return
	}
	all := c.unaccountedRefunds()
	for i := range c.rows {
		row := &c.rows[i]
		switch payment := paymentOf(&row.Request); {
		case row.Standing == RowKeyTaken && row.Twin == nil && row.Earlier.payment() != payment:
			row.Twin = all[payment].any
		case row.Standing == RowNew && (row.Warning == "" || c.rule != AllowAll):
			c.findEdit(row, all[payment])
		}
	}
}

func (c *comparison) findEdit(row *Row, left unaccounted) {
	switch {
	case row.Retries != "":
		if left.ours != nil && left.ours.ID > row.Retries {
			row.doubt(RowEdited, left.ours, c.rule != AllowAll)
		}
	case !row.hasOwnKey() && left.fromBatch != nil:
		row.doubt(RowEdited, left.fromBatch, c.rule != AllowAll)
	case row.Warning != "":
	case c.changed && left.any != nil:
		row.doubt(RowEdited, left.any, c.holdsDoubtful(row))
	case c.repeats && left.fromBatch != nil:
		row.doubt(RowEdited, left.fromBatch, c.holdsDoubtful(row))
	case left.withoutID != nil:
		row.doubt(RowEdited, left.withoutID, c.holdsDoubtful(row))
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
