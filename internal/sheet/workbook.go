package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// workbook is an open XLSX file. It is read with encoding/xml because excelize
// gives a cell's type and format only after loading the whole sheet.
type workbook struct {
	parts   map[string]*zip.File // by lower-case name
	sheets  []worksheet
	strings []string
	formats []*numberFormat // by style index
}

type worksheet struct {
	Name     string `xml:"name,attr"`
	State    string `xml:"state,attr"`
	Relation string `xml:"id,attr"`
	part     string
}

func (s worksheet) hidden() bool { return s.State != "" && s.State != "visible" }

func readWorkbook(data []byte, sheetName string, rows *collector) error {
	book, err := openWorkbook(data)
	if err != nil {
		return err
	}
	sheet, err := book.choose(sheetName, rows)
	if err != nil {
		return err
	}
	if err := rows.expect(book.estimateRecords(sheet)); err != nil {
		return err
	}
	t := table{rows: rows}
	hiddenColumns, err := book.scan(sheet, t.add)
	if err != nil {
		return err
	}
	for _, column := range hiddenColumns {
		if h, ok := t.headings[column]; ok {
			rows.note("read %s from a hidden column", quote(h.name()))
		}
	}
	return t.end()
}

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damaged(err)
	}
	book := &workbook{parts: map[string]*zip.File{}}
	// The declared sizes can be trusted: archive/zip fails a part that exceeds its own.
	room := uint64(maxBytes)
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return nil, errTooLarge
		}
		room -= part.UncompressedSize64
		book.parts[strings.ToLower(part.Name)] = part
	}
	switch {
	case book.parts["xl/workbook.xml"] != nil:
		return book, book.load()
	case book.parts["content.xml"] != nil:
		return nil, unsupported("an OpenDocument (.ods) file")
	case book.parts["xl/workbook.bin"] != nil:
		return nil, unsupported("a binary (.xlsb) workbook")
	}
	return nil, unsupported("a ZIP archive but not an XLSX workbook")
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged or incomplete (%s): save it again", quote(err.Error()))
}

func (b *workbook) load() error {
	var index struct {
		Sheets []worksheet `xml:"sheets>sheet"`
	}
	var relations struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	err := errors.Join(b.unmarshal("xl/workbook.xml", &index), b.unmarshal("xl/_rels/workbook.xml.rels", &relations))
	if err != nil {
		return damaged(err)
	}
	byID, byType := map[string]string{}, map[string]string{}
	for _, relation := range relations.All {
		part, absolute := strings.CutPrefix(relation.Target, "/")
		if !absolute {
			part = path.Join("xl", part)
		}
		byID[relation.ID], byType[path.Base(relation.Type)] = part, part
	}
	b.sheets = index.Sheets
	for i := range b.sheets {
		b.sheets[i].part = byID[b.sheets[i].Relation]
	}
	if err := errors.Join(b.loadFormats(byType["styles"]), b.loadStrings(byType["sharedStrings"])); err != nil {
		return damaged(err)
	}
	return nil
}

func (b *workbook) open(part string) (io.ReadCloser, error) {
	if file := b.parts[strings.ToLower(part)]; file != nil {
		return file.Open()
	}
	return nil, fmt.Errorf("no part %s", part)
}

func (b *workbook) unmarshal(part string, into any) error {
	content, err := b.open(part)
	if err != nil {
		return err
	}
	defer content.Close()
	return xml.NewDecoder(content).Decode(into)
}

func (b *workbook) loadFormats(part string) error {
	if part == "" {
		return nil
	}
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Custom []format `xml:"numFmts>numFmt"`
		Cells  []format `xml:"cellXfs>xf"`
	}
	err := b.unmarshal(part, &styles)
	custom := map[int]*numberFormat{}
	for _, f := range styles.Custom {
		custom[f.ID] = parseFormat(f.Code)
	}
	for _, style := range styles.Cells {
		f := custom[style.ID]
		if f == nil {
			f = builtinFormat(style.ID)
		}
		b.formats = append(b.formats, f)
	}
	return err
}

// choose returns the named sheet, or else the only one with refunds. Every
// other sheet that has anything in it is mentioned.
func (b *workbook) choose(name string, rows *collector) (worksheet, error) {
	filled, tables, err := b.survey()
	if err != nil {
		return worksheet{}, err
	}
	chosen, err := pickSheet(name, filled, tables)
	if err == nil && len(filled) > 1 {
		rows.note("read only sheet %s of %s", quote(chosen.Name), sheetNames(filled))
	}
	return chosen, err
}

func pickSheet(name string, filled, tables []worksheet) (worksheet, error) {
	for _, sheet := range filled {
		if name != "" && strings.EqualFold(clean(sheet.Name), clean(name)) {
			return sheet, nil
		}
	}
	switch {
	case len(filled) == 0:
		return worksheet{}, errors.New("the workbook is empty")
	case name != "":
		return worksheet{}, fmt.Errorf("sheet %s is missing or empty: the workbook has %s", quote(name), sheetNames(filled))
	case len(tables) > 1:
		return worksheet{}, fmt.Errorf("the sheets %s all have refunds: choose one with --sheet", sheetNames(tables))
	case len(tables) == 1 && tables[0].hidden():
		return worksheet{}, fmt.Errorf("only the hidden sheet %s has refunds: unhide it, or name it with --sheet", sheetNames(tables))
	case len(tables) == 1:
		return tables[0], nil
	case len(filled) > 1:
		return worksheet{}, fmt.Errorf(`none of the sheets %s has the columns "payment_id" and "amount"`, sheetNames(filled))
	}
	return filled[0], nil // Reading it will say what its header lacks.
}

// survey lists the sheets that are not empty, and those of them with a header.
func (b *workbook) survey() (filled, tables []worksheet, err error) {
	const maxSheets = 256
	if len(b.sheets) > maxSheets {
		return nil, nil, fmt.Errorf("the workbook has more than %d sheets: save the refunds on their own", maxSheets)
	}
	enough := errors.New("seen enough")
	for _, sheet := range b.sheets {
		seen, header := 0, false
		_, err := b.scan(sheet, func(r record) error {
			seen++
			if header = r.isHeader(); header || seen > maxTitleRows {
				return enough
			}
			return nil
		})
		if err != nil && !errors.Is(err, enough) {
			return nil, nil, err
		}
		if seen > 0 {
			filled = append(filled, sheet)
		}
		if header {
			tables = append(tables, sheet)
		}
	}
	return filled, tables, nil
}

func sheetNames(sheets []worksheet) string {
	names := make([]string, len(sheets))
	for i, sheet := range sheets {
		names[i] = quote(sheet.Name)
	}
	return strings.Join(names, ", ")
}
