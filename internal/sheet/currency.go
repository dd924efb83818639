package sheet

import (
	"errors"
	"fmt"
	"slices"

	"refundflow/internal/sheet/tabular"
)

var errNoCurrency = errors.New("the currency is missing: add it, or pass --currency")

func notACurrency(text string) error {
	return fmt.Errorf("%s is not an ISO 4217 currency code such as EUR or DKK", tabular.Quote(text))
}

func parseCurrency(c tabular.Cell, fallback string) (string, error) {
	text, err := c.AsText()
	if err != nil || text == "" {
		return fallback, err
	}
	switch codes := tabular.CurrenciesOf(text); {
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
		if codes := tabular.CurrenciesOf(sign); currency == "" && len(codes) == 1 {
			currency = codes[0]
		}
	}
	for _, sign := range amountSigns {
		switch codes := tabular.CurrenciesOf(sign); {
		case sign == "" || slices.Contains(codes, currency):
		case currency == "":
			return "", fmt.Errorf("the sign %s does not say which currency it is: add a currency column, or pass --currency", tabular.Quote(sign))
		default:
			return "", fmt.Errorf("the currency sign %s contradicts the currency %s", tabular.Quote(sign), currency)
		}
	}
	return currency, nil
}

// noteAssumedCurrency is for a currency that was written once for several rows,
// as a merged cell is when it is saved as CSV.
func (c *collector) noteAssumedCurrency() {
	assumed := c.defaults.Currency
	if assumed == "" || c.assumedCurrency == 0 {
		return
	}
	if i := slices.IndexFunc(c.file.Rows, func(row Row) bool { return row.Currency != assumed && row.Currency != "" }); i >= 0 {
		c.note("rows without a currency, such as line %d, are taken to be in %s, although line %d is in %s",
			c.assumedCurrency, assumed, c.file.Rows[i].Line, c.file.Rows[i].Currency)
	}
}
