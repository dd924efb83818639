package refund

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAMessageNamesOnlyTheRuleThatWasBroken(t *testing.T) {
	const plain = `must be a plain decimal such as "10.99"`
	for text, want := range map[string]string{
		"0.30000000000000004": "has too many decimals; round it to those of its currency",
		"1234567890123456":    "must have at most 15 digits before the dot",
		"1e3":                 plain + ", with no exponent",
		"10,99":               plain + ", with no comma",
		"1 000":               plain + ", with no spaces",
		"+1":                  plain + ", with no plus sign",
		"1.000.00":            plain + ", with only one dot",
		".5":                  plain + ", with a digit on each side of the dot",
		"ten":                 plain,
	} {
		_, err := ParseAmount(text)
		assert.EqualError(t, err, want, text)
	}
	for want, check := range map[string]func(*FieldErrors){
		"longer than 80":    func(errs *FieldErrors) { errs.ID("f", strings.Repeat("a", 81)) },
		"only letters":      func(errs *FieldErrors) { errs.ID("f", "a/b") },
		"begins with":       func(errs *FieldErrors) { errs.ID("f", "_a") },
		"in capitals":       func(errs *FieldErrors) { errs.Money(Money{Currency: "eur"}) },
		"code such as EUR":  func(errs *FieldErrors) { errs.Money(Money{Currency: "EURO"}) },
		"host of more than": func(errs *FieldErrors) { errs.URL("f", "https://"+strings.Repeat("a", 261)) },
		"two decimals":      func(errs *FieldErrors) { checkPercentage("f", "5.555", errs) },
		"from 0 to 100":     func(errs *FieldErrors) { checkPercentage("f", "101", errs) },
	} {
		var errs FieldErrors
		check(&errs)
		assert.ErrorContains(t, errs, want)
	}
}
