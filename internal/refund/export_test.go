package refund

import "github.com/shopspring/decimal"

func FromMinor(units int64, decimals int32, currency string) Money {
	return Money{Amount: decimal.New(units, -decimals), Currency: currency}
}
