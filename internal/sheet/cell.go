package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// cell is one value from any source. The zero cell is empty.
type cell struct {
	column int
	text   string // cleaned; for a number, a plain decimal with a dot
	// number is set when the source typed the value as a number, so that its
	// decimal mark is not in doubt.
	number *numberFormat
	fault  error // why the source could not give a value
}

func (c cell) empty() bool { return c.text == "" && c.fault == nil }

// clean makes text that looks the same be the same, whatever saved it.
func clean(text string) string {
	return norm.NFC.String(strings.TrimFunc(withNewlines(text), isBlank))
}

// isBlank includes the invisible marks that come along with copied text.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && strings.ContainsRune("\u200b\u200e\u200f\u202a\u202c\u202d\u2060\ufeff", r)
}

// quote shows the start of a user's text so that it cannot act on a terminal.
func quote(text string) string {
	const longest = 60
	count := 0
	for i := range text {
		if count++; count > longest {
			return strconv.Quote(text[:i]) + "..."
		}
	}
	return strconv.Quote(text)
}

func snakeCase(text string) string {
	isGap := func(r rune) bool { return unicode.IsSpace(r) || r == '-' || r == '_' }
	if words := strings.FieldsFunc(strings.ToLower(text), isGap); len(words) > 0 {
		return strings.Join(words, "_")
	}
	return text
}

func allDigits(text string) bool {
	return text != "" && strings.Trim(text, "0123456789") == ""
}

var (
	// As English, Dutch and Danish spreadsheets write errors into a CSV.
	errorValue = regexp.MustCompile(`^#(N/A|N/B|I/T|#{2,}|(NAME|NAAM|NAVN)\?|` +
		`(REF|VALUE|NUM|NULL|SPILL|CALC|VERW|WAARDE|GETAL|LEEG|REFERENCE|VÆRDI|NUL|(DIV|DEEL|DIVISION)/0)!)$`)
	scientificID  = regexp.MustCompile(`^\d([.,]\d+[Ee]\+?|[Ee]\+)\d+$`)
	formattedID   = regexp.MustCompile(`^(\d+[.,]00?|\d{1,3}((,\d{3}){2,}|(\.\d{3}){2,}))$`)
	placeholderID = regexp.MustCompile(`^(?i:null|nan|none|n/a|-|\\N)$`)
)

// asText returns free text, which may span lines.
func (c cell) asText() (string, error) {
	isControl := func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }
	switch {
	case c.fault != nil:
		return "", c.fault
	case strings.HasPrefix(c.text, "#") && errorValue.MatchString(c.text):
		return "", spreadsheetError(c.text)
	case strings.ContainsFunc(c.text, isControl):
		return "", fmt.Errorf("%s has a control character: remove it", quote(c.text))
	}
	return c.text, nil
}

func spreadsheetError(text string) error {
	return fmt.Errorf("%s is a spreadsheet error, not a value", quote(text))
}

const restoreID = "format the column as text and fill it again from its source"

// asID refuses an id that a spreadsheet has altered. An altered payment id
// names the wrong payment, and an altered key pays a second time.
func (c cell) asID() (string, error) {
	id, err := c.asText()
	switch {
	case err != nil || id == "":
		return "", err
	case c.number != nil:
		return c.number.id(id)
	case strings.ContainsAny(id, "\n\t\ufffd"):
		return "", fmt.Errorf("%s has a line break, a tab or a garbled letter, which an id cannot have", quote(id))
	case scientificID.MatchString(id):
		return "", fmt.Errorf("%s is an id that a spreadsheet rounded to scientific notation: %s", quote(id), restoreID)
	case formattedID.MatchString(id):
		return "", fmt.Errorf("%s is an id that was formatted as a number: %s", quote(id), restoreID)
	case placeholderID.MatchString(id):
		return "", fmt.Errorf("%s stands for a missing value, not an id", quote(id))
	}
	return id, nil
}

var (
	errDate       = errors.New("the cell is a date or a time: format it as text or a number and enter the value again")
	errPercentage = errors.New("the cell is a percentage: format it as text or a number and enter the value again")
	errUncached   = errors.New("the cell is a formula with no stored result: open the workbook in a spreadsheet and save it")
)
