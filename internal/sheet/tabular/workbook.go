package tabular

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

// workbook is an open XLSX file. We read it ourselves, as a stream of XML,
// because excelize gives a cell's type and format only after loading the whole
// sheet. Without them a rounded id or a date looks like any other number, and
// with the sheet loaded a large file takes many times the memory.
type workbook struct {
	parts    map[string]*zip.File // by lower-case name
	sheets   []worksheet
	strings  []string
	struck   map[int]bool // the strings that are partly struck through
	styles   []style
	date1904 bool
}

type worksheet struct {
	Name     string `xml:"name,attr"`
	State    string `xml:"state,attr"`
	Relation string `xml:"id,attr"`
	part     string
}

func (s worksheet) hidden() bool { return s.State != "" && s.State != "visible" }

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damaged(err)
	}
	book := &workbook{parts: map[string]*zip.File{}, struck: map[int]bool{}}
	// The declared sizes can be trusted: archive/zip fails a part that exceeds its own.
	room := uint64(MaxBytes)
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return nil, ErrTooLarge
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
	return fmt.Errorf("the workbook is damaged or incomplete (%s): save it again", Quote(err.Error()))
}

func (b *workbook) load() error {
	var index struct {
		Sheets     []worksheet `xml:"sheets>sheet"`
		Properties struct {
			Date1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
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
	b.sheets, b.date1904 = index.Sheets, isTrue(index.Properties.Date1904)
	for i := range b.sheets {
		b.sheets[i].part = byID[b.sheets[i].Relation]
	}
	if err := errors.Join(b.loadStyles(byType["styles"]), b.loadStrings(byType["sharedStrings"])); err != nil {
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
