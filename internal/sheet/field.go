package sheet

import (
	"strings"
	"unicode"

	"refundflow/internal/sheet/tabular"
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
	fieldCaptureID
	fieldStore
	fieldReverseRouting
	fieldStatus   // of the payment; it decides whether the row is sent
	fieldMetadata // any number of columns, each with its own key
)

// fieldNames gives each field's name in the API, then its synonyms in English,
// Dutch, Danish, Norwegian, Swedish, Finnish and German. Words such as "id",
// "reference" and "total" are left out: they as often mean something else.
var fieldNames = [fieldMetadata][]string{
	fieldProvider: {"provider", "psp", "payment provider", "betaalprovider", "udbyder", "betalingsudbyder",
		"betalingsleverandør", "betalningsleverantör", "maksupalvelu", "zahlungsanbieter", "zahlungsdienstleister"},
	fieldAccount: {"account"},
	fieldPaymentID: {"payment_id", "psp reference", "transaction id", "charge id",
		"betaling id", "betalings id", "betaal id", "transactie id", "transaktions id", "transaksjons id",
		"betalnings id", "betalning id", "maksun id", "maksu id", "maksutunnus", "maksun tunnus", "maksutunniste", "maksun tunniste",
		"tapahtumatunnus", "zahlungs id", "zahlung id", "psp referentie", "psp referanse", "psp referens", "psp viite", "psp referenz"},
	fieldAgreementID: {"agreement_id", "overeenkomst id", "aftale id", "avtale id", "avtals id", "sopimustunnus", "vereinbarungs id"},
	fieldExternalID: {"external_id", "external reference",
		"extern id", "externe id", "externe referentie", "ekstern id", "eksternt id", "ekstern reference", "ekstern referanse",
		"externt id", "extern referens", "ulkoinen id", "ulkoinen tunnus", "ulkoinen tunniste", "ulkoinen viite", "externe referenz"},
	fieldAmount: {"amount", "refund amount", "amount to refund",
		"bedrag", "terug te betalen", "terug te betalen bedrag", "beløb", "beloeb", "refusionsbeløb",
		"beløp", "belop", "refusjonsbeløp", "belopp", "återbetalningsbelopp",
		"hyvityssumma", "palautussumma", "palautettava summa", "hyvitettävä summa", "betrag", "erstattungsbetrag", "rückerstattungsbetrag"},
	fieldCurrency: {"currency", "currency code", "valuta", "munteenheid", "valutakode", "valutakod",
		"valuutta", "währung", "waehrung"},
	fieldDescription:    {"description", "omschrijving", "beschrijving", "beskrivelse", "beskrivning", "kuvaus", "beschreibung"},
	fieldReason:         {"reason", "refund reason", "reden", "årsag", "årsak", "orsak", "anledning", "syy", "grund", "erstattungsgrund"},
	fieldKind:           {"kind"},
	fieldCallbackURL:    {"status_callback_url", "callback url"},
	fieldCaptureID:      {"capture_id"},
	fieldStore:          {"store"},
	fieldReverseRouting: {"reverse_routing"},
	fieldStatus:         {"status"},
}

// vagueAmounts are taken for the amount only where no header says it plainly.
// "Summa" may be an order's total, and "Määrä" a quantity.
var vagueAmounts = foldedSet("summa", "määrä", "refund", "to refund", "terugbetaling", "restitutie", "refusion", "tilbagebetaling",
	"refusjon", "tilbakebetaling", "återbetalning", "hyvitys", "palautus", "erstattung", "rückerstattung")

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

// parseField reads the name of a field, or one of its synonyms.
func parseField(name string) (heading, bool) {
	if n := len(metadataPrefix); len(name) > n && strings.EqualFold(name[:n], metadataPrefix) {
		return heading{field: fieldMetadata, key: name[n:]}, true
	}
	if bare, sign := cutCurrency(name); sign != "" && fieldsByName[fold(bare)] == fieldAmount {
		return heading{field: fieldAmount, sign: sign}, true
	}
	f, ok := fieldsByName[fold(name)]
	return heading{field: f}, ok
}

// parseHeading says what a header means without anyone's help. An ordinary sheet
// has a "Store" or a "Capture ID" for its own sake, and those must not change a
// refund unasked.
func parseHeading(header string) (heading, bool) {
	h, ok := parseField(header)
	switch h.field {
	case fieldStatus, fieldStore:
		return h, false
	case fieldCaptureID, fieldReverseRouting:
		return h, header == h.name()
	default:
		return h, ok
	}
}

func isVagueAmount(header string) bool {
	bare, _ := cutCurrency(header)
	return vagueAmounts[fold(bare)]
}

// cutCurrency takes the currency off "Amount (EUR)", "Bedrag in €" and the like.
func cutCurrency(header string) (name, sign string) {
	open := strings.TrimRight(header, ")]")
	gap := strings.LastIndexAny(open, " _([")
	if gap < 0 || tabular.CurrenciesOf(open[gap+1:]) == nil {
		return header, ""
	}
	name = strings.ToLower(strings.TrimRight(open[:gap], " _([,"))
	return strings.TrimSuffix(strings.TrimSuffix(name, " in"), " i"), open[gap+1:]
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

func foldedSet(names ...string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[fold(name)] = true
	}
	return set
}
