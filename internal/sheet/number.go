package sheet

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/shopspring/decimal"
)

// A spreadsheet keeps 15 significant digits. What it stores beyond them is
// noise from binary floating point, and subtraction moves that noise forward.
const (
	significantDigits = 15
	trustedDecimals   = 9
)

// numberFormat is what the way a number is shown says about its meaning.
type numberFormat struct {
	fault     error  // it is not a plain quantity
	sign      string // the currency shown with it
	width     int    // it is padded with zeros to this many digits
	decorated bool   // it is shown with text around or inside it
	exact     bool   // it was never a floating-point number
}

var (
	// The exponent is bounded because 1e999999999 takes minutes to expand.
	storedNumber = regexp.MustCompile(`^[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([Ee][-+]?\d{1,3})?$`)
	// Quoted text, a [colour], [condition] or [$currency-locale], an escaped
	// character, padding, the word General, an exponent, or any one character.
	formatToken = regexp.MustCompile(`(?s)"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general|e[-+])|.`)
	elapsedTime = regexp.MustCompile(`^\[(?i:h+|m+|s+)\]$`)
)

// builtinFormat describes a format that a workbook names by number only. The
// built-in currency formats show the reader's own currency, so they say nothing.
func builtinFormat(id int) *numberFormat {
	switch {
	case id == 9 || id == 10:
		return &numberFormat{fault: errPercentage}
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 45 && id <= 47, id >= 50 && id <= 58:
		return &numberFormat{fault: errDate}
	}
	return &numberFormat{}
}

// parseFormat reads the part of a format code that applies to positive numbers.
func parseFormat(code string) *numberFormat {
	pattern, literal := splitFormat(code)
	format := &numberFormat{decorated: literal != ""}
	switch {
	case currenciesOf(literal) != nil, strings.ContainsFunc(literal, func(r rune) bool { return unicode.Is(unicode.Sc, r) }):
		format.sign = literal
	case strings.Contains(pattern, "%"):
		format.fault = errPercentage
	case strings.ContainsAny(pattern, "ymdhsYMDHS"):
		format.fault = errDate
	case pattern != "" && strings.Trim(pattern, "0") == "":
		format.width = len(pattern)
	}
	return format
}

// splitFormat returns the characters that are neither quoted nor escaped, and
// the text that is shown besides the digits.
func splitFormat(code string) (pattern, literal string) {
	const longestCode = 255
	for _, token := range formatToken.FindAllString(code, longestCode) {
		switch first := token[0]; {
		case token == ";":
			return pattern, clean(literal)
		case first == '"':
			literal += strings.Trim(token, `"`)
		case first == '\\':
			literal += token[1:]
		case strings.HasPrefix(token, "[$"):
			symbol, _, _ := strings.Cut(token[2:len(token)-1], "-")
			literal += symbol
		case elapsedTime.MatchString(token):
			pattern += "h"
		case first == '[' || first == '_' || first == '*' || strings.EqualFold(token, "general"):
		case strings.ContainsAny(token, "0#?.,@+"):
			pattern += token
		default:
			pattern += token
			literal += token
		}
	}
	return pattern, clean(literal)
}

// numberCell reads a worksheet's stored number as the decimal that was meant.
func numberCell(stored string, format *numberFormat) cell {
	if format.fault != nil {
		return cell{fault: format.fault}
	}
	if !storedNumber.MatchString(stored) {
		return cell{fault: fmt.Errorf("the cell should hold a number but holds %s", quote(stored))}
	}
	value, err := decimal.NewFromString(stored)
	if err == nil && value.Exponent() < 0 {
		wholeDigits := value.NumDigits() + int(value.Exponent())
		value = value.Round(int32(max(0, min(significantDigits-wholeDigits, trustedDecimals))))
	}
	return cell{text: value.String(), number: format, fault: err}
}

func booleanCell(value bool) cell {
	return cell{text: strconv.FormatBool(value), number: &numberFormat{}}
}

// id returns a number as the id that it is shown as.
func (f *numberFormat) id(digits string) (string, error) {
	switch {
	case !allDigits(digits):
		return "", fmt.Errorf("%s is not text or a whole number, so it is not an id: %s", quote(digits), restoreID)
	case len(digits) > significantDigits && !f.exact:
		return "", fmt.Errorf("%s is stored as a number, which keeps only 15 digits: %s", quote(digits), restoreID)
	case f.decorated:
		return "", fmt.Errorf("%s is shown as something else by its number format: %s", quote(digits), restoreID)
	}
	return strings.Repeat("0", max(0, f.width-len(digits))) + digits, nil
}
