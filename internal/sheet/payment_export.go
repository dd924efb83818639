package sheet

import (
	"slices"

	"refundflow/internal/sheet/tabular"
)

// paymentExport describes a list of payments that a provider's dashboard gives.
// Staff can drop and reorder columns, so each is known by a few of its headers,
// which are folded.
type paymentExport struct {
	provider string
	// A header must have one of each of these.
	ids, statuses, marks map[string]bool

	amounts    map[string]bool // what was paid
	currencies map[string]bool // where it is not called "Currency"
	refunded   map[string]bool // how much of it has been refunded
	// own lists headers that name one of our fields but mean another thing there.
	own map[string]bool
}

// Vipps comes first: its reports have a "PSP reference" too, which names one
// movement of money and not the payment.
var paymentExports = []*paymentExport{
	{
		provider: "Vipps MobilePay",
		ids:      foldedSet("Order ID/Reference", "Ordre-ID/Referanse", "Ordre-ID/Reference", "Ordre-ID", "Order ID", "Reference", "Referanse"),
		statuses: foldedSet("Type", "Transaksjonstype", "Transaction type", "Status"),
		marks: foldedSet("Salgssted", "Sales unit", "Vippsnummer", "MSN", "MSN/Vippsnummer", "MSN/Vipps number",
			"MSN/MobilePay number", "MSN/MobilePay-nummer"),
		amounts: foldedSet("Amount", "Beløp", "Beløb", "Brutto", "Gross"),
		own:     foldedSet("PSP reference", "PSP-referanse", "Transaction ID", "Transaksjons-ID", "Description", "Beskrivelse"),
	},
	{
		provider:   "Adyen",
		ids:        foldedSet("Psp Reference"),
		statuses:   foldedSet("Status", "Type", "Record Type"),
		marks:      foldedSet("Company Account", "Merchant Account", "TimeZone", "Risk Score", "Risk Scoring"),
		amounts:    foldedSet("Value", "Amount", "Gross Credit (GC)"),
		currencies: foldedSet("Gross Currency", "Payment Currency"),
		own:        foldedSet("Account"),
	},
	{
		provider: "Mollie",
		ids:      foldedSet("ID"),
		statuses: foldedSet("Status"),
		marks: foldedSet("Settlement reference", "Settlement amount", "Consumer name", "Amount refunded", "Payment method",
			"Uitbetalingsreferentie", "Uitbetalingsbedrag", "Naam consument", "Teruggestort bedrag", "Betaalmethode"),
		amounts:  foldedSet("Amount", "Bedrag"),
		refunded: foldedSet("Amount refunded", "Teruggestort bedrag"),
		own:      foldedSet("Description", "Omschrijving"),
	},
}

// recogniseExport returns nil for a sheet of someone's own. One that has another
// column for the payment id is such a sheet, whatever else it has.
func recogniseExport(header tabular.Row) *paymentExport {
	has := func(names map[string]bool) bool {
		return slices.ContainsFunc(header.Cells, func(c tabular.Cell) bool { return names[fold(c.Text)] })
	}
	for _, e := range paymentExports {
		if has(e.ids) && has(e.statuses) && has(e.marks) && !slices.ContainsFunc(header.Cells, e.isForeignID) {
			return e
		}
	}
	return nil
}

func (e *paymentExport) isForeignID(c tabular.Cell) bool {
	h, ok := parseHeading(c.Text)
	return ok && h.field == fieldPaymentID && !e.ids[fold(c.Text)] && !e.own[fold(c.Text)]
}

// assign takes the export's columns for the fields that no person has settled.
// Of two for one field it takes neither, and leaves the choice to be asked.
func (e *paymentExport) assign(all columns) {
	for f, names := range map[field]map[string]bool{fieldPaymentID: e.ids, fieldCurrency: e.currencies} {
		if found := all.where(func(c *column) bool { return c.free() && names[fold(c.header)] }); len(found) == 1 && all.takenFor(f) == nil {
			found[0].take(heading{field: f})
		}
	}
	// Where there are two, the one that speaks of paid payments is the status.
	statuses := all.where(func(c *column) bool { return c.free() && e.statuses[fold(c.header)] })
	if len(statuses) > 0 && all.takenFor(fieldStatus) == nil {
		slices.MaxFunc(statuses, func(a, b *column) int { return a.count(isPaymentStatus) - b.count(isPaymentStatus) }).take(heading{field: fieldStatus})
	}
}

func (e *paymentExport) owns(c *column) bool { return e != nil && e.own[fold(c.header)] }
