package tabular

import (
	"strings"

	"refundflow/internal/refund"
)

// signs lists the currencies that a sign can stand for.
var signs = map[string][]string{
	"€": {"EUR"}, "EURO": {"EUR"}, "£": {"GBP"}, "₹": {"INR"}, "₺": {"TRY"}, "₩": {"KRW"}, "₪": {"ILS"},
	"ZŁ": {"PLN"}, "KČ": {"CZK"}, "FT": {"HUF"}, "FR": {"CHF"}, "DKR": {"DKK"}, "NKR": {"NOK"}, "SKR": {"SEK"},
	"US$": {"USD"}, "CA$": {"CAD"}, "A$": {"AUD"}, "R$": {"BRL"},
	"$":  {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "ARS", "CLP", "COP", "TWD"},
	"KR": {"DKK", "NOK", "SEK", "ISK"},
	"¥":  {"JPY", "CNY"},
}

// CurrenciesOf returns what a sign or an ISO code can mean, or nil if it is neither.
func CurrenciesOf(sign string) []string {
	sign = strings.ToUpper(strings.TrimSuffix(sign, "."))
	if codes, ok := signs[sign]; ok {
		return codes
	}
	if _, ok := refund.Decimals(sign); ok {
		return []string{sign}
	}
	return nil
}
