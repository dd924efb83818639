package tabular

import (
	"fmt"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// DecimalMarks gathers what is known of a file's decimal mark. A mark is '.',
// ',' or 0 for unknown.
type DecimalMarks struct {
	given byte // by the user, which outranks the amounts
	usual byte // for the format, which the amounts outrank

	dots, commas evidence
}

// NewDecimalMarks takes the user's word on the mark: "dot", "comma" or "".
func NewDecimalMarks(given string) (*DecimalMarks, error) {
	switch strings.ToLower(given) {
	case "dot", ".":
		return &DecimalMarks{given: '.'}, nil
	case "comma", ",":
		return &DecimalMarks{given: ','}, nil
	case "":
		return &DecimalMarks{}, nil
	}
	return nil, fmt.Errorf("--decimal must be dot or comma, not %s", Quote(given))
}

// ExpectDot is for a format that has a dot unless its amounts show otherwise.
func (m *DecimalMarks) ExpectDot() { m.usual = '.' }

type evidence struct{ count, firstLine int }

func otherMark(mark byte) byte {
	if mark == '.' {
		return ','
	}
	return '.'
}

func markName(mark byte) string {
	if mark == '.' {
		return "dot"
	}
	return "comma"
}

func (m *DecimalMarks) evidenceFor(mark byte) *evidence {
	if mark == '.' {
		return &m.dots
	}
	return &m.commas
}

// Observe takes in an amount. All are observed before any is settled.
func (m *DecimalMarks) Observe(a WrittenAmount, line int) {
	if a.mark == 0 {
		return
	}
	e := m.evidenceFor(a.mark)
	if e.count++; e.count == 1 {
		e.firstLine = line
	}
}

// prevailing returns the mark that the file is held to. When amounts disagree,
// the fewer are the ones reported.
func (m *DecimalMarks) prevailing() byte {
	switch {
	case m.given != 0:
		return m.given
	case m.commas.count > m.dots.count:
		return ','
	case m.dots.count > 0:
		return '.'
	}
	return m.usual
}

// Settle returns the value of an amount, which is above zero and fits its currency.
func (m *DecimalMarks) Settle(a WrittenAmount, currency string) (decimal.Decimal, error) {
	decimals, _ := refund.Decimals(currency)
	plain, err := m.resolve(a, decimals)
	if err != nil {
		return decimal.Zero, err
	}
	if hasExcessDecimals(plain, decimals) {
		return decimal.Zero, fmt.Errorf("%s has more than the %d decimals of %s: round it", Quote(a.text), decimals, currency)
	}
	if a.shown != "" {
		return decimal.Zero, fmt.Errorf("the cell holds %s but shows %s: round the amount, or show all its decimals", a.text, a.shown)
	}
	amount, err := refund.ParseAmount(plain)
	if err != nil {
		return decimal.Zero, fmt.Errorf("%s %w", Quote(a.text), err)
	}
	return amount, nil
}

func hasExcessDecimals(plain string, decimals int32) bool {
	_, fraction, _ := strings.Cut(plain, ".")
	return allDigits(fraction) && len(strings.TrimRight(fraction, "0")) > int(decimals)
}

func (m *DecimalMarks) resolve(a WrittenAmount, decimals int32) (plain string, err error) {
	mark := m.prevailing()
	switch {
	case a.doubt != 0:
		return m.resolveDoubt(a, decimals)
	case a.mark == 0 || mark == 0 || a.mark == mark:
		return a.plain, nil
	case m.given != 0:
		return "", fmt.Errorf("%s does not fit --decimal %s", Quote(a.text), markName(mark))
	}
	return "", fmt.Errorf("%s is written for a decimal %s, but line %d for a decimal %s: write all amounts alike",
		Quote(a.text), markName(a.mark), m.evidenceFor(mark).firstLine, markName(mark))
}

// resolveDoubt decides whether 1,234 is about one or about a thousand.
func (m *DecimalMarks) resolveDoubt(a WrittenAmount, decimals int32) (string, error) {
	thousands := strings.Replace(a.plain, ".", "", 1)
	mark := m.prevailing()
	switch {
	case m.given == a.doubt:
		return a.plain, nil
	case m.given != 0:
		return thousands, nil
	case m.dots.count > 0 && m.commas.count > 0:
		// The file contradicts itself, so it is nothing to go by.
	case mark == otherMark(a.doubt) && m.evidenceFor(mark).count > 0, mark == 0 && decimals == 0:
		return thousands, nil
	case mark == a.doubt && (decimals >= 3 || hasExcessDecimals(a.plain, decimals)):
		// Not so for EUR 1.250: whoever typed that among 10.50s hardly meant 1.25.
		return a.plain, nil
	case mark == 0 && decimals == 3 && a.doubt == '.':
		return a.plain, nil
	}
	return "", fmt.Errorf("%s is ambiguous, it could be %s or %s: write it without a thousands separator, or pass --decimal dot or --decimal comma",
		Quote(a.text), thousands, strings.TrimSuffix(strings.TrimRight(a.plain, "0"), "."))
}
