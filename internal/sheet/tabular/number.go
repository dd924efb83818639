package tabular

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/xuri/excelize/v2"
)

// SignificantDigits is how many digits a spreadsheet keeps of a number. What it
// stores beyond them is noise from binary floating point.
const SignificantDigits = 15

// Subtraction moves that noise forward, so fewer decimals than that are trusted.
const trustedDecimals = 9

// The exponent is bounded because 1e999999999 takes minutes to expand.
var storedNumber = regexp.MustCompile(`^[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([Ee][-+]?\d{1,3})?$`)

// numberCell reads a worksheet's stored number as the value that was meant.
func numberCell(stored string, format *cellFormat, date1904 bool) Cell {
	if !storedNumber.MatchString(stored) {
		return Cell{Fault: fmt.Errorf("the cell should hold a number but holds %s", Quote(stored))}
	}
	value, err := decimal.NewFromString(stored)
	if err != nil {
		return Cell{Fault: err}
	}
	if value.Exponent() < 0 {
		wholeDigits := value.NumDigits() + int(value.Exponent())
		value = value.Round(int32(max(0, min(SignificantDigits-wholeDigits, trustedDecimals))))
	}
	shown := format.sectionFor(value)
	switch {
	case errors.Is(shown.fault, errDate):
		return dateCell(value, shown, date1904)
	case errors.Is(shown.fault, errPercentage):
		return Cell{Text: value.Shift(2).String() + "%", number: shown}
	}
	return Cell{Text: value.String(), number: shown}
}

func dateCell(days decimal.Decimal, format *numberFormat, date1904 bool) Cell {
	const lastDay = 2_958_465 // of the year 9999
	serial := days.InexactFloat64()
	if serial < 0 || serial > lastDay {
		return Cell{Fault: errDate}
	}
	moment, err := excelize.ExcelDateToTime(serial, date1904)
	layout := time.DateTime
	if days.IsInteger() {
		layout = time.DateOnly
	} else if serial < 1 {
		layout = time.TimeOnly
	}
	return Cell{Text: moment.Round(time.Second).Format(layout), number: format, Fault: err}
}

// BooleanCell returns a cell that says true or false.
func BooleanCell(value bool) Cell { return Cell{Text: strconv.FormatBool(value), number: plainNumber} }

// ExactNumberCell returns a cell for a number that was never floating point, as
// in JSON, so that all its digits count.
func ExactNumberCell(digits string) Cell { return Cell{Text: digits, number: exactNumber} }

// amount returns a number as an amount, if a person who looks at the cell would
// read the same number.
func (f *numberFormat) amount(text string) (WrittenAmount, error) {
	switch {
	case f.fault != nil:
		return WrittenAmount{}, f.fault
	case text == "true" || text == "false":
		return WrittenAmount{}, notAnAmount(text)
	case f.distorts:
		return WrittenAmount{}, fmt.Errorf("the cell holds %s, but its number format %s shows something else: format it as a plain number and check the amount",
			text, Quote(f.code))
	}
	return WrittenAmount{text: text, plain: text, Sign: f.sign, shown: f.rounded(text)}, nil
}

// rounded returns what the format makes of a number if it drops digits, or "".
func (f *numberFormat) rounded(text string) string {
	_, fraction, _ := strings.Cut(text, ".")
	if f.decimals == allDecimals || !f.scientific && len(fraction) <= f.decimals {
		return ""
	}
	value, _ := decimal.NewFromString(text) // It was written from a decimal.
	places := f.decimals
	if f.scientific {
		places -= value.NumDigits() + int(value.Exponent()) - 1
	}
	if shown := value.Round(int32(places)); !shown.Equal(value) {
		return shown.String()
	}
	return ""
}

// id returns a number as the id that it is shown as.
func (f *numberFormat) id(digits string) (string, error) {
	switch {
	case !allDigits(digits):
		return "", fmt.Errorf("%s is not text or a whole number, so it is not an id: %s", Quote(digits), restoreID)
	case len(digits) > SignificantDigits && !f.exact:
		return "", fmt.Errorf("%s is stored as a number, which keeps only 15 digits: %s", Quote(digits), restoreID)
	case f.decorated:
		return "", fmt.Errorf("%s is shown as something else by its number format: %s", Quote(digits), restoreID)
	}
	return strings.Repeat("0", max(0, f.width-len(digits))) + digits, nil
}
