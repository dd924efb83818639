package sheet

import (
	"encoding/csv"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"
)

const separators = ",;\t|"

// Excel's hint on the first line. Saving may pad it with separators or quote it.
var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;\t|:^~])"?[,;\t ]*\n`)

var errQuote = errors.New(`a quoted cell is not closed, or has text after its closing quote: write a quote inside a cell as ""`)

func readDelimited(text string, rows *collector) error {
	var separator rune
	if hint := separatorLine.FindStringSubmatch(text); hint != nil {
		// The line end stays, so that line numbers do.
		separator, text = rune(hint[1][0]), text[len(hint[0])-1:]
	} else {
		separator = detectSeparator(text)
	}
	if err := rows.expect(estimateRecords(text, separator)); err != nil {
		return err
	}
	t := table{rows: rows}
	var header shape
	for r, width := range delimitedRecords(text, separator) {
		own := shapeOf(r, width)
		if t.headings == nil {
			header = own
		} else if r.fault == nil {
			r.fault = header.check(own, separator)
		}
		if err := t.add(r); err != nil {
			return err
		}
	}
	return t.end()
}

// detectSeparator picks the separator that reveals the header. Without one it
// picks the one that splits best, for the sake of the error message.
func detectSeparator(text string) rune {
	best, mostCells := ',', 0
	for _, separator := range separators {
		seen := 0
		for r := range delimitedRecords(text[:min(len(text), maxLineBytes)], separator) {
			if r.isHeader() {
				return separator
			}
			if len(r.cells) > mostCells {
				best, mostCells = separator, len(r.cells)
			}
			if seen++; seen > maxTitleRows {
				break
			}
		}
	}
	return best
}

// shape is how many cells a record has, with and without the empty ones at its end.
type shape struct{ width, filled int }

func shapeOf(r record, width int) shape {
	if len(r.cells) == 0 {
		return shape{width: width}
	}
	return shape{width, r.cells[len(r.cells)-1].column + 1}
}

// check refuses a row whose cells may have shifted. Between commas even an
// extra empty cell counts: it is what an unquoted 10,50 leaves behind.
func (header shape) check(row shape, separator rune) error {
	switch {
	case row.width < header.filled:
		return fmt.Errorf("the row has %d of the header's %d cells, separated by %q", row.width, header.filled, separator)
	case row.filled > header.filled, separator == ',' && row.width > header.width:
		return fmt.Errorf("the row has %d cells but the header names %d: put quotes around a value that contains %q",
			row.width, header.filled, separator)
	}
	return nil
}

// delimitedRecords yields each record that is not blank, and its number of cells.
func delimitedRecords(text string, separator rune) iter.Seq2[record, int] {
	return func(yield func(record, int) bool) {
		reader := newCSVReader(text, separator)
		for {
			start := reader.InputOffset()
			values, err := reader.Read()
			var r record
			if malformed, ok := errors.AsType[*csv.ParseError](err); ok {
				r.line = malformed.StartLine
				values, r.fault = reread(text[start:reader.InputOffset()], separator, malformed)
			} else if err != nil {
				return // The end: reading a string cannot fail.
			} else {
				r.line, _ = reader.FieldPos(0)
			}
			r.cells = textCells(values)
			if (len(r.cells) > 0 || r.fault != nil) && !yield(r, len(values)) {
				return
			}
		}
	}
}

// reread accepts a quote in the middle of a cell, as in 12" vinyl. Only that
// one record is read leniently: on a whole file, an unclosed quote would
// swallow the rows below it.
func reread(text string, separator rune, malformed *csv.ParseError) ([]string, error) {
	if !errors.Is(malformed, csv.ErrBareQuote) {
		return nil, errQuote
	}
	reader := newCSVReader(text, separator)
	reader.LazyQuotes = true
	return reader.Read()
}

func newCSVReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.ReuseRecord = true
	reader.TrimLeadingSpace = separator != '\t' // It would trim empty cells away.
	return reader
}

func textCells(values []string) []cell {
	cells := make([]cell, 0, len(values))
	for column, value := range values {
		if text := clean(unguard(value)); text != "" {
			cells = append(cells, cell{column: column, text: text})
		}
	}
	return cells
}
