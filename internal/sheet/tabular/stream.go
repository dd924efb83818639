package tabular

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Stream is delimited text that is read once from top to bottom, in constant
// memory. It is for files that are too large for Open.
type Stream struct {
	Header Row

	text      *window
	reader    *csv.Reader
	separator rune
	shape     shape
}

// OpenStream reads up to the first row that isHeader accepts, which also decides
// the separator. The text may be compressed with gzip. maxBytes limits it unpacked.
func OpenStream(input io.Reader, isHeader func(Row) bool, maxBytes int64) (*Stream, error) {
	text, head, err := openText(input, maxBytes)
	if err != nil {
		return nil, err
	}
	s := &Stream{text: &window{source: text}, separator: newDelimited(head, isHeader).separator}
	s.reader = csv.NewReader(s.text)
	s.reader.Comma, s.reader.FieldsPerRecord, s.reader.ReuseRecord = s.separator, -1, true
	s.reader.TrimLeadingSpace = s.separator != '\t'

	var titles []Row
	for len(titles) <= maxTitleRows {
		values, r, err := s.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if r.Cells = appendCells(nil, values, nil); isHeader(r) {
			s.Header, s.shape = r, shapeOf(r, len(values))
			return s, nil
		}
		if len(r.Cells) > 0 {
			titles = append(titles, r)
		}
	}
	if len(titles) == 0 {
		return nil, errEmpty
	}
	return nil, &NoHeaderError{Rows: titles}
}

// Rows yields the rows below the header that are not blank, with the cells of the
// given columns only. A row's cells are overwritten by the next. An error is the
// last thing that it yields.
func (s *Stream) Rows(columns []int) iter.Seq2[Row, error] {
	columns = slices.Sorted(slices.Values(columns))
	return func(yield func(Row, error) bool) {
		var cells []Cell
		for {
			values, r, err := s.next()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(Row{}, err)
				}
				return
			}
			filled := len(values)
			for filled > 0 && Trim(values[filled-1]) == "" {
				filled--
			}
			if filled == 0 && r.Fault == nil {
				continue
			}
			if r.Fault == nil && (len(values) != s.shape.width || filled > s.shape.filled) {
				r.Fault = s.shape.check(Row{Cells: appendCells(nil, values, nil)}, len(values), s.separator)
			}
			cells = appendCells(cells[:0], values, columns)
			if r.Cells = cells; !yield(r, nil) {
				return
			}
		}
	}
}

// OpenCell returns the column of the current row's last cell, if the file ends
// there with no line end. Such a cell may have been cut short.
func (s *Stream) OpenCell() (column int, open bool) { return s.shape.width - 1, s.text.unterminated }

// next returns a record's values, and its row as yet without cells.
func (s *Stream) next() ([]string, Row, error) {
	values, err := s.reader.Read()
	raw := s.text.take(s.reader.InputOffset())
	var r Row
	switch malformed, ok := errors.AsType[*csv.ParseError](err); {
	case s.text.err != nil:
		return nil, r, s.text.err
	case ok:
		r.Line = malformed.StartLine
		values, r.Fault = reread(string(raw), s.separator, malformed)
	case err != nil:
		return nil, r, err
	default:
		r.Line, _ = s.reader.FieldPos(0)
	}
	s.text.line = r.Line
	return values, r, nil
}

// appendCells takes the given columns, or all for nil. A stream cannot look ahead
// to tell UTF-8 from Windows-1252, so each cell is judged by itself.
func appendCells(cells []Cell, values []string, columns []int) []Cell {
	add := func(column int) {
		value := values[column]
		if value == "" {
			return
		}
		if !utf8.ValidString(value) {
			value, _ = charmap.Windows1252.NewDecoder().String(value) // It has a letter for every byte.
		}
		if text := Clean(unguard(value)); text != "" {
			cells = append(cells, Cell{Column: column, Text: text})
		}
	}
	for _, column := range columns {
		if column < len(values) {
			add(column)
		}
	}
	for column := 0; columns == nil && column < len(values); column++ {
		add(column)
	}
	return cells
}

// window keeps the text of the record being read, so that it can be read again
// leniently, and so that an unclosed quote cannot swallow all memory.
type window struct {
	source io.Reader
	kept   []byte
	taken  int   // how much of kept belongs to earlier records
	offset int64 // of the end of the last record
	line   int   // where the last record starts
	// unterminated is true if the last record has no line end.
	unterminated bool
	err          error
}

func (w *window) Read(p []byte) (int, error) {
	w.kept, w.taken = append(w.kept[:0], w.kept[w.taken:]...), 0
	if len(w.kept) > maxLineBytes {
		w.err = fmt.Errorf("the row after line %d is longer than 1 MB: a quoted cell may not be closed", w.line)
		return 0, w.err
	}
	n, err := w.source.Read(p)
	w.kept = append(w.kept, p[:n]...)
	if err != nil && !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

// take returns the text up to an offset. It is good until the next Read.
func (w *window) take(offset int64) []byte {
	raw := w.kept[w.taken:][:offset-w.offset]
	w.taken, w.offset = w.taken+len(raw), offset
	w.unterminated = len(raw) > 0 && raw[len(raw)-1] != '\n'
	return raw
}
