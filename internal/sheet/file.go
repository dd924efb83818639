package sheet

import "fmt"

// File is what was read. Nothing in it should be acted on while it has Problems.
//
// Each line of the input, but for the header and blank lines, is in exactly one
// of Rows, Held, Skipped and Problems. All four are ordered by line. Notes and
// causes quote the user's text; headers and row values are raw.
type File struct {
	Columns []Mapping // in the file's order
	Ignored []string  // the headers of the other columns
	Notes   []string  // what was assumed; Remarks adds what was skipped

	Rows     []Row     // the refunds to send
	Held     []Held    // rows that name a payment but must not be sent
	Skipped  []Skipped // lines that are no refunds
	Problems []Problem // malformed rows
}

// Mapping says which column is taken for a field.
type Mapping struct {
	Field  string // the API's name, such as "payment_id" or "metadata.seat"
	Header string
}

// Row is one refund. It has a PaymentID, and either Full or both an Amount and
// a Currency.
type Row struct {
	Line int // where it starts, as an editor or a spreadsheet counts

	Provider, Account                  string
	PaymentID, AgreementID, ExternalID string
	Description, Reason, Kind          string
	StatusCallbackURL                  string
	CaptureID, Store                   string
	ReverseRouting                     bool

	// Amount is canonical: "10.5", however it was written.
	Amount, Currency string
	Full             bool
	Metadata         map[string]string
}

// Held is a row that the file itself speaks against. A run that has one has not
// done all that the file lists. Its Row has what could be read of it, which may
// be little.
type Held struct {
	Row
	Cause HoldCause
	Why   string // for a person, with what to do about it
}

// HoldCause is a stable name for why a row is held back.
type HoldCause string

// The causes.
const (
	NotPaid         HoldCause = "not_paid"         // its status is not that of a paid payment
	AlreadyRefunded HoldCause = "already_refunded" // the file shows that money went back
	RepeatedPayment HoldCause = "repeated_payment" // a payment export lists its payment twice
	NotSelected     HoldCause = "not_selected"     // it is struck through, or marked no, rejected or the like
	PossibleTotal   HoldCause = "possible_total"   // it may be the sum of the rows above it
	HeldEarlier     HoldCause = "held_earlier"     // an export or a result file of ours shows it as held back
)

// Skipped is a line that asks for no refund: a title, a total or a remark.
type Skipped struct {
	Line int
	Why  string
	Text string // the start of what it says, quoted; may be empty
}

// Header returns the header of the column taken for a field, or the field's own
// name when the file has no such column.
func (f *File) Header(field string) string {
	for _, column := range f.Columns {
		if column.Field == field {
			return column.Header
		}
	}
	return field
}

// Remarks returns what to show before sending: the notes, and the skipped lines
// with those of one kind counted together. It leaves out Held, which belongs
// with the rows that the server holds back.
func (f *File) Remarks() []string {
	remarks := append([]string(nil), f.Notes...)
	for _, group := range groupBy(f.Skipped, func(s Skipped) string { return s.Why }) {
		if len(group) > listedInFull {
			remarks = append(remarks, fmt.Sprintf("skipped %d lines from line %d to line %d, each %s",
				len(group), group[0].Line, group[len(group)-1].Line, group[0].Why))
			continue
		}
		for _, s := range group {
			remark := fmt.Sprintf("skipped line %d, %s", s.Line, s.Why)
			if s.Text != "" {
				remark += ": " + s.Text
			}
			remarks = append(remarks, remark)
		}
	}
	return remarks
}
