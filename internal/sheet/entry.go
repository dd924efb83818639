package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
)

// entry is a row's cells by field, not yet checked.
type entry struct {
	line       int
	cells      [fieldMetadata]tabular.Cell
	metadata   []keyedCell
	headerSign string // the currency that the amount's header names
	fault      error  // of the whole row
}

type keyedCell struct {
	key string
	tabular.Cell
}

func (e *entry) set(h heading, c tabular.Cell) {
	if h.field == fieldMetadata {
		e.metadata = append(e.metadata, keyedCell{h.key, c})
		return
	}
	e.cells[h.field] = c
	if h.field == fieldAmount {
		e.headerSign = h.sign
	}
}

func (c *collector) addRow(e *entry) {
	value := func(f field, read func(tabular.Cell) (string, error), fallback string) string {
		text, err := read(e.cells[f])
		if c.check(e.line, f.name(), err) && text == "" {
			return fallback
		}
		return text
	}
	row := Row{
		Line:              e.line,
		Provider:          snakeCase(value(fieldProvider, tabular.Cell.AsText, c.defaults.Provider)),
		Account:           value(fieldAccount, tabular.Cell.AsText, c.defaults.Account),
		PaymentID:         value(fieldPaymentID, tabular.Cell.AsID, ""),
		AgreementID:       value(fieldAgreementID, tabular.Cell.AsID, ""),
		ExternalID:        value(fieldExternalID, tabular.Cell.AsID, ""),
		Description:       value(fieldDescription, tabular.Cell.AsText, ""),
		Kind:              snakeCase(value(fieldKind, tabular.Cell.AsText, "")),
		StatusCallbackURL: value(fieldCallbackURL, tabular.Cell.AsText, ""),
		CaptureID:         value(fieldCaptureID, tabular.Cell.AsID, ""),
		Store:             value(fieldStore, tabular.Cell.AsText, ""),
		ReverseRouting:    c.yesOrNo(e, fieldReverseRouting),
		Metadata:          c.metadata(e),
	}
	if e.cells[fieldPaymentID].Empty() {
		c.check(e.line, fieldPaymentID.name(), errors.New("the payment id is missing"))
	}
	c.addReason(value(fieldReason, tabular.Cell.AsText, ""), &row)
	c.addMoney(e, &row)
	c.file.Rows = append(c.file.Rows, row)
}

func (c *collector) yesOrNo(e *entry, f field) bool {
	text, err := e.cells[f].AsText()
	word := fold(text)
	yes := yesWords[word] || word == "1"
	if text != "" && !yes && !noWords[word] && word != "0" {
		err = fmt.Errorf("%s is not yes or no", tabular.Quote(text))
	}
	c.check(e.line, f.name(), err)
	return yes
}

// addReason keeps free text out of the description, which the customer may see.
func (c *collector) addReason(text string, row *Row) {
	if row.Reason = snakeCase(text); text == "" || c.byProgram || refund.IsReason(row.Reason) {
		return
	}
	if !c.freeReasons {
		c.freeReasons = true
		c.note(`reasons in your own words, such as %s on line %d, are sent as "other" and kept in metadata.%s`, tabular.Quote(text), row.Line, refund.ReasonText)
	}
	if row.Metadata == nil {
		row.Metadata = map[string]string{}
	}
	row.Reason, row.Metadata[refund.ReasonText] = "other", cmp.Or(row.Metadata[refund.ReasonText], text)
}

func snakeCase(text string) string {
	isGap := func(r rune) bool { return unicode.IsSpace(r) || r == '-' || r == '_' }
	if words := strings.FieldsFunc(strings.ToLower(text), isGap); len(words) > 0 {
		return strings.Join(words, "_")
	}
	return text
}

func (c *collector) metadata(e *entry) (pairs map[string]string) {
	for _, pair := range e.metadata {
		text, err := pair.AsText()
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
func (c *collector) addMoney(e *entry, row *Row) {
	var amount tabular.WrittenAmount
	currency, currencyErr := parseCurrency(e.cells[fieldCurrency], c.defaults.Currency)
	if e.cells[fieldCurrency].Empty() && c.assumedCurrency == 0 {
		c.assumedCurrency = e.line
	}
	valid := c.check(e.line, fieldCurrency.name(), currencyErr)

	var err error
	if row.Full = isFull(e.cells[fieldAmount].Text); !row.Full {
		amount, err = e.cells[fieldAmount].AsAmount()
	}
	if e.cells[fieldAmount].Merged {
		err = errors.New("the amount is merged with the row above, so it may be for each row or for all together: give each row its own")
	}
	if !c.check(e.line, fieldAmount.name(), err) {
		return
	}
	c.marks.Observe(amount, e.line)
	if !valid {
		return
	}
	row.Currency, err = reconcile(currency, amount.Sign, e.headerSign)
	switch {
	case !c.check(e.line, fieldAmount.name(), err) || row.Full:
	case row.Currency == "":
		c.check(e.line, fieldCurrency.name(), errNoCurrency)
	default:
		c.amounts = append(c.amounts, pendingAmount{len(c.file.Rows), amount})
	}
}
