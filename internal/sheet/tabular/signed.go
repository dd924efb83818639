package tabular

import (
	"fmt"
	"strings"

	"github.com/shopspring/decimal"
)

// SignedAmounts reads the amounts of a Stream, which may be negative or zero. It
// cannot look ahead, so only earlier amounts can settle one such as 1,234.
type SignedAmounts struct {
	dots, commas bool // the decimal marks seen so far
}

// Read returns the amount in a cell, whose currency has so many decimals. An
// empty cell is zero.
func (s *SignedAmounts) Read(c Cell, decimals int32) (decimal.Decimal, error) {
	if c.Empty() {
		return decimal.Zero, nil
	}
	digits, negative := cutMinus(c.Text)
	written, ok := plainAmount(digits)
	if !ok {
		var err error
		if written, err = (Cell{Text: digits}).AsAmount(); err != nil || written.Sign != "" {
			return decimal.Zero, fmt.Errorf("%s is not an amount", Quote(c.Text))
		}
	}
	s.dots, s.commas = s.dots || written.mark == '.', s.commas || written.mark == ','
	plain, ok := s.resolve(written, decimals)
	if !ok {
		return decimal.Zero, fmt.Errorf("%s is ambiguous, as its separator may set off thousands or decimals", Quote(c.Text))
	}
	amount, err := decimal.NewFromString(plain)
	if negative {
		amount = amount.Neg()
	}
	return amount, err
}

func cutMinus(text string) (digits string, negative bool) {
	for _, sign := range [][2]string{{"-", ""}, {"−", ""}, {"(", ")"}, {"", "-"}} {
		if len(text) > 1 && strings.HasPrefix(text, sign[0]) && strings.HasSuffix(text, sign[1]) {
			return Trim(text[len(sign[0]) : len(text)-len(sign[1])]), true
		}
	}
	return text, false
}

// plainAmount is the quick way for what a program writes, such as 75 or .11.
func plainAmount(text string) (WrittenAmount, bool) {
	whole, fraction, dotted := strings.Cut(text, ".")
	if len(text) > maxAmountBytes || !dotted {
		return WrittenAmount{plain: text}, len(text) <= maxAmountBytes && allDigits(text)
	}
	return WrittenAmount{plain: text, mark: '.'}, len(fraction) != 3 && allDigits(fraction) && (whole == "" || allDigits(whole))
}

func (s *SignedAmounts) resolve(a WrittenAmount, decimals int32) (plain string, ok bool) {
	asDecimals, asThousands := s.dots, s.commas
	if a.doubt == ',' {
		asDecimals, asThousands = s.commas, s.dots
	}
	switch {
	case a.doubt == 0, asDecimals && !asThousands, a.doubt == '.' && decimals >= 3 && !asThousands:
		return a.plain, true
	case asThousands && !asDecimals, !asThousands && hasExcessDecimals(a.plain, decimals):
		return strings.Replace(a.plain, ".", "", 1), true
	}
	return "", false
}
