package sheet

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

var (
	errHiddenRow = errors.New("the row is hidden or filtered out: show it to refund it, or delete it")

	// How a workbook writes a character that XML cannot hold.
	escapedCharacter = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)
)

// walk streams a part. It calls open at each start tag, and closed at each end
// tag with the text gathered from <t> and <v> since the cell or string began.
func (b *workbook) walk(part string, open func(xml.StartElement), closed func(name string, text []byte) error) error {
	content, err := b.open(part)
	if err != nil {
		return err
	}
	defer content.Close()
	var text textGatherer
	for decoder := xml.NewDecoder(content); ; {
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			text.enter(token.Name.Local)
			open(token)
		case xml.CharData:
			text.add(token)
		case xml.EndElement:
			text.leave(token.Name.Local)
			err = closed(token.Name.Local, text.gathered)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// textGatherer joins the runs of a rich text, leaving out phonetic guides.
type textGatherer struct {
	gathered          []byte
	inValue, phonetic bool
}

func (g *textGatherer) enter(name string) {
	g.inValue = name == "t" || name == "v"
	g.phonetic = g.phonetic || name == "rPh"
	if name == "c" || name == "si" {
		g.gathered = g.gathered[:0]
	}
}

func (g *textGatherer) add(text []byte) {
	if g.inValue && !g.phonetic {
		g.gathered = append(g.gathered, text...)
	}
}

func (g *textGatherer) leave(name string) {
	g.inValue = false
	g.phonetic = g.phonetic && name != "rPh"
}

func (b *workbook) loadStrings(part string) error {
	if part == "" {
		return nil
	}
	return b.walk(part, func(xml.StartElement) {}, func(name string, text []byte) error {
		if name == "si" {
			b.strings = append(b.strings, storedText(string(text)))
		}
		return nil
	})
}

func storedText(text string) string {
	if strings.Contains(text, "_x") {
		text = escapedCharacter.ReplaceAllStringFunc(text, func(escape string) string {
			code, _ := strconv.ParseUint(escape[2:6], 16, 16)
			return string(rune(code))
		})
	}
	return clean(text)
}

// scan passes each row that is not empty to visit, and stops at its first error.
func (b *workbook) scan(sheet worksheet, visit func(record) error) (hiddenColumns []int, err error) {
	var stopped error
	s := sheetScanner{book: b}
	err = b.walk(sheet.part, s.open, func(name string, text []byte) error {
		switch {
		case name == "c":
			s.closeCell(string(text))
		case name == "row" && s.row.line <= s.previousLine:
			return fmt.Errorf("row %d is out of order", s.row.line)
		case name == "row" && len(s.row.cells) > 0:
			stopped = visit(s.row)
		}
		return stopped
	})
	if err != nil && stopped == nil {
		err = damaged(err)
	}
	return s.hiddenColumns, err
}

// sheetScanner holds the row and the cell being read.
type sheetScanner struct {
	book          *workbook
	hiddenColumns []int
	row           record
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
		s.previousLine = s.row.line
		// A row or cell without a reference follows the one before it.
		s.row, s.column = record{line: intAttribute(tag, "r", s.row.line+1)}, -1
		if isHidden(tag) || attribute(tag, "ht") == "0" {
			s.row.fault = errHiddenRow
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
	if !isHidden(tag) {
		return
	}
	last := intAttribute(tag, "max", 0)
	for column := intAttribute(tag, "min", 1); column <= last && len(s.hiddenColumns) < excelize.MaxColumns; column++ {
		s.hiddenColumns = append(s.hiddenColumns, column-1)
	}
}

func (s *sheetScanner) closeCell(stored string) {
	if c := s.value(stored); !c.empty() {
		c.column = s.column
		s.row.cells = append(s.row.cells, c)
	}
}

func (s *sheetScanner) value(stored string) cell {
	switch {
	case s.hasFormula && (!s.hasValue || stored == "" && s.kind != "str"):
		return cell{fault: errUncached}
	case stored == "":
		return cell{}
	}
	switch s.kind {
	case "s":
		if index, err := strconv.Atoi(stored); err == nil && index >= 0 && index < len(s.book.strings) {
			return cell{text: s.book.strings[index]}
		}
		return cell{fault: damaged(fmt.Errorf("no shared string %s", stored))}
	case "str", "inlineStr":
		return cell{text: storedText(stored)}
	case "b":
		return booleanCell(stored != "0")
	case "d":
		return cell{fault: errDate}
	case "e":
		return cell{fault: spreadsheetError(stored)}
	}
	if s.style >= 0 && s.style < len(s.book.formats) {
		return numberCell(stored, s.book.formats[s.style])
	}
	return numberCell(stored, &numberFormat{})
}

func attribute(tag xml.StartElement, name string) string {
	for _, attr := range tag.Attr {
		if attr.Name.Local == name {
			return attr.Value
		}
	}
	return ""
}

func intAttribute(tag xml.StartElement, name string, fallback int) int {
	if text := attribute(tag, name); text != "" {
		if value, err := strconv.Atoi(text); err == nil {
			return value
		}
	}
	return fallback
}

func isHidden(tag xml.StartElement) bool {
	hidden := attribute(tag, "hidden")
	return hidden == "1" || hidden == "true"
}
