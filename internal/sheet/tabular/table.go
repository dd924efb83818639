package tabular

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxTitleRows is how many rows may come before the header.
const maxTitleRows = 50

// ErrTooManyRows is the error for a table that is longer than was allowed.
var ErrTooManyRows = errors.New("the file has too many rows: split it")

// Row is one row that is not blank.
type Row struct {
	Line  int    // where it starts, as an editor or a spreadsheet counts
	Cells []Cell // those that are not empty, from left to right
	// Fault is set when the cells cannot be trusted to be in their columns, or
	// to be meant at all.
	Fault error
}

// Cell returns the cell in a column, which may be empty.
func (r Row) Cell(column int) Cell {
	for _, c := range r.Cells {
		if c.Column == column {
			return c
		}
	}
	return Cell{}
}

// String shows the first cells, safely for a terminal.
func (r Row) String() string {
	const shown = 12
	var texts []string
	for _, c := range r.Cells[:min(len(r.Cells), shown)] {
		texts = append(texts, Quote(c.Text))
	}
	return strings.Join(texts, ", ")
}

// ColumnLetters names a column as a spreadsheet does: 0 is "A".
func ColumnLetters(column int) string {
	if letters, err := excelize.ColumnNumberToName(column + 1); err == nil {
		return letters
	}
	return fmt.Sprint(column + 1)
}

// source is delimited text or a worksheet. scan passes visit the rows that are
// not blank, from the top, until it returns false.
type source interface {
	scan(headerLine int, visit func(Row) bool) error
}

// Table is a header and the rows around it.
type Table struct {
	Titles        []Row // above the header
	Header        Row
	HiddenColumns []int
	Notes         []string // what was assumed
	// EstimatedRows is for making room. It is never far above the true count,
	// unless most lines are blank.
	EstimatedRows int

	source  source
	maxRows int
}

// NoHeaderError says that none of a file's first rows is the header.
type NoHeaderError struct {
	Rows   []Row    // those that were looked at, if there is one sheet
	Sheets []string // their names, if there are several
}

func (e *NoHeaderError) Error() string {
	if len(e.Sheets) > 0 {
		return "found no header in the sheets " + QuoteAll(e.Sheets)
	}
	widest := slices.MaxFunc(e.Rows, func(a, b Row) int { return len(a.Cells) - len(b.Cells) })
	return fmt.Sprintf("found no header in the first %d rows; line %d has %s", maxTitleRows, widest.Line, widest)
}

// Table finds the first row that isHeader accepts; that also decides the
// separator or the worksheet. A file that plainly has more than maxRows rows is
// refused before it is read.
func (d *Document) Table(isHeader func(Row) bool, maxRows int) (*Table, error) {
	t := &Table{maxRows: maxRows}
	limit := maxRows + maxTitleRows + 1
	if d.book == nil {
		text := newDelimited(d.text, isHeader)
		t.source, t.EstimatedRows = text, text.estimateRows(limit)
		return t.start(isHeader, limit)
	}
	sheet, err := d.book.choose(d.sheet, isHeader, t)
	if err != nil {
		return nil, err
	}
	reader := &sheetReader{book: d.book, sheet: sheet}
	t.source = reader
	if t.EstimatedRows, err = reader.skim(limit); err != nil {
		return nil, err
	}
	if t, err = t.start(isHeader, limit); err == nil {
		t.HiddenColumns = reader.hiddenColumns
	}
	return t, err
}

func (t *Table) start(isHeader func(Row) bool, limit int) (_ *Table, err error) {
	if t.EstimatedRows > limit {
		return nil, ErrTooManyRows
	}
	switch t.Titles, t.Header, err = findHeader(t.source, isHeader); {
	case err != nil:
		return nil, err
	case t.Header.Line > 0:
		return t, nil
	case len(t.Titles) == 0:
		return nil, errEmpty
	}
	return nil, &NoHeaderError{Rows: t.Titles}
}

func findHeader(s source, isHeader func(Row) bool) (titles []Row, header Row, err error) {
	err = s.scan(0, func(r Row) bool {
		if isHeader(r) {
			header = r
			return false
		}
		titles = append(titles, r)
		return len(titles) <= maxTitleRows
	})
	return titles, header, err
}

// Rows yields the rows below the header, and keeps none of them. An error is the
// last thing that it yields. Each call starts from the top.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		count := 0
		err := t.source.scan(t.Header.Line, func(r Row) bool {
			if r.Line <= t.Header.Line {
				return true
			}
			count++
			return count <= t.maxRows && yield(r, nil)
		})
		if count > t.maxRows {
			err = ErrTooManyRows
		}
		if err != nil {
			yield(Row{}, err)
		}
	}
}
