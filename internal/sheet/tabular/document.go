// Package tabular reads tables as people and spreadsheets save them: delimited
// text in any common encoding, and XLSX workbooks. It knows nothing of what the
// columns mean.
//
// Open tells the format, Document.Table finds a header, and Table.Rows yields
// the rows below it one at a time. A Cell gives its value as text, as an id or
// as an amount, and refuses with the cause what could be read in two ways.
package tabular

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// MaxBytes limits a file, and a workbook also when it is unpacked.
const MaxBytes = 100 << 20

// The errors for a file that is too large, or has nothing in it.
var (
	ErrTooLarge = errors.New("the file is larger than 100 MB, packed or unpacked: split it")
	errEmpty    = errors.New("the file is empty")
)

// Load returns the content of a file within MaxBytes; "-" is standard input.
func Load(path string) (data []byte, err error) {
	input := os.Stdin
	if path != "-" {
		if input, err = os.Open(path); err != nil {
			return nil, err
		}
		defer input.Close()
	}
	var content bytes.Buffer
	if info, err := input.Stat(); err == nil {
		if info.Size() > MaxBytes {
			return nil, ErrTooLarge
		}
		content.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := content.ReadFrom(io.LimitReader(input, MaxBytes+1)); err != nil {
		return nil, err
	}
	if content.Len() > MaxBytes {
		return nil, ErrTooLarge
	}
	return content.Bytes(), nil
}

// Options settle what a file leaves open.
type Options struct {
	// Encoding is a name such as "windows-1250". Empty: go by the content.
	Encoding string
	// Sheet names the worksheet. Empty: the only one that has the header.
	Sheet string
}

// Document is a workbook, or decoded text.
type Document struct {
	Notes []string // what was assumed

	book  *workbook
	sheet string
	text  string
}

// Open tells a file's format by its content. Its errors say how to save the file instead.
func Open(data []byte, opts Options) (*Document, error) {
	if len(data) > MaxBytes {
		return nil, ErrTooLarge
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		book, err := openWorkbook(data)
		if err != nil {
			return nil, err
		}
		return &Document{book: book, sheet: opts.Sheet}, nil
	}
	if err := refuseBinary(data); err != nil {
		return nil, err
	}
	if opts.Sheet != "" {
		return nil, errors.New("--sheet was given, but the file is not a workbook")
	}
	text, assumed, err := decode(data, opts.Encoding)
	if err != nil {
		return nil, err
	}
	switch start := strings.TrimSpace(text); {
	case start == "":
		return nil, errEmpty
	case start[0] == '<':
		return nil, unsupported("HTML or XML")
	}
	doc := &Document{text: text}
	if assumed != "" {
		doc.Notes = []string{"read as " + assumed + " text"}
	}
	return doc, nil
}

// Text returns a text file in UTF-8 with "\n" line ends, and "" for a workbook.
func (d *Document) Text() string { return d.text }

func unsupported(kind string) error {
	return fmt.Errorf("the file is %s: save it as XLSX or CSV", kind)
}
