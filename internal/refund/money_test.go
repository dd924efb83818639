package refund

import (
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// The properties are seeded; -rapid.seed and -rapid.checks explore further.
func init() {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "1000")
	_ = flag.Set("rapid.nofailfile", "true")
}

func TestMinorUnitsSurviveTextAndBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		currency := rapid.SampledFrom([]string{"EUR", "JPY", "KWD"}).Draw(t, "currency")
		units := rapid.Int64Range(1, 1e15-1).Draw(t, "units")
		decimals, _ := Decimals(currency)

		text := FromMinor(units, decimals, currency).Text()
		amount, err := ParseAmount(text)
		require.NoError(t, err)
		back, err := Money{amount, currency}.Minor(decimals)

		require.NoError(t, err)
		require.Equal(t, units, back)
		_, fraction, _ := strings.Cut(text, ".")
		require.Len(t, fraction, int(decimals))
	})
}

func TestMoneyIsNeverRounded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mills := 10*rapid.Int64Range(0, 1e12).Draw(t, "cents") + rapid.Int64Range(1, 9).Draw(t, "mill")
		m := FromMinor(mills, 3, "EUR")

		_, err := m.Minor(2)

		require.ErrorContains(t, err, "more than 2 decimals")
		require.True(t, decimal.RequireFromString(m.Text()).Equal(m.Amount))
	})
}

func TestOnlyPlainPositiveDecimalsAreAmounts(t *testing.T) {
	for _, text := range []string{"", "0", "0.00", "-1", "+1", "1e2", "1e999999999", "1,50", ".5", "5.", " 1", "1\n", "NaN", "null", "١", "1000000000000000"} {
		_, err := ParseAmount(text)
		require.Error(t, err, "%q", text)
	}
}

func FuzzParseAmount(f *testing.F) {
	for _, seed := range []string{"10.99", "0.001", "1e9", "-0", "007"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if amount, err := ParseAmount(text); err == nil {
			again, err := ParseAmount(amount.String())
			require.NoError(t, err)
			require.True(t, again.Equal(amount) && amount.IsPositive())
		}
	})
}

func TestIDsSortByAgeAndSurviveTheirOtherForms(t *testing.T) {
	last := ""
	for range 5000 {
		id, at := NewID(idPrefix)
		require.Greater(t, id, last)
		require.GreaterOrEqual(t, id, FirstIDAt(at))
		require.Less(t, id, FirstIDAt(at.Add(time.Microsecond)))
		require.Equal(t, id, CanonicalID(UUID(id)))
		require.Equal(t, id, IDInReference(id+"-12"))
		last = id
	}
}

func FuzzDestinationNumbers(f *testing.F) {
	f.Add("NL91ABNA0417164300", uint8(7))
	f.Add("4111111111111111", uint8(3))
	f.Fuzz(func(t *testing.T, number string, place uint8) {
		iban, card := validIBAN(number), validCard(number)
		if !iban && !card {
			return
		}
		typo := []byte(number)
		i := int(place) % len(typo)
		if typo[i] < '0' || typo[i] > '9' {
			return
		}
		typo[i] = '0' + (typo[i]-'0'+1)%10
		require.False(t, validIBAN(string(typo)) || validCard(string(typo)), "one wrong digit must show")
	})
}
