package tabular

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Cell is one value from any source. The zero Cell is empty.
type Cell struct {
	Column int // from 0
	// Text is cleaned. A number is a plain decimal with a dot, and a date is in
	// ISO 8601.
	Text  string
	Fault error // why the source could not give a value

	Merged bool // the value is that of a merged cell that starts in a row above
	Struck bool // some or all of it is struck through

	// number is set when the source typed the value as a number, so that its
	// decimal mark is not in doubt.
	number *numberFormat
}

// Empty reports whether the cell has neither a value nor a fault.
func (c Cell) Empty() bool { return c.Text == "" && c.Fault == nil }

// Clean makes text that looks the same be the same, whatever saved it.
func Clean(text string) string {
	return norm.NFC.String(Trim(withNewlines(text)))
}

// Trim drops the spaces and invisible marks around text.
func Trim(text string) string { return strings.TrimFunc(text, isBlank) }

// isBlank includes the invisible marks that come along with copied text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && strings.ContainsRune("\u200b\u200e\u200f\u202a\u202c\u202d\u2060\ufeff", r)
}

// Quote shows the start of a user's text so that it cannot act on a terminal.
func Quote(text string) string {
	const longest = 60
	count := 0
	for i := range text {
		if count++; count > longest {
			return strconv.Quote(text[:i]) + "..."
		}
	}
	return strconv.Quote(text)
}

func allDigits(text string) bool {
	return text != "" && strings.Trim(text, "0123456789") == ""
}

var (
	// As spreadsheets in the languages that we read write errors into a CSV.
	errorValue = regexp.MustCompile(`^#(N/A|N/B|I/T|NV|#{2,}|(NAME|NAAM|NAVN|NAMN|NIMI)\?|` +
		`(REF|VALUE|NUM|NULL|SPILL|CALC|VERW|WAARDE|GETAL|LEEG|REFERENCE|VÆRDI|NUL|VERDI|SAKNAS|VÄRDEFEL|REFERENS|` +
		`PUUTTUU|ARVO|VIITTAUS|WERT|BEZUG|ZAHL|(DIV|DEEL|DIVISION|JAKO)/0)!)$`)
	scientificID  = regexp.MustCompile(`^\d([.,]\d+[Ee]\+?|[Ee]\+)\d+$`)
	formattedID   = regexp.MustCompile(`^(\d+[.,]00?|\d{1,3}((,\d{3}){2,}|(\.\d{3}){2,}))$`)
	placeholderID = regexp.MustCompile(`^(?i:null|nan|none|n/a|-|\\N)$`)
)

// AsText returns free text, which may span lines.
func (c Cell) AsText() (string, error) {
	isControl := func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }
	switch {
	case c.Fault != nil:
		return "", c.Fault
	case strings.HasPrefix(c.Text, "#") && errorValue.MatchString(c.Text):
		return "", spreadsheetError(c.Text)
	case strings.ContainsFunc(c.Text, isControl):
		return "", fmt.Errorf("%s has a control character: remove it", Quote(c.Text))
	}
	return c.Text, nil
}

func spreadsheetError(text string) error {
	return fmt.Errorf("%s is a spreadsheet error, not a value", Quote(text))
}

const restoreID = "format the column as text and fill it again from its source"

// AsID refuses an id that a spreadsheet has altered. An altered payment id
// names the wrong payment, and an altered key pays a second time.
func (c Cell) AsID() (string, error) {
	id, err := c.AsText()
	switch {
	case err != nil || id == "":
		return "", err
	case c.number != nil && c.number.fault != nil:
		return "", c.number.fault
	case c.number != nil:
		return c.number.id(id)
	case strings.ContainsAny(id, "\n\t\ufffd"):
		return "", fmt.Errorf("%s has a line break, a tab or a garbled letter, which an id cannot have", Quote(id))
	case scientificID.MatchString(id):
		return "", fmt.Errorf("%s is an id that a spreadsheet rounded to scientific notation: %s", Quote(id), restoreID)
	case formattedID.MatchString(id):
		return "", fmt.Errorf("%s is an id that was formatted as a number: %s", Quote(id), restoreID)
	case placeholderID.MatchString(id):
		return "", fmt.Errorf("%s stands for a missing value, not an id", Quote(id))
	}
	return id, nil
}

var (
	errDate       = errors.New("the cell is a date or a time: format it as text or a number and enter the value again")
	errPercentage = errors.New("the cell is a percentage: format it as text or a number and enter the value again")
	errUncached   = errors.New("the cell is a formula with no stored result: open the workbook in a spreadsheet and save it")
)

// QuoteAll quotes each text, and joins them with commas.
func QuoteAll(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = Quote(text)
	}
	return strings.Join(quoted, ", ")
}
