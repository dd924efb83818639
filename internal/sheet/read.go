// Package sheet reads files of refunds as finance teams save them, and writes
// exports that are safe to open in a spreadsheet.
//
// A source (delimited text, a workbook, JSON Lines) yields cells. A table finds
// the header and assigns cells to fields. A collector checks them and builds
// the rows. Whatever could be read in two ways is refused with its cause.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// Options supply what a file leaves out or leaves open.
type Options struct {
	// Provider, Account and Currency fill missing columns and empty cells.
	Provider, Account, Currency string

	// Decimal is the decimal mark, "dot" or "comma". Empty: go by the amounts.
	Decimal string
	// Encoding is a name such as "windows-1250". Empty: go by the content.
	Encoding string
	// Sheet names the worksheet. Empty: the only one that has refunds.
	Sheet string
}

// File is what was read. Nothing in it should be acted on while it has Problems.
// Notes and causes quote the user's text; headers and row values are raw.
type File struct {
	Columns  []Mapping // in the file's order
	Ignored  []string  // the headers of the other columns
	Notes    []string  // what was assumed or skipped, to show before sending
	Rows     []Row     // the well-formed rows
	Problems []Problem // ordered by line
}

// Mapping says which column was taken for a field.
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

	// Amount is canonical: "10.5", however it was written.
	Amount, Currency string
	Full             bool
	Metadata         map[string]string
}

// Problem is one reason why a row is malformed.
type Problem struct {
	Line   int
	Column string // the header; empty when the whole row is at fault
	Cause  string
}

// String is safe to print to a terminal.
func (p Problem) String() string {
	if p.Column == "" {
		return fmt.Sprintf("line %d: %s", p.Line, p.Cause)
	}
	return fmt.Sprintf("line %d, column %s: %s", p.Line, quote(p.Column), p.Cause)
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

// Read reads a CSV, TSV, XLSX or JSON Lines file, told apart by content; "-" is
// standard input. An error means that the file as a whole is unusable. Faults
// in rows are all listed in File.Problems instead.
func Read(path string, opts Options) (*File, error) {
	data, err := load(path)
	if err != nil {
		return nil, err
	}
	return parse(data, opts)
}

func load(path string) (data []byte, err error) {
	input := os.Stdin
	if path != "-" {
		if input, err = os.Open(path); err != nil {
			return nil, err
		}
		defer input.Close()
	}
	var content bytes.Buffer
	if info, err := input.Stat(); err == nil {
		if info.Size() > maxBytes {
			return nil, errTooLarge
		}
		content.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := content.ReadFrom(io.LimitReader(input, maxBytes+1)); err != nil {
		return nil, err
	}
	if content.Len() > maxBytes {
		return nil, errTooLarge
	}
	return content.Bytes(), nil
}

func parse(data []byte, opts Options) (*File, error) {
	rows, err := newCollector(opts)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		err = readWorkbook(data, opts.Sheet, rows)
	} else {
		err = readText(data, opts, rows)
	}
	if err != nil {
		return nil, err
	}
	return rows.finish()
}

func readText(data []byte, opts Options, rows *collector) error {
	if err := refuseBinary(data); err != nil {
		return err
	}
	if opts.Sheet != "" {
		return errors.New("--sheet was given, but the file is not a workbook")
	}
	text, assumed, err := decode(data, opts.Encoding)
	if err != nil {
		return err
	}
	if assumed != "" {
		rows.note("read as %s text", assumed)
	}
	start := strings.TrimSpace(text)
	switch {
	case start == "":
		return errors.New("the file is empty")
	case start[0] == '[' && strings.HasPrefix(strings.TrimSpace(start[1:]), "{"):
		return errors.New("the file is a JSON array: write JSON Lines, one object on each line (jq -c '.[]' converts it)")
	case isJSONLines(start):
		return readJSONLines(text, rows)
	case start[0] == '<':
		return unsupported("HTML or XML")
	}
	return readDelimited(text, rows)
}

func unsupported(kind string) error {
	return fmt.Errorf("the file is %s: save it as XLSX or CSV", kind)
}
