package tabular

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// WrittenAmount is an amount as far as it can be read without the rest of its file.
type WrittenAmount struct {
	text  string // as written
	plain string // digits, with a dot for the decimal mark
	Sign  string // the currency written with it
	shown string // what the cell shows, if its format rounds the amount
	// mark is the decimal mark that this amount proves its file to use, or 0.
	mark byte
	// doubt is the separator of an amount such as 1,234, or 0. In plain it was
	// taken for a decimal mark.
	doubt byte
}

const maxAmountBytes = 64

var (
	errEmptyAmount = errors.New("the amount is empty: write a number, or the word full to refund everything")

	// A sign, the digits, and another sign. "kr." owns its dot, unlike "€.50".
	amountParts = regexp.MustCompile(`^\+?(\pL+\.|[\pL\p{Sc}]*) ?([\d.,][\d.,' ]*?(?:[.,]--?)?) ?([\pL\p{Sc}]+\.?)?$`)
	// A minus anywhere but in the "10,-" that stands for no cents, or brackets.
	negative   = regexp.MustCompile(`^\D*[-(]\D*[\d.,\x27 ]+\D*$|\d ?-\D*$`)
	scientific = regexp.MustCompile(`^[\d.,]+[Ee][-+]?\d+$`)
	grouped    = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+|( \d{3})+|('\d{3})+)$`)
)

// AsAmount reads an amount in any notation. DecimalMarks.Settle gives its value.
func (c Cell) AsAmount() (WrittenAmount, error) {
	text, err := c.AsText()
	switch {
	case err != nil:
		return WrittenAmount{}, err
	case text == "":
		return WrittenAmount{}, errEmptyAmount
	case len(text) > maxAmountBytes:
		return WrittenAmount{}, notAnAmount(text)
	case c.number != nil:
		return c.number.amount(text)
	}
	typed := strings.Map(plainPunctuation, text)
	parts := amountParts.FindStringSubmatch(typed)
	if parts == nil || parts[1] != "" && parts[3] != "" {
		return WrittenAmount{}, notAnAmount(text)
	}
	amount := WrittenAmount{text: text, Sign: parts[1] + parts[3]}
	if !amount.readDigits(parts[2]) || amount.Sign != "" && CurrenciesOf(amount.Sign) == nil {
		return WrittenAmount{}, notAnAmount(text)
	}
	return amount, nil
}

// IsZero reports whether the amount is nothing, whatever the decimal mark.
func (a WrittenAmount) IsZero() bool { return strings.Trim(a.plain, "0.") == "" }

func notAnAmount(text string) error {
	switch {
	case scientific.MatchString(text):
		return fmt.Errorf("%s is in scientific notation, which may have rounded it: write the amount in full", Quote(text))
	case negative.MatchString(strings.Map(plainPunctuation, text)):
		return fmt.Errorf("%s is negative: write a refund as an amount above zero", Quote(text))
	}
	return fmt.Errorf("%s is not an amount: write a number such as 1250.50 or 1.250,50, or the word full", Quote(text))
}

func plainPunctuation(r rune) rune {
	switch {
	case unicode.Is(unicode.Zs, r):
		return ' '
	case r == '’':
		return '\''
	case r == '−' || r == '–':
		return '-'
	}
	return r
}

// readDigits works out which separators group thousands and which one, if any,
// is the decimal mark. It reports whether the digits form a number.
func (a *WrittenAmount) readDigits(digits string) bool {
	if whole, noCents := strings.CutSuffix(digits, "-"); noCents {
		digits = strings.TrimSuffix(whole, "-") + "0"
	}
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 {
		a.plain = ungroup(digits)
		return a.plain != ""
	}
	whole, separator, fraction := digits[:last], digits[last], digits[last+1:]
	switch {
	case !grouped.MatchString(digits):
		a.mark = separator
	case allDigits(whole):
		a.doubt = separator
	default: // Repeated, so it groups thousands.
		a.plain, a.mark = ungroup(digits), otherMark(separator)
		return true
	}
	if whole == "" {
		whole = "0"
	}
	a.plain = ungroup(whole) + "." + fraction
	return a.plain[0] != '.' && allDigits(fraction) && strings.IndexByte(whole, separator) < 0
}

// ungroup drops thousands separators. It returns "" unless they are all alike
// and three digits apart.
func ungroup(whole string) string {
	switch {
	case allDigits(whole):
		return whole
	case grouped.MatchString(whole):
		separator := strings.TrimLeft(whole, "0123456789")[:1]
		return strings.ReplaceAll(whole, separator, "")
	}
	return ""
}
