// Package refund holds the rules of a refund: money, statuses, reasons, the
// ledger of a payment and every transition. It does no I/O and reads no clock.
package refund

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"
)

// Money is an amount in major units and its ISO 4217 currency.
type Money struct {
	Amount   decimal.Decimal `json:"amount"`
	Currency string          `json:"currency"`
}

// The pattern admits no exponent: 1e999999999 would take minutes to compare.
var plainDecimal = regexp.MustCompile(`^-?[0-9]{1,15}(\.[0-9]{1,12})?$`)

// ParseDecimal reads a plain decimal such as "10.99", "0" or "-3.5".
func ParseDecimal(text string) (decimal.Decimal, error) {
	if !plainDecimal.MatchString(text) {
		return decimal.Zero, errors.New(whyNotPlain(text))
	}
	return decimal.NewFromString(text)
}

var (
	anyDecimal   = regexp.MustCompile(`^-?([0-9]+)(\.[0-9]+)?$`)
	withExponent = regexp.MustCompile(`^-?[0-9.]+[eE][-+]?[0-9]+$`)
)

// whyNotPlain names the rule of plainDecimal that a text breaks.
func whyNotPlain(text string) string {
	const plain = `must be a plain decimal such as "10.99"`
	switch parts := anyDecimal.FindStringSubmatch(text); {
	case parts != nil && len(parts[1]) > 15:
		return "must have at most 15 digits before the dot"
	case parts != nil:
		return "has too many decimals; round it to those of its currency"
	case withExponent.MatchString(text):
		return plain + ", with no exponent"
	case strings.Contains(text, ","):
		return plain + ", with no comma"
	case strings.ContainsFunc(text, unicode.IsSpace):
		return plain + ", with no spaces"
	case strings.HasPrefix(text, "+"):
		return plain + ", with no plus sign"
	case strings.Count(text, ".") > 1:
		return plain + ", with only one dot"
	case strings.HasPrefix(strings.TrimPrefix(text, "-"), "."), strings.HasSuffix(text, "."):
		return plain + ", with a digit on each side of the dot"
	}
	return plain
}

// ParseAmount reads a plain decimal that is above zero.
func ParseAmount(text string) (decimal.Decimal, error) {
	amount, err := ParseDecimal(text)
	if err == nil && !amount.IsPositive() {
		return decimal.Zero, errors.New("must be above zero")
	}
	return amount, err
}

// Payments are made in currencies that today's ISO 4217 table lacks: the offshore
// yuan was never in it, and a payment outlives a currency that is withdrawn.
var unlistedDecimals = map[string]int32{"CNH": 2, "ANG": 2, "BGN": 2, "VEF": 2}

// Decimals returns how many decimals a currency has, and whether it is one.
func Decimals(code string) (int32, bool) {
	if decimals, ok := unlistedDecimals[code]; ok {
		return decimals, true
	}
	digits, ok := currency.GetDigits(code)
	return int32(digits), ok
}

// Minor converts to an integer count of minor units. It never rounds.
func (m Money) Minor(decimals int32) (int64, error) {
	units := m.Amount.Shift(decimals)
	if !units.IsInteger() {
		return 0, fmt.Errorf("%s has more than %d decimals", m, decimals)
	}
	if !units.BigInt().IsInt64() {
		return 0, fmt.Errorf("%s is too large", m)
	}
	return units.IntPart(), nil
}

// Text returns the amount with its currency's decimals, as in "10.50". It
// never rounds: an amount that has more decimals shows them all.
func (m Money) Text() string {
	decimals, ok := Decimals(m.Currency)
	if !ok || !m.Amount.Shift(decimals).IsInteger() {
		return m.Amount.String()
	}
	return m.Amount.StringFixed(decimals)
}

// String returns the currency and the amount, as in "EUR 10.50".
func (m Money) String() string {
	return strings.TrimSpace(m.Currency + " " + m.Text())
}
