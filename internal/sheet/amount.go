package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// writtenAmount is an amount as far as it can be read without the rest of its file.
type writtenAmount struct {
	text  string // as written
	plain string // digits, with a dot for the decimal mark
	sign  string // the currency written with it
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

func isFull(text string) bool { return strings.EqualFold(text, "full") }

func parseAmount(c cell) (writtenAmount, error) {
	text, err := c.asText()
	switch {
	case err != nil:
		return writtenAmount{}, err
	case text == "":
		return writtenAmount{}, errEmptyAmount
	case len(text) > maxAmountBytes:
		return writtenAmount{}, notAnAmount(text)
	case c.number != nil:
		return writtenAmount{text: text, plain: text, sign: c.number.sign}, nil
	}
	typed := strings.Map(plainPunctuation, text)
	parts := amountParts.FindStringSubmatch(typed)
	if parts == nil || parts[1] != "" && parts[3] != "" {
		return writtenAmount{}, notAnAmount(text)
	}
	amount := writtenAmount{text: text, sign: parts[1] + parts[3]}
	if !amount.readDigits(parts[2]) || amount.sign != "" && currenciesOf(amount.sign) == nil {
		return writtenAmount{}, notAnAmount(text)
	}
	return amount, nil
}

func notAnAmount(text string) error {
	switch {
	case scientific.MatchString(text):
		return fmt.Errorf("%s is in scientific notation, which may have rounded it: write the amount in full", quote(text))
	case negative.MatchString(strings.Map(plainPunctuation, text)):
		return fmt.Errorf("%s is negative: write a refund as an amount above zero", quote(text))
	}
	return fmt.Errorf("%s is not an amount: write a number such as 1250.50 or 1.250,50, or the word full", quote(text))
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
func (a *writtenAmount) readDigits(digits string) bool {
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
