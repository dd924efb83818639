package sheet

import (
	"fmt"
	"iter"

	"refundflow/internal/sheet/tabular"
)

// HeldBack is what our own exports and result files say of a row that was not sent.
const HeldBack = "held_back"

// Exports use the first of each pair, and result files the second.
var (
	verdictHeaders = foldedSet("status", "result")
	codeHeaders    = foldedSet("status_code", "code")
)

// heldEarlier says why a row must not be sent, if its cells, by header, show that
// it comes from one of our own files and was held back then. What spoke against it
// is not in that file, so nothing else would stop it. Ignoring the column does not
// lift this, since a file in JSON Lines cannot be read without ignoring it.
func heldEarlier(cells iter.Seq2[string, string]) (why string) {
	var column, code string
	for header, text := range cells {
		switch header := fold(header); {
		case verdictHeaders[header] && fold(text) == fold(HeldBack):
			column = header
		case codeHeaders[header] && text != "":
			code = " as " + tabular.Quote(text)
		}
	}
	if column == "" {
		return ""
	}
	return fmt.Sprintf("its column %s shows that an earlier run held it back%s. Only if you have checked that it is owed, empty that cell.", tabular.Quote(column), code)
}

// verdictColumns are the columns that heldEarlier reads. Most sheets have none.
func (all columns) verdictColumns() columns {
	return all.where(func(c *column) bool { return verdictHeaders[fold(c.header)] || codeHeaders[fold(c.header)] })
}

func (all columns) cellsOf(r tabular.Row) iter.Seq2[string, string] {
	return func(yield func(header, text string) bool) {
		for _, c := range all {
			if !yield(c.header, r.Cell(c.index).Text) {
				return
			}
		}
	}
}

func cellsOfObject(members []member) iter.Seq2[string, string] {
	return func(yield func(header, text string) bool) {
		for _, m := range members {
			if name := fold(m.name); (verdictHeaders[name] || codeHeaders[name]) && !yield(m.name, jsonCell(m.value).Text) {
				return
			}
		}
	}
}
