package sheet

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func amountsFile(amounts ...string) []byte {
	return []byte("payment_id\tamount\ntr_1\t" + strings.Join(amounts, "\ntr_1\t"))
}

// firstAmount reads amounts separated by "|" as one file, and returns the first
// as "EUR 10.5", or the cause of its refusal.
func firstAmount(t *testing.T, amounts string, opts Options) string {
	t.Helper()
	file := read(t, string(amountsFile(strings.Split(amounts, "|")...)), opts)
	if len(file.Rows) > 0 && file.Rows[0].Line == 2 {
		return file.Rows[0].Currency + " " + file.Rows[0].Amount
	}
	return file.Problems[0].Cause
}

func TestAmounts(t *testing.T) {
	for written, want := range map[string]string{
		"10": "10", "010.50": "10.5", "10,5": "10.5", ",50": "0.5", "+3": "3", "0.500": "0.5", "10.9900": "10.99",
		"1.234,56": "1234.56", "1,234.56": "1234.56", "1 234,56": "1234.56", "1\u202f234": "1234", "1’234.56": "1234.56",
		"1.234.567": "1234567", "€ 10,-": "10", "1.250,--": "1250", "€.50": "0.5", "10,50 EUR": "10.5", "eur10": "10",
		"1,234|5.50": "1234", "1.234|5,50": "1234", "1.234|1.000.000": "1234",
	} {
		require.Equal(t, "EUR "+want, firstAmount(t, written, euros), written)
	}
}

func TestRefusedAmounts(t *testing.T) {
	for cause, amounts := range map[string][]string{
		"is ambiguous":               {"1,234", "1.234|5", "1.250|5.50", "1,234|5.50|5,50"},
		"is negative":                {"-5", "€ -5,00", "-€5", "(5.00)", "5,00-", "−5"},
		"above zero":                 {"0", "0,00"},
		"more than the 2 decimals":   {"10.995|1.50", "0.001", "1234,567"},
		"scientific notation":        {"1.70E+02", "1e999999999"},
		"at most 15 digits":          {"1234567890123456"},
		"but line 3 for a decimal d": {"1,50|2.50|3.50"},
		"contradicts":                {"£5", "5 kr.", "USD 5"},
		"is not an amount": {
			"all", "1,23,456", "1.2.2024", "2024-02-01", "12:30", "10%", "5k", "€5€", "1,234,56", "1.234 567", "10.", "1 0", "-",
		},
	} {
		for _, amount := range amounts {
			require.Contains(t, firstAmount(t, amount, euros), cause, amount)
		}
	}
}

func TestAmountsDependOnOptions(t *testing.T) {
	for _, c := range []struct{ written, currency, mark, want string }{
		{"1,234", "EUR", "dot", "EUR 1234"},
		{"1,230", "EUR", "comma", "EUR 1.23"},
		{"1,5", "EUR", "dot", `"1,5" does not fit --decimal dot`},
		{"1,234", "JPY", "", "JPY 1234"},
		{"1.234", "KWD", "", "KWD 1.234"},
		{"1,234|0,5", "KWD", "", "KWD 1.234"},
		{"kr. 1.234,50", "DKK", "", "DKK 1234.5"},
		{"€5", "", "", "EUR 5"},
		{"5", "", "", errNoCurrency.Error()},
		{"5 kr", "", "", `the sign "kr" does not say which currency it is: add a currency column, or pass --currency`},
	} {
		require.Equal(t, c.want, firstAmount(t, c.written, Options{Currency: c.currency, Decimal: c.mark}))
	}
}

func spell(cents int64, thousands, mark string, shortest bool) string {
	whole := strconv.FormatInt(cents/100, 10)
	for i := len(whole) - 3; i > 0; i -= 3 {
		whole = whole[:i] + thousands + whole[i:]
	}
	fraction := fmt.Sprintf("%s%02d", mark, cents%100)
	if shortest {
		fraction = strings.TrimRight(fraction, "0"+mark)
	}
	return whole + fraction
}

func TestAnAmountIsReadRightOrCalledAmbiguous(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		require.NoError(t, flag.Set("rapid.seed", "1"))
	}
	locales := [][2]string{{"", "."}, {"", ","}, {",", "."}, {".", ","}, {"\u00a0", ","}, {"'", "."}}
	rapid.Check(t, func(t *rapid.T) {
		locale := rapid.SampledFrom(locales).Draw(t, "locale")
		layout := rapid.SampledFrom([]string{"%s", "€ %s", "%s€", "EUR %s"}).Draw(t, "layout")
		shortest := rapid.Bool().Draw(t, "shortest")
		wholeEuros := rapid.Map(rapid.Int64Range(1, 2e6), func(n int64) int64 { return n * 100 })
		cents := rapid.SliceOfN(rapid.OneOf(rapid.Int64Range(1, 1e14), wholeEuros), 1, 4).Draw(t, "cents")
		var written []string
		for _, amount := range cents {
			written = append(written, fmt.Sprintf(layout, spell(amount, locale[0], locale[1], shortest)))
		}
		file, err := Parse(amountsFile(written...), euros)
		require.NoError(t, err)
		require.Equal(t, len(cents), len(file.Rows)+len(file.Problems))
		for _, row := range file.Rows {
			require.Equal(t, decimal.New(cents[row.Line-2], -2).String(), row.Amount)
		}
		for _, problem := range file.Problems {
			require.True(t, shortest, problem)
			require.Contains(t, problem.Cause, "is ambiguous")
		}
	})
}

func FuzzAmount(f *testing.F) {
	for _, seed := range []string{"kr. 1.234,-", "1,234", "(5)", "1 234.5 EUR", ".5", "1e9"} {
		f.Add(seed, "2,50")
	}
	f.Fuzz(func(t *testing.T, first, second string) { requireSound(t, amountsFile(first, second)) })
}
