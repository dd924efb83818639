package tabular

import (
	"bufio"
	"bytes"
	"errors"
	"regexp"
	"slices"

	"github.com/xuri/excelize/v2"
)

// merge is a range of cells that shows the value of its first one.
type merge struct {
	top, bottom int // lines
	left, right int // columns
	value       Cell
}

// Each merge is looked at for each row that it spans, so their overlap is bounded.
const maxMergesInRow = 256

var (
	mergeTag = regexp.MustCompile(`<(?:\w+:)?mergeCell\s[^>]*ref=["'](\w+):(\w+)["']`)

	errTooManyMerges = errors.New("a row has more than 256 merged cells: save the table on its own, without merging")
)

// skim finds the merged ranges, which a worksheet lists only after its rows, and
// counts the rows that hold a value. It does not parse the XML, and so takes a
// fraction of the time that reading does. It may count too few, never too many.
func (r *sheetReader) skim(limit int) (count int, err error) {
	content, err := r.book.open(r.sheet.part)
	if err != nil {
		return 0, damaged(err)
	}
	defer content.Close()
	pieces := bufio.NewScanner(content)
	pieces.Buffer(make([]byte, 1<<16), MaxBytes+1)
	pieces.Split(splitAtRows)
	for count <= limit && pieces.Scan() {
		piece := pieces.Bytes()
		if bytes.Count(piece, []byte("<v>")) > bytes.Count(piece, []byte("<v></v>")) || bytes.Contains(piece, []byte("<is>")) {
			count++
		}
		if bytes.Contains(piece, []byte("mergeCell")) {
			r.merges = append(r.merges, parseMerges(piece)...)
		}
	}
	if err := pieces.Err(); err != nil {
		return 0, damaged(err)
	}
	slices.SortFunc(r.merges, func(a, b merge) int { return a.top - b.top })
	return count, checkOverlap(r.merges)
}

func splitAtRows(data []byte, atEnd bool) (int, []byte, error) {
	if piece, rest, found := bytes.Cut(data, []byte("row>")); found {
		return len(data) - len(rest), piece, nil
	}
	if atEnd && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

func parseMerges(xml []byte) (merges []merge) {
	for _, corners := range mergeTag.FindAllSubmatch(xml, -1) {
		left, top, firstErr := excelize.CellNameToCoordinates(string(corners[1]))
		right, bottom, lastErr := excelize.CellNameToCoordinates(string(corners[2]))
		if firstErr == nil && lastErr == nil {
			merges = append(merges, merge{top: top, bottom: bottom, left: left - 1, right: right - 1})
		}
	}
	return merges
}

func checkOverlap(merges []merge) error {
	m := merger{waiting: merges}
	for len(m.waiting) > 0 {
		if m.advance(m.waiting[0].top); len(m.open) > maxMergesInRow {
			return errTooManyMerges
		}
	}
	return nil
}

// merger gives rows, in their order, the values that merged cells show in them.
type merger struct{ waiting, open []merge }

func (m *merger) advance(line int) {
	for len(m.waiting) > 0 && m.waiting[0].top <= line {
		m.open, m.waiting = append(m.open, m.waiting[0]), m.waiting[1:]
	}
	m.open = slices.DeleteFunc(m.open, func(open merge) bool { return open.bottom < line })
}

// apply reports whether the row shows any value of its own.
func (m *merger) apply(row *Row) bool {
	if m.advance(row.Line); len(m.open) == 0 {
		return len(row.Cells) > 0
	}
	var fromAbove []Cell
	for i := range m.open {
		open := &m.open[i]
		if open.top == row.Line {
			open.value = row.Cell(open.left)
			open.value.Merged = true
		} else if !open.value.Empty() {
			fromAbove = append(fromAbove, open.value)
		}
		// Some programs keep the values that a merge covers, where nobody sees them.
		row.Cells = slices.DeleteFunc(row.Cells, func(c Cell) bool {
			return c.Column >= open.left && c.Column <= open.right && (c.Column > open.left || row.Line > open.top)
		})
	}
	own := len(row.Cells) > 0
	row.Cells = append(row.Cells, fromAbove...)
	slices.SortFunc(row.Cells, func(a, b Cell) int { return a.Column - b.Column })
	return own
}
