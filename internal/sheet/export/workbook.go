package export

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"

	"refundflow/internal/sheet/tabular"
)

const exportSheet = "Refunds"

// workbookEncoder types every cell, so no text needs guarding.
type workbookEncoder struct {
	out     io.Writer
	columns []Column
	book    *excelize.File
	stream  *excelize.StreamWriter
	styles  map[string]int // by number format
	rows    int
}

func newWorkbookEncoder(w io.Writer, columns []Column) (encoder, error) {
	e := &workbookEncoder{out: w, columns: columns, book: excelize.NewFile(), styles: map[string]int{}}
	if err := e.start(); err != nil {
		return nil, errors.Join(err, e.book.Close())
	}
	return e, nil
}

func (e *workbookEncoder) start() (err error) {
	const columnWidth = 24
	if err := e.book.SetSheetName(e.book.GetSheetName(0), exportSheet); err != nil {
		return err
	}
	if e.stream, err = e.book.NewStreamWriter(exportSheet); err != nil {
		return err
	}
	return errors.Join(
		e.stream.SetColWidth(1, len(e.columns), columnWidth),
		e.stream.SetPanes(&excelize.Panes{Freeze: true, YSplit: 1, TopLeftCell: "A2", ActivePane: "bottomLeft"}),
		e.encode(columnNames(e.columns)),
	)
}

func (e *workbookEncoder) encode(values []string) error {
	cells := make([]any, len(values))
	for i, value := range values {
		if value == "" {
			continue
		}
		var err error
		if cells[i], err = e.cell(e.columns[i], value); err != nil {
			return fmt.Errorf("row %d, column %s: %w", e.rows+1, tabular.Quote(e.columns[i].Name), err)
		}
	}
	e.rows++
	return e.stream.SetRow("A"+strconv.Itoa(e.rows), cells)
}

func (e *workbookEncoder) cell(column Column, value string) (excelize.Cell, error) {
	whole, fraction, _ := strings.Cut(value, ".")
	if len(whole)+len(fraction) <= tabular.SignificantDigits && column.holdsNumber(value) {
		// A workbook has no other kind of number. Up to 15 digits come back
		// from a float unchanged; a longer amount is written as text.
		number, err := strconv.ParseFloat(value, 64)
		style, styleErr := e.style(strings.TrimSuffix("0."+strings.Repeat("0", len(fraction)), "."))
		return excelize.Cell{StyleID: style, Value: number}, errors.Join(err, styleErr)
	}
	// excelize would cut it short without a word.
	if len(value) > excelize.TotalCellChars && len(utf16.Encode([]rune(value))) > excelize.TotalCellChars {
		return excelize.Cell{}, excelize.ErrCellCharsLength
	}
	// The text format keeps it text when someone edits the cell, too.
	style, err := e.style("@")
	return excelize.Cell{StyleID: style, Value: value}, err
}

func (e *workbookEncoder) style(format string) (id int, err error) {
	id, ok := e.styles[format]
	if !ok {
		id, err = e.book.NewStyle(&excelize.Style{CustomNumFmt: new(format)})
		e.styles[format] = id
	}
	return id, err
}

func (e *workbookEncoder) finish() error {
	err := e.stream.Flush()
	if err == nil {
		err = e.book.Write(e.out)
	}
	return errors.Join(err, e.book.Close())
}
