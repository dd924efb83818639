package refund

import (
	"hash/maphash"
	"path"
	"slices"
	"strings"
	"unicode"
)

// Wording stands for what a row says in words. It is good within one process only.
type Wording uint64

// WordingOf goes by plain letters and digits, which saving a file again leaves alone.
func WordingOf(description, reason, reasonText string) Wording {
	return Wording(maphash.String(moneySeed, strings.Map(func(c rune) rune {
		if c > unicode.MaxASCII || !unicode.IsLetter(c) && !unicode.IsDigit(c) {
			return -1
		}
		return unicode.ToLower(c)
	}, description+reason+reasonText)))
}

// ReasonText is where in the metadata a reason in a person's own words is kept.
const ReasonText = "reason_text"

// StandardInput names a batch whose file was piped in, and so says nothing of which file it was.
const StandardInput = "standard input"

// matchRowsWithoutID pairs such rows with the refunds that they made before. With
// nothing to tell a row from its like in another list, the rest of the file
// decides: the row is the same one if the file is a version of that batch.
func (c *comparison) matchRowsWithoutID() {
	if !slices.ContainsFunc(c.rows, func(row Row) bool { return !row.hasOwnKey() }) {
		return
	}
	versions := c.versions()
	paid := c.pool(func(e *Earlier) bool {
		_, related := versions[e.Batch]
		return e.fromRowWithoutID() && e.holdsMoney() && (c.rule == TrustKeys || related)
	})
	unpaid := c.pool(func(e *Earlier) bool {
		return e.fromRowWithoutID() && !e.holdsMoney() && c.byKey[retryKey(e.ID)] == nil
	})
	// One difference is an edit: a new name, new words, or rows deleted. Two leave
	// it in doubt, and the row is then a possible duplicate.
	const mostDifferences = 1
	for i := range c.rows {
		row := &c.rows[i]
		if row.hasOwnKey() {
			continue
		}
		wording := WordingOf(row.Request.Description, row.Request.Reason, row.Request.Metadata[ReasonText])
		fits := func(e *Earlier, q *Request) bool {
			return e.movesSameMoney(q) && (c.rule == TrustKeys || versions[e.Batch]+count(e.Wording != wording) <= mostDifferences)
		}
		if e := paid.first(&row.Request, fits); e != nil {
			c.submitted(row, e)
		} else if e := unpaid.first(&row.Request, (*Earlier).askedTheSame); e != nil {
			c.submitted(row, e)
		}
	}
}

func (e *Earlier) fromRowWithoutID() bool { return e.Batch != nil && e.ExternalID == "" }

// versions returns the batches that this file may be a version of: it has the
// payments of most of their refunds, or most of its payments are theirs. With each
// comes the number of ways in which it differs: by its name, and by being only a part.
func (c *comparison) versions() map[*Source]int {
	payments := map[paymentKey]bool{}
	for i := range c.rows {
		payments[paymentOf(&c.rows[i].Request)] = true
	}
	type sharedPayment struct {
		batch *Source
		paymentKey
	}
	seen, sharedRefunds, sharedPayments := map[sharedPayment]bool{}, map[*Source]int{}, map[*Source]int{}
	for _, e := range c.earlier {
		if shared := (sharedPayment{e.Batch, e.payment()}); e.Batch != nil && payments[shared.paymentKey] {
			if sharedRefunds[e.Batch]++; !seen[shared] {
				seen[shared] = true
				sharedPayments[e.Batch]++
			}
		}
	}
	differences := map[*Source]int{}
	for batch, refunds := range sharedRefunds {
		if most := 2*refunds > batch.Made; most || 2*sharedPayments[batch] > len(payments) {
			part := !most || refunds < batch.Made && sharedPayments[batch] == len(payments)
			differences[batch] = count(part) + count(!sameFileName(c.name, batch.Name))
		}
	}
	return differences
}

// sameFileName allows for a file that is saved in another format.
func sameFileName(a, b string) bool {
	return a != "" && a != StandardInput && strings.EqualFold(strings.TrimSuffix(a, path.Ext(a)), strings.TrimSuffix(b, path.Ext(b)))
}

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}
