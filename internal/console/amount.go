package console

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/sheet/tabular"
)

// withoutSheetAdvice drops what only someone with a file can do.
var withoutSheetAdvice = strings.NewReplacer(", or pass --decimal dot or --decimal comma", "", ", or the word full", "")

// typedAmount reads an amount as it would be read if it were alone in a sheet. Its
// error goes on from the name of the field.
func typedAmount(text, currency string) (amount decimal.Decimal, err error) {
	if text == "" {
		return amount, errors.New("is required")
	}
	currency = strings.ToUpper(currency)
	written, err := tabular.Cell{Text: text}.AsAmount()
	if err == nil && written.Sign != "" && currency != "" && !slices.Contains(tabular.CurrenciesOf(written.Sign), currency) {
		return amount, fmt.Errorf("is written in %s, but the refund is in %s", written.Sign, currency)
	}
	if err == nil {
		amount, err = new(tabular.DecimalMarks).Settle(written, currency)
	}
	if err == nil {
		return amount, nil
	}
	if why, found := strings.CutPrefix(err.Error(), tabular.Quote(text)+" "); found {
		return amount, errors.New(withoutSheetAdvice.Replace(why))
	}
	return amount, errors.New("must be a number such as 1250.50 or 1.250,50")
}
