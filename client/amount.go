package client

import (
	"encoding/json"

	"github.com/shopspring/decimal"
)

// Amount is a decimal number in major units, such as "10.99". It is text so that
// no float can round it.
type Amount string

// MinorUnits returns the amount for a count of cents or their like, in a currency
// with so many decimals. MinorUnits(1099, 2) is "10.99".
func MinorUnits(units int64, decimals int32) Amount {
	return Amount(decimal.New(units, -decimals).StringFixed(decimals))
}

// Decimal returns the amount for arithmetic. It fails if the amount is empty.
func (a Amount) Decimal() (decimal.Decimal, error) { return decimal.NewFromString(string(a)) }

// UnmarshalJSON takes a string, or a number exactly as it is written.
func (a *Amount) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && (data[0] == '-' || '0' <= data[0] && data[0] <= '9') {
		*a = Amount(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(a))
}
