package sheet

import (
	"errors"
	"fmt"
	"slices"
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

var errNoCurrency = errors.New("the currency is missing: add it, or pass --currency")

// currenciesOf returns what a sign or an ISO code can mean, or nil if it is neither.
func currenciesOf(sign string) []string {
	sign = strings.ToUpper(strings.TrimSuffix(sign, "."))
	if codes, ok := signs[sign]; ok {
		return codes
	}
	if _, ok := refund.Decimals(sign); ok {
		return []string{sign}
	}
	return nil
}

func notACurrency(text string) error {
	return fmt.Errorf("%s is not an ISO 4217 currency code such as EUR or DKK", quote(text))
}

func parseCurrency(c cell, fallback string) (string, error) {
	text, err := c.asText()
	if err != nil || text == "" {
		return fallback, err
	}
	switch codes := currenciesOf(text); {
	case len(codes) == 1:
		return codes[0], nil
	case slices.Contains(codes, fallback):
		return fallback, nil
	}
	return "", notACurrency(text)
}

// reconcile checks a row's currency against the signs on its amount. A row
// without a currency takes it from a sign that can mean only one.
func reconcile(currency string, amountSigns ...string) (string, error) {
	for _, sign := range amountSigns {
		if codes := currenciesOf(sign); currency == "" && len(codes) == 1 {
			currency = codes[0]
		}
	}
	for _, sign := range amountSigns {
		switch codes := currenciesOf(sign); {
		case sign == "" || slices.Contains(codes, currency):
		case currency == "":
			return "", fmt.Errorf("the sign %s does not say which currency it is: add a currency column, or pass --currency", quote(sign))
		default:
			return "", fmt.Errorf("the currency sign %s contradicts the currency %s", quote(sign), currency)
		}
	}
	return currency, nil
}
