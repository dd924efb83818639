package tabular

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

// delimited is text whose cells are set apart by a separator.
type delimited struct {
	text      string
	separator rune
}

func newDelimited(text string, isHeader func(Row) bool) delimited {
	if hint := separatorLine.FindStringSubmatch(text); hint != nil {
		// The line end stays, so that line numbers do.
		return delimited{text[len(hint[0])-1:], rune(hint[1][0])}
	}
	return delimited{text, detectSeparator(text, isHeader)}
}

// scan checks the shape of each row below the header's line.
func (d delimited) scan(headerLine int, visit func(Row) bool) error {
	var header shape
	for r, width := range delimitedRecords(d.text, d.separator) {
		if r.Line == headerLine {
			header = shapeOf(r, width)
		} else if header.width > 0 && r.Fault == nil {
			r.Fault = header.check(r, width, d.separator)
		}
		if !visit(r) {
			break
		}
	}
	return nil
}

// estimateRows counts lines, unless there are so many that it matters which are
// blank or inside a cell.
func (d delimited) estimateRows(limit int) int {
	if lines := strings.Count(d.text, "\n") + 1; lines <= limit {
		return lines
	}
	count := 0
	for range delimitedRecords(d.text, d.separator) {
		if count++; count > limit {
			break
		}
	}
	return count
}

// detectSeparator picks the separator that reveals the header. Without one it
// picks the one that splits best, for the sake of the error message.
func detectSeparator(text string, isHeader func(Row) bool) rune {
	best, mostCells := ',', 0
	for _, separator := range separators {
		seen := 0
		for r := range delimitedRecords(text[:min(len(text), maxLineBytes)], separator) {
			if isHeader(r) {
				return separator
			}
			if len(r.Cells) > mostCells {
				best, mostCells = separator, len(r.Cells)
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

func shapeOf(r Row, width int) shape {
	if len(r.Cells) == 0 {
		return shape{width: width}
	}
	return shape{width, r.Cells[len(r.Cells)-1].Column + 1}
}

// check refuses a row whose cells may have shifted. Between commas even an
// extra empty cell counts: it is what an unquoted 10,50 leaves behind.
func (header shape) check(r Row, width int, separator rune) error {
	switch row := shapeOf(r, width); {
	case row.width == header.width && (row.filled <= header.filled || separator != ',' || !hasSplitNumber(r)):
		// A spreadsheet pads the header too when a row has a note beside it.
	case row.width < header.filled:
		return fmt.Errorf("the row has %d of the header's %d cells, separated by %q", row.width, header.filled, separator)
	case row.filled > header.filled, separator == ',' && row.width > header.width:
		return fmt.Errorf("the row has %d cells but the header names %d: put quotes around a value that contains %q",
			row.width, header.filled, separator)
	}
	return nil
}

// hasSplitNumber looks for what is left of an unquoted 10,50 or 1,250.00.
func hasSplitNumber(r Row) bool {
	isDigit := func(b byte) bool { return b >= '0' && b <= '9' }
	for i := 1; i < len(r.Cells); i++ {
		left, right := r.Cells[i-1], r.Cells[i]
		if right.Column != left.Column+1 || !isDigit(left.Text[len(left.Text)-1]) || !isDigit(right.Text[0]) && right.Text[0] != '-' {
			continue
		}
		if _, err := (Cell{Text: left.Text + "," + right.Text}).AsAmount(); err == nil {
			return true
		}
	}
	return false
}

// delimitedRecords yields each record that is not blank, and its number of cells.
func delimitedRecords(text string, separator rune) iter.Seq2[Row, int] {
	return func(yield func(Row, int) bool) {
		reader := newCSVReader(text, separator)
		for {
			start := reader.InputOffset()
			values, err := reader.Read()
			var r Row
			if malformed, ok := errors.AsType[*csv.ParseError](err); ok {
				r.Line = malformed.StartLine
				values, r.Fault = reread(text[start:reader.InputOffset()], separator, malformed)
			} else if err != nil {
				return // The end: reading a string cannot fail.
			} else {
				r.Line, _ = reader.FieldPos(0)
			}
			r.Cells = textCells(values)
			if (len(r.Cells) > 0 || r.Fault != nil) && !yield(r, len(values)) {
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

func textCells(values []string) []Cell {
	cells := make([]Cell, 0, len(values))
	for column, value := range values {
		if text := Clean(unguard(value)); text != "" {
			cells = append(cells, Cell{Column: column, Text: text})
		}
	}
	return cells
}
