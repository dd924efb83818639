package tabular

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"refundflow/internal/refund"
)

// ErrHiddenRow is the fault of a row that nobody sees. Its cells are sound.
var ErrHiddenRow = errors.New("the row is hidden or filtered out: show it to use it, or delete it")

var errStopped = errors.New("seen enough")

// sheetReader is a worksheet with what must be known before its rows are read.
type sheetReader struct {
	book          *workbook
	sheet         worksheet
	merges        []merge
	hiddenColumns []int // set by scan
}

func (r *sheetReader) scan(_ int, visit func(Row) bool) error {
	s := sheetScanner{book: r.book}
	merged := merger{waiting: r.merges}
	err := r.book.walk(r.sheet.part, s.open, func(name string, g *textGatherer) error {
		switch {
		case name == "c":
			s.closeCell(g)
		case name != "row":
		case s.row.Line <= s.previousLine:
			return fmt.Errorf("row %d is out of order", s.row.Line)
		case merged.apply(&s.row) && !visit(s.row):
			return errStopped
		}
		return nil
	})
	r.hiddenColumns = s.hiddenColumns
	if err != nil && !errors.Is(err, errStopped) {
		return damaged(err)
	}
	return nil
}

// sheetScanner holds the row and the cell being read.
type sheetScanner struct {
	book          *workbook
	hiddenColumns []int
	row           Row
	previousLine  int

	column, style        int
	kind                 string
	hasFormula, hasValue bool
}

func (s *sheetScanner) open(tag xml.StartElement) {
	switch tag.Name.Local {
	case "col":
		s.openColumns(tag)
	case "row":
		s.previousLine = s.row.Line
		// A row or cell without a reference follows the one before it.
		s.row, s.column = Row{Line: intAttribute(tag, "r", s.row.Line+1)}, -1
		if isTrue(attribute(tag, "hidden")) || attribute(tag, "ht") == "0" {
			s.row.Fault = ErrHiddenRow
		}
	case "c":
		s.column++
		if column, err := excelize.ColumnNameToNumber(strings.TrimRight(attribute(tag, "r"), "0123456789")); err == nil {
			s.column = column - 1
		}
		s.kind, s.style = attribute(tag, "t"), intAttribute(tag, "s", 0)
		s.hasFormula, s.hasValue = false, false
	case "f":
		s.hasFormula = true
	case "v", "is":
		s.hasValue = true
	}
}

func (s *sheetScanner) openColumns(tag xml.StartElement) {
	if !isTrue(attribute(tag, "hidden")) {
		return
	}
	last := intAttribute(tag, "max", 0)
	for column := intAttribute(tag, "min", 1); column <= last && len(s.hiddenColumns) < excelize.MaxColumns; column++ {
		s.hiddenColumns = append(s.hiddenColumns, column-1)
	}
}

func (s *sheetScanner) closeCell(g *textGatherer) {
	look := s.book.style(s.style)
	c := s.value(string(g.value), look.format)
	if len(g.text) > 0 {
		c = oneValue(c, Cell{Text: storedText(string(g.text))})
	}
	if !c.Empty() {
		c.Column, c.Struck = s.column, c.Struck || look.struck || g.struck
		s.row.Cells = append(s.row.Cells, c)
	}
}

// oneValue settles a cell that has both a stored value and inline text. Programs
// differ on which of the two they show, so the two must agree.
func oneValue(stored, inline Cell) Cell {
	if stored.Text == "" || stored.Text == inline.Text {
		return inline
	}
	first, firstErr := refund.ParseDecimal(stored.Text)
	second, secondErr := refund.ParseDecimal(inline.Text)
	if firstErr == nil && secondErr == nil && first.Equal(second) {
		return inline
	}
	return Cell{Fault: fmt.Errorf("the cell holds two values, %s and %s: type the right one again", Quote(stored.Text), Quote(inline.Text))}
}

func (s *sheetScanner) value(stored string, format *cellFormat) Cell {
	switch {
	case s.hasFormula && (!s.hasValue || stored == "" && s.kind != "str"):
		return Cell{Fault: errUncached}
	case stored == "":
		return Cell{}
	}
	switch s.kind {
	case "s":
		if index, err := strconv.Atoi(stored); err == nil && index >= 0 && index < len(s.book.strings) {
			return Cell{Text: s.book.strings[index], Struck: s.book.struck[index]}
		}
		return Cell{Fault: damaged(fmt.Errorf("no shared string %s", stored))}
	case "str", "inlineStr":
		return Cell{Text: storedText(stored)}
	case "b":
		return BooleanCell(stored != "0")
	case "d":
		return Cell{Text: strings.TrimSuffix(strings.TrimSuffix(Clean(stored), "Z"), "T00:00:00"), number: &numberFormat{fault: errDate}}
	case "e":
		return Cell{Fault: spreadsheetError(stored)}
	}
	return numberCell(stored, format, s.book.date1904)
}
