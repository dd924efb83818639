package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/refund"
)

// entry is a row's cells by field, not yet checked.
type entry struct {
	line       int
	cells      [fieldMetadata]cell
	metadata   []keyedCell
	headerSign string // the currency that the amount's header names
	fault      error  // of the whole row

	labelledTotal bool // some cell says "Total"
	explicit      bool // from a format that has no totals rows
}

type keyedCell struct {
	key string
	cell
}

func (e *entry) set(h heading, c cell) {
	if h.field == fieldMetadata {
		e.metadata = append(e.metadata, keyedCell{h.key, c})
		return
	}
	e.cells[h.field] = c
	if h.field == fieldAmount {
		e.headerSign = h.sign
	}
}

func (e entry) looksLikeRefund() bool {
	id, amount := e.cells[fieldPaymentID].text, e.cells[fieldAmount]
	_, err := parseAmount(amount)
	return (err == nil || isFull(amount.text)) && strings.ContainsAny(id, "0123456789_") && !strings.Contains(id, " ")
}

// collector turns entries into a File.
type collector struct {
	file     File
	defaults Options
	headers  map[string]string // by field name
	entries  int

	// Amounts are settled at the end, when the file's decimal mark is known.
	marks   decimalMarks
	amounts []pendingAmount
	// held may be the totals row, if nothing follows it.
	held *entry
}

type pendingAmount struct {
	row int // index in file.Rows
	writtenAmount
}

func newCollector(opts Options) (*collector, error) {
	c := &collector{headers: map[string]string{}}
	c.defaults = Options{
		Provider: clean(opts.Provider),
		Account:  clean(opts.Account),
		Currency: strings.ToUpper(clean(opts.Currency)),
	}
	if _, ok := refund.Decimals(c.defaults.Currency); !ok && c.defaults.Currency != "" {
		return nil, fmt.Errorf("--currency %w", notACurrency(opts.Currency))
	}
	switch strings.ToLower(opts.Decimal) {
	case "dot", ".":
		c.marks.given = '.'
	case "comma", ",":
		c.marks.given = ','
	case "":
	default:
		return nil, fmt.Errorf("--decimal must be dot or comma, not %s", quote(opts.Decimal))
	}
	return c, nil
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

// take records the header for a field, or returns the one that already has it.
func (c *collector) take(h heading, header string) (earlier string) {
	if earlier = c.headers[h.name()]; earlier == "" {
		c.headers[h.name()] = header
		c.file.Columns = append(c.file.Columns, Mapping{Field: h.name(), Header: header})
	}
	return earlier
}

func (c *collector) add(e entry) error {
	if c.held != nil {
		c.refuseHeld()
	}
	c.entries++
	if c.entries > maxRows+1 || c.entries > maxRows && !e.mayBeTotals() {
		return errTooManyRows
	}
	if e.mayBeTotals() {
		c.held = new(e)
	} else {
		c.addRow(e)
	}
	return nil
}

func (c *collector) addRow(e entry) {
	if e.fault != nil {
		c.refuse(e.line, "", e.fault)
		return
	}
	value := func(f field, read func(cell) (string, error), fallback string) string {
		text, err := read(e.cells[f])
		if c.check(e.line, f.name(), err) && text == "" {
			return fallback
		}
		return text
	}
	row := Row{
		Line:              e.line,
		Provider:          snakeCase(value(fieldProvider, cell.asText, c.defaults.Provider)),
		Account:           value(fieldAccount, cell.asText, c.defaults.Account),
		PaymentID:         value(fieldPaymentID, cell.asID, ""),
		AgreementID:       value(fieldAgreementID, cell.asID, ""),
		ExternalID:        value(fieldExternalID, cell.asID, ""),
		Description:       value(fieldDescription, cell.asText, ""),
		Reason:            snakeCase(value(fieldReason, cell.asText, "")),
		Kind:              snakeCase(value(fieldKind, cell.asText, "")),
		StatusCallbackURL: value(fieldCallbackURL, cell.asText, ""),
		Metadata:          c.metadata(e),
	}
	if e.cells[fieldPaymentID].empty() {
		c.check(e.line, fieldPaymentID.name(), errors.New("the payment id is missing"))
	}
	c.addMoney(e, &row)
	c.file.Rows = append(c.file.Rows, row)
}

func (c *collector) metadata(e entry) (pairs map[string]string) {
	for _, pair := range e.metadata {
		text, err := pair.asText()
		if !c.check(e.line, metadataPrefix+pair.key, err) || text == "" {
			continue
		}
		if pairs == nil {
			pairs = make(map[string]string, len(e.metadata))
		}
		pairs[pair.key] = text
	}
	return pairs
}

// addMoney gives the row that is about to be appended its currency, and queues
// its amount.
func (c *collector) addMoney(e entry, row *Row) {
	var amount writtenAmount
	currency, currencyErr := parseCurrency(e.cells[fieldCurrency], c.defaults.Currency)
	valid := c.check(e.line, fieldCurrency.name(), currencyErr)

	var err error
	if row.Full = isFull(e.cells[fieldAmount].text); !row.Full {
		amount, err = parseAmount(e.cells[fieldAmount])
	}
	if !c.check(e.line, fieldAmount.name(), err) {
		return
	}
	c.marks.observe(amount.mark, e.line)
	if !valid {
		return
	}
	row.Currency, err = reconcile(currency, amount.sign, e.headerSign)
	switch {
	case !c.check(e.line, fieldAmount.name(), err) || row.Full:
	case row.Currency == "":
		c.check(e.line, fieldCurrency.name(), errNoCurrency)
	default:
		c.amounts = append(c.amounts, pendingAmount{len(c.file.Rows), amount})
	}
}

func (c *collector) finish() (*File, error) {
	for _, pending := range c.amounts {
		row := &c.file.Rows[pending.row]
		amount, err := c.marks.settle(pending.writtenAmount, row.Currency)
		if c.check(row.Line, fieldAmount.name(), err) {
			row.Amount = amount.String()
		}
	}
	if c.held != nil {
		c.settleHeld()
	}
	file := c.file // A copy, so that the collector can be freed.
	if len(file.Rows) == 0 && len(file.Problems) == 0 {
		return nil, errors.New("the file has a header but no refunds")
	}
	malformed := map[int]bool{}
	for _, problem := range file.Problems {
		malformed[problem.Line] = true
	}
	file.Rows = slices.DeleteFunc(file.Rows, func(row Row) bool { return malformed[row.Line] })
	slices.SortStableFunc(file.Problems, func(a, b Problem) int { return a.Line - b.Line })
	return &file, nil
}
