package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
)

// collector turns entries into a File.
type collector struct {
	file     File
	defaults Options
	headers  map[string]string // by field name
	entries  int               // rows that are neither skipped nor totals
	// byProgram is set for a format that people do not type: it has no totals,
	// and a reason that we do not know is a mistake.
	byProgram       bool
	assumedCurrency int  // the first line that took the currency from the options
	freeReasons     bool // one has been seen

	// These are settled at the end, when the file's decimal mark is known.
	marks                *tabular.DecimalMarks
	amounts, heldAmounts []pendingAmount
	totals               []total
	history              *paymentHistory // of a payment export
}

type pendingAmount struct {
	row int // index in file.Rows or file.Held
	tabular.WrittenAmount
}

func newCollector(opts Options) (*collector, error) {
	c := &collector{headers: map[string]string{}}
	c.defaults = Options{
		Provider: tabular.Clean(opts.Provider),
		Account:  tabular.Clean(opts.Account),
		Currency: strings.ToUpper(tabular.Clean(opts.Currency)),
	}
	if _, ok := refund.Decimals(c.defaults.Currency); !ok && c.defaults.Currency != "" {
		return nil, fmt.Errorf("--currency %w", notACurrency(opts.Currency))
	}
	var err error
	c.marks, err = tabular.NewDecimalMarks(opts.Decimal)
	return c, err
}

// expect makes room for rows.
func (c *collector) expect(rows int) {
	c.file.Rows = slices.Grow(c.file.Rows, rows)
	c.amounts = slices.Grow(c.amounts, rows)
}

func (c *collector) note(format string, args ...any) {
	c.file.Notes = append(c.file.Notes, fmt.Sprintf(format, args...))
}

func (c *collector) skip(line int, why, text string) {
	c.file.Skipped = append(c.file.Skipped, Skipped{Line: line, Why: why, Text: text})
}

func (c *collector) refuse(line int, column string, cause error) {
	c.file.Problems = append(c.file.Problems, Problem{Line: line, Column: column, Cause: cause.Error()})
}

// check records an error, if there is one, against the column of a field.
func (c *collector) check(line int, fieldName string, err error) bool {
	if err == nil {
		return true
	}
	if header, ok := c.headers[fieldName]; ok {
		fieldName = header
	}
	c.refuse(line, fieldName, err)
	return false
}

// take records the first header that is used for a field.
func (c *collector) take(h heading, header string) {
	if c.headers[h.name()] == "" {
		c.headers[h.name()] = header
		c.file.Columns = append(c.file.Columns, Mapping{Field: h.name(), Header: header})
	}
}

func (c *collector) count() error {
	if c.entries++; c.entries > maxRows {
		return errTooManyRows
	}
	return nil
}

// hold keeps what can be read of a row that will not be sent. What cannot be
// read of it is no reason to refuse the file.
func (c *collector) hold(e *entry, cause HoldCause, why string) error {
	row := Row{
		Line: e.line, Provider: snakeCase(cmp.Or(e.cells[fieldProvider].Text, c.defaults.Provider)),
		Account:   cmp.Or(e.cells[fieldAccount].Text, c.defaults.Account),
		PaymentID: e.cells[fieldPaymentID].Text, ExternalID: e.cells[fieldExternalID].Text,
		Description: e.cells[fieldDescription].Text, Full: isFull(e.cells[fieldAmount].Text),
	}
	row.Currency, _ = parseCurrency(e.cells[fieldCurrency], c.defaults.Currency)
	if amount, err := e.cells[fieldAmount].AsAmount(); err == nil {
		row.Currency, _ = reconcile(row.Currency, amount.Sign, e.headerSign)
		c.heldAmounts = append(c.heldAmounts, pendingAmount{len(c.file.Held), amount})
	}
	c.file.Held = append(c.file.Held, Held{row, cause, why})
	return c.count()
}

func (c *collector) add(e *entry) error {
	if e.fault != nil {
		c.refuse(e.line, "", e.fault)
	} else {
		c.addRow(e)
	}
	return c.count()
}

func (c *collector) finish() (*File, error) {
	for _, pending := range c.amounts {
		row := &c.file.Rows[pending.row]
		amount, err := c.marks.Settle(pending.WrittenAmount, row.Currency)
		if c.check(row.Line, fieldAmount.name(), err) {
			row.Amount = amount.String()
		}
	}
	for _, pending := range c.heldAmounts {
		row := &c.file.Held[pending.row]
		if amount, err := c.marks.Settle(pending.WrittenAmount, row.Currency); err == nil {
			row.Amount = amount.String()
		}
	}
	c.settleTotals()
	c.noteAssumedCurrency()
	if !c.byProgram && len(c.file.Problems) == 0 {
		c.checkLastRow()
	}
	file := c.file // A copy, so that the collector can be freed.
	if len(file.Rows)+len(file.Held)+len(file.Problems) == 0 {
		return nil, errors.New(strings.Join(append([]string{"the file has a header but no refunds"}, file.Remarks()...), "; "))
	}
	malformed := map[int]bool{}
	for _, problem := range file.Problems {
		malformed[problem.Line] = true
	}
	file.Rows = slices.DeleteFunc(file.Rows, func(row Row) bool { return malformed[row.Line] })
	file.Skipped = slices.DeleteFunc(file.Skipped, func(s Skipped) bool { return malformed[s.Line] })
	if c.history != nil {
		c.history.holdRepeats(&file)
	}
	slices.SortStableFunc(file.Problems, func(a, b Problem) int { return a.Line - b.Line })
	slices.SortFunc(file.Held, func(a, b Held) int { return a.Line - b.Line })
	slices.SortFunc(file.Skipped, func(a, b Skipped) int { return a.Line - b.Line })
	return &file, nil
}
