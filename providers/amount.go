package providers

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Scalar is the text of a JSON string, number or boolean, and empty for null.
// Providers vary which they send, and a number must never become a float.
type Scalar string

// UnmarshalJSON implements json.Unmarshaler.
func (s *Scalar) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '{', '[':
		return ErrUnreadable
	case '"', 'n':
		return json.Unmarshal(data, (*string)(s))
	}
	*s = Scalar(data)
	return nil
}

// Amount reads a plain decimal that is present and not negative.
func (s Scalar) Amount() (decimal.Decimal, error) {
	amount, err := refund.ParseDecimal(string(s))
	if err != nil || amount.IsNegative() {
		return decimal.Zero, fmt.Errorf("%w: an amount is missing, negative or no plain decimal", ErrUnreadable)
	}
	return amount, nil
}

// Major reads an amount in major units. The currency may be empty.
func (s Scalar) Major(currency string) (refund.Money, error) {
	amount, err := s.Amount()
	return refund.Money{Amount: amount, Currency: Clean(currency)}, err
}

// Minor reads a whole number of minor units. The currency may be empty.
func (s Scalar) Minor(decimals int32, currency string) (refund.Money, error) {
	money, err := s.Major(currency)
	if err == nil && !money.Amount.IsInteger() {
		return refund.Money{}, fmt.Errorf("%w: an amount is no whole number of minor units", ErrUnreadable)
	}
	money.Amount = money.Amount.Shift(-decimals)
	return money, err
}

// Currencies gives the decimals of each currency that a provider takes.
type Currencies map[string]int32

// NewCurrencies takes space-separated currency codes by their decimals.
func NewCurrencies(byDecimals map[int32]string) Currencies {
	currencies := Currencies{}
	for decimals, codes := range byDecimals {
		for code := range strings.FieldsSeq(codes) {
			currencies[code] = decimals
		}
	}
	return currencies
}

// Decimals serves as Traits.Decimals.
func (c Currencies) Decimals(currency string) (int32, bool) {
	decimals, ok := c[currency]
	return decimals, ok
}

// Minor returns money in minor units, for a request. It never rounds, and it
// refuses zero, which some providers would read as "everything".
func (c Currencies) Minor(money refund.Money) (int64, error) {
	decimals, ok := c[money.Currency]
	if !ok {
		return 0, &InvalidCallError{refund.CurrencyMismatch, fmt.Sprintf("the account does not take the currency %q", money.Currency)}
	}
	units, err := money.Minor(decimals)
	if err != nil {
		return 0, &InvalidCallError{refund.InvalidAmount, err.Error()}
	}
	if units <= 0 {
		return 0, &InvalidCallError{refund.InvalidAmount, "the amount must be above zero"}
	}
	return units, nil
}

// Major is like Minor, but gives major units with exactly the currency's decimals.
func (c Currencies) Major(money refund.Money) (string, error) {
	if _, err := c.Minor(money); err != nil {
		return "", err
	}
	return money.Amount.StringFixed(c[money.Currency]), nil
}
