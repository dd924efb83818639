// Package export writes tables that are safe to open in a spreadsheet.
package export

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
)

// Column is one column of an export.
type Column struct {
	Name string
	// Amount makes plain decimals such as "10.50" numbers in a spreadsheet. Any
	// other value, such as "full", is text.
	Amount bool
}

func (c Column) holdsNumber(value string) bool {
	if !c.Amount {
		return false
	}
	_, err := refund.ParseDecimal(value)
	return err == nil
}

// Writer streams an export. Text stays text when a spreadsheet opens it.
type Writer struct {
	columns []Column
	format  encoder
}

type encoder interface {
	encode(values []string) error
	finish() error
}

// NewWriter starts an export in the format "csv", "tsv", "xlsx" or "jsonl". The
// output is complete only after Close.
func NewWriter(w io.Writer, format string, columns []Column) (*Writer, error) {
	writer := &Writer{columns: columns}
	var err error
	switch strings.ToLower(format) {
	case "csv":
		writer.format, err = newDelimitedEncoder(w, ',', columns)
	case "tsv":
		writer.format, err = newDelimitedEncoder(w, '\t', columns)
	case "xlsx":
		writer.format, err = newWorkbookEncoder(w, columns)
	case "jsonl", "ndjson":
		writer.format = &jsonEncoder{bufio.NewWriter(w), columns}
	default:
		err = fmt.Errorf("%w, not %s", ErrFormat, tabular.Quote(format))
	}
	if err != nil {
		return nil, err
	}
	return writer, nil
}

// Write adds a row, with one value for each column.
func (w *Writer) Write(values []string) error {
	if len(values) != len(w.columns) {
		return fmt.Errorf("got %d values for %d columns", len(values), len(w.columns))
	}
	return w.format.encode(values)
}

// Close completes the export and frees its temporary files. It leaves the
// underlying writer open.
func (w *Writer) Close() error { return w.format.finish() }

// Columns returns columns with these names, of which some hold amounts.
func Columns(names []string, amounts ...string) []Column {
	columns := make([]Column, len(names))
	for i, name := range names {
		columns[i] = Column{Name: name, Amount: slices.Contains(amounts, name)}
	}
	return columns
}

// Table writes a whole export, of the rows that fill gives it.
func Table(w io.Writer, format string, columns []Column, fill func(write func([]string) error) error) error {
	buffered := bufio.NewWriter(w)
	out, err := NewWriter(buffered, format, columns)
	if err != nil {
		return err
	}
	if err := errors.Join(fill(out.Write), out.Close()); err != nil {
		return err
	}
	return buffered.Flush()
}

func columnNames(columns []Column) []string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Name
	}
	return names
}

// ErrFormat is a format that cannot be written.
var ErrFormat = errors.New("the format must be csv, tsv, xlsx or jsonl")
