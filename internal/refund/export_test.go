package refund

import (
	"errors"

	"github.com/shopspring/decimal"
)

func FromMinor(units int64, decimals int32, currency string) Money {
	return Money{Amount: decimal.New(units, -decimals), Currency: currency}
}

// RefusalCode returns the code of a Refusal, or "".
func RefusalCode(err error) string {
	refusal, _ := errors.AsType[Refusal](err)
	return refusal.Code
}
