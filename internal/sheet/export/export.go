// Package export writes tables that are safe to open in a spreadsheet.
package export

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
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

func columnNames(columns []Column) []string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Name
	}
	return names
}

type delimitedEncoder struct {
	out     *csv.Writer
	columns []Column
}

func newDelimitedEncoder(w io.Writer, separator rune, columns []Column) (encoder, error) {
	// Without the mark, Excel reads UTF-8 as the local code page.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return nil, err
	}
	e := &delimitedEncoder{csv.NewWriter(w), columns}
	e.out.Comma = separator
	return e, e.encode(columnNames(columns))
}

func (e *delimitedEncoder) encode(values []string) error {
	cells := make([]string, len(values))
	for i, value := range values {
		if cells[i] = value; !e.columns[i].holdsNumber(value) {
			cells[i] = tabular.Guard(value)
		}
	}
	return e.out.Write(cells)
}

func (e *delimitedEncoder) finish() error {
	e.out.Flush()
	return e.out.Error()
}

// jsonEncoder writes every value as a string, amounts too, as the API does.
type jsonEncoder struct {
	out     *bufio.Writer
	columns []Column
}

func (e *jsonEncoder) encode(values []string) error {
	line := append(e.out.AvailableBuffer(), '{')
	for i, value := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = append(appendJSON(line, e.columns[i].Name), ':')
		line = appendJSON(line, value)
	}
	_, err := e.out.Write(append(line, "}\n"...))
	return err
}

func appendJSON(line []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string always has an encoding.
	return append(line, quoted...)
}

func (e *jsonEncoder) finish() error { return e.out.Flush() }
