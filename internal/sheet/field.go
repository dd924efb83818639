package sheet

import (
	"strings"
	"unicode"
)

// field is a column that means something to us.
type field int

const (
	fieldProvider field = iota
	fieldAccount
	fieldPaymentID
	fieldAgreementID
	fieldExternalID
	fieldAmount
	fieldCurrency
	fieldDescription
	fieldReason
	fieldKind
	fieldCallbackURL
	fieldMetadata // any number of columns, each with its own key
)

// fieldNames gives each field's name in the API, then its synonyms. Words such
// as "id", "reference" and "total" are left out: they as often mean something else.
var fieldNames = [fieldMetadata][]string{
	fieldProvider: {"provider", "psp", "payment provider", "betaalprovider", "udbyder", "betalingsudbyder"},
	fieldAccount:  {"account"},
	fieldPaymentID: {"payment_id", "psp reference", "transaction id", "charge id",
		"betaling id", "betalings id", "betaal id", "transactie id", "transaktions id"},
	fieldAgreementID: {"agreement_id", "overeenkomst id", "aftale id"},
	fieldExternalID: {"external_id", "external reference",
		"extern id", "externe id", "externe referentie", "ekstern id", "eksternt id", "ekstern reference"},
	fieldAmount: {"amount", "refund amount", "amount to refund",
		"bedrag", "terug te betalen", "terug te betalen bedrag", "beløb", "beloeb", "refusionsbeløb"},
	fieldCurrency:    {"currency", "currency code", "valuta", "munteenheid", "valutakode"},
	fieldDescription: {"description", "omschrijving", "beschrijving", "beskrivelse"},
	fieldReason:      {"reason", "refund reason", "reden", "årsag"},
	fieldKind:        {"kind"},
	fieldCallbackURL: {"status_callback_url", "callback url"},
}

var fieldsByName = func() map[string]field {
	fields := map[string]field{}
	for f, names := range fieldNames {
		for _, name := range names {
			fields[fold(name)] = field(f)
		}
	}
	return fields
}()

const metadataPrefix = "metadata."

// heading is what a header means.
type heading struct {
	field field
	key   string // of metadata
	sign  string // the currency in a header such as "Amount (EUR)"
}

func (f field) name() string { return fieldNames[f][0] }

func (h heading) name() string {
	if h.field == fieldMetadata {
		return metadataPrefix + h.key
	}
	return h.field.name()
}

func parseHeading(header string) (heading, bool) {
	if n := len(metadataPrefix); len(header) > n && strings.EqualFold(header[:n], metadataPrefix) {
		return heading{field: fieldMetadata, key: header[n:]}, true
	}
	if h, ok := parseAmountHeading(header); ok {
		return h, true
	}
	f, ok := fieldsByName[fold(header)]
	return heading{field: f}, ok
}

// parseAmountHeading reads "Amount (EUR)", "Bedrag in €" and the like.
func parseAmountHeading(header string) (heading, bool) {
	header = strings.TrimRight(header, ")]")
	gap := strings.LastIndexAny(header, " _([")
	if gap < 0 || currenciesOf(header[gap+1:]) == nil {
		return heading{}, false
	}
	name := strings.ToLower(strings.TrimRight(header[:gap], " _(["))
	f, ok := fieldsByName[fold(strings.TrimSuffix(strings.TrimSuffix(name, " in"), " i"))]
	return heading{field: f, sign: header[gap+1:]}, ok && f == fieldAmount
}

// fold drops letter case, spaces and joining marks. Other signs stay, so that
// "Amount %" is not an amount.
func fold(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-–.:*", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, header)
}
