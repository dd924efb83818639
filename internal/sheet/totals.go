package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/sheet/tabular"
)

// total is a row that names no payment and may be a sum or a count of others.
// That can be checked only at the end, when the amounts are settled.
type total struct {
	line     int
	position int    // how many refunds are above it
	id       string // what stands where the payment id should
	amount   tabular.Cell
	// labelled is set when it surely calls itself a total, and bare when it has
	// no words at all. Otherwise it has words that need not mean a total.
	labelled, bare bool
	fault          error
}

func isLabel(c tabular.Cell) bool { return totalLabel.MatchString(c.Text) }

func isPhrase(c tabular.Cell) bool { return totalPhrase.MatchString(c.Text) }

func (s *rowSorter) asTotal(r tabular.Row, e *entry) (total, bool) {
	id, key := e.cells[fieldPaymentID], e.cells[fieldExternalID]
	t := total{line: e.line, id: id.Text, position: len(s.rows.file.Rows), amount: e.cells[fieldAmount], fault: e.fault}
	// A spreadsheet's own totals row may count the ids.
	isCount := func(c tabular.Cell) bool {
		count, err := strconv.Atoi(c.Text)
		return err == nil && count == s.rows.entries && count > 0
	}
	isSilent := func(c tabular.Cell) bool { return c.Empty() || c.Merged || isCount(c) }
	if !isSilent(id) && !isLabel(id) && (!strings.Contains(id.Text, " ") || !isProse(id.Text) || s.startsWithID(id)) {
		return t, false
	}
	t.labelled = isLabel(id) || isPhrase(id) || isPhrase(key) || slices.ContainsFunc(r.Cells, isLabel)
	switch {
	case !isSilent(key) && !isLabel(key) && !isProse(key.Text):
		return t, false
	case t.labelled:
		return t, true
	case t.amount.Empty() || isCount(id) || id.Merged:
		return t, false
	case !id.Empty() || !key.Empty() || slices.ContainsFunc(r.Cells, isPhrase):
		return t, true
	}
	t.bare = true
	for f, c := range e.cells {
		t.bare = t.bare && (c.Empty() || c.Merged || field(f) == fieldAmount || field(f) == fieldCurrency)
	}
	return t, t.bare
}

func (c *collector) addTotal(t total) { c.totals = append(c.totals, t) }

// sums adds amounts as a spreadsheet would, whatever their currency, and also
// currency by currency.
type sums struct {
	count      int
	all        decimal.Decimal
	byCurrency map[string]decimal.Decimal
	currency   string // the last
}

func (s *sums) add(rows []Row) {
	if s.byCurrency == nil {
		s.byCurrency = map[string]decimal.Decimal{}
	}
	for _, row := range rows {
		s.count++
		if amount, err := decimal.NewFromString(row.Amount); err == nil {
			s.all, s.currency = s.all.Add(amount), row.Currency
			s.byCurrency[row.Currency] = s.byCurrency[row.Currency].Add(amount)
		}
	}
}

func (s *sums) has(value decimal.Decimal) bool {
	for _, sum := range s.byCurrency {
		if sum.Equal(value) {
			return true
		}
	}
	return s.all.Equal(value)
}

// settleTotals skips the totals that prove to be such, and refuses the others.
func (c *collector) settleTotals() {
	if len(c.totals) == 0 {
		return
	}
	rows := c.file.Rows
	// The sum of a file with malformed or held rows says nothing.
	checkable := len(c.file.Problems) == 0 && len(c.file.Held) == 0
	var whole, above, group sums
	whole.add(rows)
	for _, t := range c.totals {
		if since := rows[above.count:t.position]; len(since) > 0 {
			group = sums{}
			group.add(since)
			above.add(since)
		}
		last := t.position == len(rows)
		written, err := t.amount.AsAmount()
		var value decimal.Decimal
		if err == nil {
			value, err = c.marks.Settle(written, whole.currency)
		}
		// Under a single refund, the same amount may be a second one with its id left out.
		matches := err == nil && (whole.has(value) && (last || t.labelled) ||
			(above.has(value) || group.has(value)) && (group.count > 1 || t.labelled))
		switch {
		case matches:
			c.skip(t.line, "a totals row that matches the sum", "")
		case err == nil && last && !t.bare && value.Equal(decimal.NewFromInt(int64(c.entries))):
			c.skip(t.line, "a row that counts the refunds", "")
		case t.labelled && last && checkable && t.amount.Text != "":
			c.skip(t.line, fmt.Sprintf("a totals row that DOES NOT MATCH: it says %s, but the amounts add up to %s",
				tabular.Quote(t.amount.Text), whole.all), "")
		case t.labelled && last:
			c.skip(t.line, "a totals row", "")
		case t.labelled:
			c.refuse(t.line, "", errors.New("this looks like a totals row, but it is among the refunds and is not the sum of those above: remove it"))
		case t.fault != nil:
			c.refuse(t.line, "", t.fault)
		case t.id != "":
			c.check(t.line, fieldPaymentID.name(), fmt.Errorf("%s is not a payment id, and the row is not a total of those above", tabular.Quote(t.id)))
		default:
			c.check(t.line, fieldPaymentID.name(), errors.New("the payment id is missing, and the row is not a total of those above"))
		}
	}
}

// checkLastRow looks for a total under a label that we do not know. Honest
// refunds of 10, 20 and 30 look the same, so the row is held back only if its
// payment id is unlike the one above it.
func (c *collector) checkLastRow() {
	rows := c.file.Rows
	if len(rows) < 2 || rows[len(rows)-1].Amount == "" {
		return
	}
	last, previous := rows[len(rows)-1], rows[len(rows)-2]
	var above sums
	above.add(rows[:len(rows)-1])
	if amount, err := decimal.NewFromString(last.Amount); err != nil || !above.all.Equal(amount) {
		return
	}
	isWord := !hasDigitOrUnderscore(last.PaymentID) && hasDigitOrUnderscore(previous.PaymentID)
	isCount := last.PaymentID == strconv.Itoa(above.count) && len(previous.PaymentID) > len(last.PaymentID)
	switch {
	case isWord || isCount:
		c.file.Rows = rows[:len(rows)-1]
		c.file.Held = append(c.file.Held, Held{last, PossibleTotal, fmt.Sprintf(
			"its amount is the sum of the rows above, and %s does not look like a payment id. Delete the row if it is a total, or else move it up.",
			tabular.Quote(last.PaymentID))})
	case above.count > 1:
		c.note("the amount on line %d is the sum of the rows above it; it has a payment id, so it is read as a refund and not as a total", last.Line)
	}
}
