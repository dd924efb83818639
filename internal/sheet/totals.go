package sheet

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/shopspring/decimal"
)

// The whole cell must be the label, as in "Total", "I alt:" or "Totaal (EUR)".
var totalsWord = regexp.MustCompile(`^(?i:(grand |sub|eind)?(totals?|totaal|totalen|totalt|sum|som|i ?alt)` +
	`( [a-z]{3}| amount| bedrag| beløb| ?\(.*\))? ?:?)$`)

func isTotalsWord(text string) bool { return totalsWord.MatchString(text) }

// mayBeTotals reports whether the entry has nothing that identifies a refund.
// Without a label it must be a bare amount.
func (e entry) mayBeTotals() bool {
	if e.explicit {
		return false
	}
	if e.labelledTotal {
		id, key := e.cells[fieldPaymentID], e.cells[fieldExternalID]
		return (id.empty() || isTotalsWord(id.text)) && (key.empty() || isTotalsWord(key.text))
	}
	for f, c := range e.cells {
		if !c.empty() && field(f) != fieldAmount && field(f) != fieldCurrency {
			return false
		}
	}
	return !e.cells[fieldAmount].empty()
}

// refuseHeld reports a held entry that turned out not to be the totals row.
func (c *collector) refuseHeld() {
	e := c.held
	c.held = nil
	switch {
	case e.labelledTotal:
		c.refuse(e.line, "", errors.New("this looks like a totals row, but only the last row can be one: remove it"))
	case e.fault != nil:
		c.refuse(e.line, "", e.fault)
	default:
		c.check(e.line, fieldPaymentID.name(), errors.New("the payment id is missing, and the row is not a total of those above"))
	}
}

// settleHeld skips a last row that is labelled as the total or that equals it.
func (c *collector) settleHeld() {
	e := c.held
	sum, currency := c.sum()
	written, err := parseAmount(e.cells[fieldAmount])
	var total decimal.Decimal
	if err == nil {
		total, err = c.marks.settle(written, currency)
	}
	// The sum of a file with malformed rows says nothing.
	checkable := len(c.file.Problems) == 0 && !e.cells[fieldAmount].empty()
	switch {
	case err == nil && total.Equal(sum):
		c.skip(e.line, "a totals row that matches the sum", "")
	case !e.labelledTotal:
		c.refuseHeld()
	case checkable && e.cells[fieldAmount].fault == nil:
		c.skip(e.line, fmt.Sprintf("a totals row that DOES NOT MATCH: it says %s, but the amounts add up to %s",
			quote(e.cells[fieldAmount].text), sum), "")
	default:
		c.skip(e.line, "a totals row", "")
	}
}

// sum adds up all amounts as a spreadsheet would, whatever their currency, and
// returns the last of those currencies.
func (c *collector) sum() (sum decimal.Decimal, currency string) {
	for _, row := range c.file.Rows {
		if amount, err := decimal.NewFromString(row.Amount); err == nil {
			sum, currency = sum.Add(amount), row.Currency
		}
	}
	return sum, currency
}
