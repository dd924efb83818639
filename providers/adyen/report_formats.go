package adyen

import (
	"errors"
	"fmt"
	"strings"

	"refundflow/internal/sheet/tabular"
)

// field is something that we need of a report's row. No other column is kept.
type field int

const (
	fieldAccount field = iota
	fieldPayment
	fieldType
	fieldReference
	fieldModification
	fieldDispute
	fieldDescription
	fieldCurrency
	fieldAmount
	fieldCredit
	fieldAuthorised
	fieldMainCurrency
	fieldMainAmount
	fieldTime
	fieldZone
	fieldBookingTime
	fieldBookingZone
	fieldAmsterdamTime
	fieldBatch
	fieldNetCurrency
	fieldNetDebit
	fieldNetCredit
	fieldCount
)

// reportFormat is one kind of report, with its name for each field.
type reportFormat struct {
	kind               string
	required, optional map[field]string
	// marks are columns that tell it from the others, even when one is missing.
	marks []string
}

var (
	paymentAccounting = &reportFormat{
		kind: "Payment accounting",
		required: map[field]string{
			fieldAccount: "Merchant Account", fieldPayment: "Psp Reference", fieldType: "Record Type",
			fieldReference: "Modification Merchant Reference", fieldCurrency: "Payment Currency", fieldAmount: "Captured (PC)",
			fieldTime: "Booking Date",
		},
		optional: map[field]string{
			fieldModification: "Modification Psp Reference", fieldMainCurrency: "Main Currency", fieldMainAmount: "Main Amount",
			fieldZone: "TimeZone", fieldAmsterdamTime: "Booking Date (AMS)", fieldAuthorised: "Authorised (PC)",
		},
		marks: []string{"Record Type", "Payment Currency", "Captured (PC)", "Main Amount"},
	}
	settlementDetails = &reportFormat{
		kind: "Settlement details",
		required: map[field]string{
			fieldAccount: "Merchant Account", fieldPayment: "Psp Reference", fieldType: "Type",
			fieldReference: "Modification Merchant Reference", fieldModification: "Modification Reference",
			fieldCurrency: "Gross Currency", fieldAmount: "Gross Debit (GC)", fieldCredit: "Gross Credit (GC)",
			fieldTime: "Creation Date",
		},
		optional: map[field]string{
			fieldDispute: "Dispute Reference", fieldZone: "TimeZone", fieldBookingTime: "Booking Date",
			fieldBookingZone: "Booking Date TimeZone", fieldAmsterdamTime: "Booking Date (AMS)", fieldBatch: "Batch Number",
			fieldNetCurrency: "Net Currency", fieldNetDebit: "Net Debit (NC)", fieldNetCredit: "Net Credit (NC)",
		},
		marks: []string{"Gross Currency", "Gross Debit (GC)", "Gross Credit (GC)", "Net Debit (NC)"},
	}
	notProcessed = &reportFormat{
		kind: "Modifications not processed",
		required: map[field]string{
			fieldAccount: "Merchant Account", fieldPayment: "Psp Reference", fieldType: "Modificationevent",
			fieldReference: "Modification Merchant Reference", fieldModification: "Modification Reference",
			fieldCurrency: "Modification Currency", fieldAmount: "Modification Amount", fieldTime: "Modification Date",
		},
		optional: map[field]string{fieldDescription: "Eventdescription", fieldZone: "TimeZone"},
		marks:    []string{"Modificationevent", "Modification Currency", "Modification Amount", "Modification Date"},
	}
)

var (
	errOtherColumns = errors.New("the file's columns are not those of Adyen's Payment accounting, Settlement details or " +
		"Modifications not processed report")
	errMissingColumn = errors.New("add it under Settings > Report columns in the Customer Area, and generate the report again")
)

var nameSpacing = strings.NewReplacer(" ", "", "_", "", "\n", "", "\u00a0", "")

// columnKey lets a name differ in capitals and spacing.
func columnKey(name string) string { return strings.ToLower(nameSpacing.Replace(name)) }

func columnsNamed(header tabular.Row, name string) (columns []int) {
	for _, cell := range header.Cells {
		if columnKey(cell.Text) == columnKey(name) {
			columns = append(columns, cell.Column)
		}
	}
	return columns
}

// formatOf returns the format that has the most marks in a row, if it has two.
func formatOf(header tabular.Row) (best *reportFormat) {
	most := 1
	for _, format := range []*reportFormat{paymentAccounting, settlementDetails, notProcessed} {
		found := 0
		for _, mark := range format.marks {
			found += min(len(columnsNamed(header, mark)), 1)
		}
		if found > most {
			best, most = format, found
		}
	}
	return best
}

// layout says where a file has each field. Staff can move and double columns.
type layout struct {
	*reportFormat
	columns [fieldCount][]int
}

func layoutOf(header tabular.Row) (layout, error) {
	l := layout{reportFormat: formatOf(header)}
	var missing []string
	for f := range fieldCount {
		if name := l.name(f); name != "" {
			l.columns[f] = columnsNamed(header, name)
		}
		if l.required[f] != "" && !l.has(f) {
			missing = append(missing, l.name(f))
		}
	}
	if len(missing) > 0 {
		return l, fmt.Errorf("the %s report has no column %s: %w", l.kind, tabular.QuoteAll(missing), errMissingColumn)
	}
	return l, nil
}

func (r *reportFormat) name(f field) string { return r.required[f] + r.optional[f] }

func (l *layout) has(f field) bool { return len(l.columns[f]) > 0 }

func (l *layout) used() (all []int) {
	for _, columns := range l.columns {
		all = append(all, columns...)
	}
	return all
}

// reportRow is the text of each field.
type reportRow [fieldCount]string

func (l *layout) read(source tabular.Row, into *reportRow) error {
	for f, columns := range l.columns {
		if len(columns) == 0 {
			continue
		}
		into[f] = source.Cell(columns[0]).Text
		for _, column := range columns[1:] {
			kept, other := into[f], source.Cell(column).Text
			switch {
			case kept == other:
			case field(f) == fieldType && (kept == "" || other == ""):
				into[f] += other
			case field(f) == fieldType && (strings.Contains(kept, other) || strings.Contains(other, kept)):
				// The optional second Record Type has the booking type joined to it.
				if len(other) < len(kept) {
					into[f] = other
				}
			default:
				return fmt.Errorf("the column %q is there twice, with %s and %s", l.name(field(f)), tabular.Quote(kept), tabular.Quote(other))
			}
		}
	}
	return nil
}
