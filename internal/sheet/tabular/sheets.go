package tabular

import (
	"errors"
	"fmt"
	"strings"
)

const maxSheets = 256

// choose returns the named sheet, or else the only one with the header. Every
// other sheet that has anything in it is mentioned in the table's notes.
func (b *workbook) choose(name string, isHeader func(Row) bool, t *Table) (worksheet, error) {
	if len(b.sheets) > maxSheets {
		return worksheet{}, fmt.Errorf("the workbook has more than %d sheets: save the table on its own", maxSheets)
	}
	var filled, tables []worksheet
	for _, sheet := range b.sheets {
		titles, header, err := findHeader(&sheetReader{book: b, sheet: sheet}, isHeader)
		if err != nil {
			return worksheet{}, err
		}
		if header.Line > 0 || len(titles) > 0 {
			filled = append(filled, sheet)
		}
		if header.Line > 0 {
			tables = append(tables, sheet)
		}
	}
	chosen, err := pickSheet(name, filled, tables)
	if err == nil && len(filled) > 1 {
		t.Notes = append(t.Notes, fmt.Sprintf("read only sheet %s of %s", Quote(chosen.Name), QuoteAll(sheetNames(filled))))
	}
	return chosen, err
}

func pickSheet(name string, filled, tables []worksheet) (worksheet, error) {
	for _, sheet := range filled {
		if name != "" && strings.EqualFold(Clean(sheet.Name), Clean(name)) {
			return sheet, nil
		}
	}
	switch {
	case len(filled) == 0:
		return worksheet{}, errors.New("the workbook is empty")
	case name != "":
		return worksheet{}, fmt.Errorf("sheet %s is missing or empty: the workbook has %s", Quote(name), QuoteAll(sheetNames(filled)))
	case len(tables) > 1:
		return worksheet{}, fmt.Errorf("the sheets %s all have rows to read: choose one with --sheet", QuoteAll(sheetNames(tables)))
	case len(tables) == 1 && tables[0].hidden():
		return worksheet{}, fmt.Errorf("only the hidden sheet %s has rows to read: unhide it, or name it with --sheet", Quote(tables[0].Name))
	case len(tables) == 1:
		return tables[0], nil
	case len(filled) > 1:
		return worksheet{}, &NoHeaderError{Sheets: sheetNames(filled)}
	}
	return filled[0], nil // Reading it will say what it has instead.
}

func sheetNames(sheets []worksheet) []string {
	names := make([]string, len(sheets))
	for i, sheet := range sheets {
		names[i] = sheet.Name
	}
	return names
}
