package refund

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// FieldError says what is wrong with one field and how to put it right. It
// never repeats the value, which may be personal data.
type FieldError struct {
	Field   string
	Problem string
}

func (e FieldError) Error() string { return e.Field + " " + e.Problem }

// FieldErrors collects all that is wrong with a request.
type FieldErrors []FieldError

func (errs FieldErrors) Error() string {
	var all []string
	for _, err := range errs {
		all = append(all, err.Error())
	}
	return strings.Join(all, "; ")
}

// Add notes a problem, unless the field already has one.
func (errs *FieldErrors) Add(field, format string, args ...any) {
	if !slices.ContainsFunc(*errs, func(e FieldError) bool { return e.Field == field }) {
		*errs = append(*errs, FieldError{field, fmt.Sprintf(format, args...)})
	}
}

// Text checks a line of a user's text.
func (errs *FieldErrors) Text(field, text string, longest int) {
	switch i := strings.IndexFunc(text, unicode.IsControl); {
	case !utf8.ValidString(text):
		errs.Add(field, "is not valid UTF-8")
	case i >= 0:
		control, _ := utf8.DecodeRuneInString(text[i:])
		errs.Add(field, "holds the control character %U; remove it", control)
	case utf8.RuneCountInString(text) > longest:
		errs.Add(field, "is longer than %d characters", longest)
	}
}

// Prose checks a user's text that may run over several lines.
func (errs *FieldErrors) Prose(field, text string, longest int) {
	errs.Text(field, lineBreaks.Replace(text), longest)
}

var (
	lineBreaks = strings.NewReplacer("\n", " ", "\r", " ", "\t", " ")
	providerID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$`)
)

// ID checks a provider's id. Ids go into URLs, so their alphabet is narrow.
func (errs *FieldErrors) ID(field, id string) {
	switch {
	case id == "":
		errs.Add(field, "is required")
	case providerID.MatchString(id):
	case strings.Trim(id, idCharacters) != "":
		errs.Add(field, "must be the provider's id, which has only letters, digits, _ and -")
	case len(id) > 80:
		errs.Add(field, "is longer than 80 characters")
	default:
		errs.Add(field, "must be the provider's id, which begins with a letter or a digit")
	}
}

const idCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

// Money checks a currency, if there is one, and the amount's decimals in it.
func (errs *FieldErrors) Money(m Money) {
	if m.Currency == "" {
		return
	}
	_, inCapitals := Decimals(strings.ToUpper(m.Currency))
	if decimals, ok := Decimals(m.Currency); !ok && inCapitals {
		errs.Add("currency", "must be in capitals, as ISO 4217 writes it")
	} else if !ok {
		errs.Add("currency", "must be an ISO 4217 code such as EUR")
	} else if !m.Amount.Shift(decimals).IsInteger() {
		errs.Add("amount", "has more than the %d decimals of %s", decimals, m.Currency)
	}
}

// URL checks an address that we will call or hand out.
func (errs *FieldErrors) URL(field, text string) {
	errs.Text(field, text, 2000)
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		errs.Add(field, "must be an http or https URL")
	} else if len(u.Host) > 260 {
		errs.Add(field, "has a host of more than 260 characters")
	} else if u.User != nil {
		errs.Add(field, "must not hold a user name or password")
	}
}
