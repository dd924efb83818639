// Package sheet reads files of refunds as finance teams save them, and writes
// exports that are safe to open in a spreadsheet.
//
// A source (delimited text, a workbook, JSON Lines) yields cells. A table finds
// the header and assigns cells to fields. A collector checks them and builds
// the rows. Whatever could be read in two ways is refused with its cause.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// Options supply what a file leaves out or leaves open.
type Options struct {
	// Provider, Account and Currency fill missing columns and empty cells.
	Provider, Account, Currency string

	// Decimal is the decimal mark, "dot" or "comma". Empty: go by the amounts.
	Decimal string
	// Encoding is a name such as "windows-1250". Empty: go by the content.
	Encoding string
	// Sheet names the worksheet. Empty: the only one that has refunds.
	Sheet string

	// Columns names the header to take for a field, whatever the others say.
	Columns []Mapping
	// Ignore lists headers that mean nothing, whatever they say.
	Ignore []string
}

// Read reads a CSV, TSV, XLSX or JSON Lines file, told apart by content; "-" is
// standard input. An error means that the file as a whole is unusable, or, if
// it is a *Question, that a person must choose a column. Faults in rows are all
// listed in File.Problems instead.
func Read(path string, opts Options) (*File, error) {
	data, err := Load(path)
	if err != nil {
		return nil, err
	}
	return Parse(data, opts)
}

// Load returns the content of a file that is within the size limit.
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
		if info.Size() > maxBytes {
			return nil, errTooLarge
		}
		content.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := content.ReadFrom(io.LimitReader(input, maxBytes+1)); err != nil {
		return nil, err
	}
	if content.Len() > maxBytes {
		return nil, errTooLarge
	}
	return content.Bytes(), nil
}

// Parse is Read for content that is at hand.
func Parse(data []byte, opts Options) (*File, error) {
	rows, err := newCollector(opts)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		err = readWorkbook(data, opts.Sheet, rows)
	} else {
		err = readText(data, opts, rows)
	}
	if err != nil {
		return nil, err
	}
	return rows.finish()
}

func readText(data []byte, opts Options, rows *collector) error {
	if err := refuseBinary(data); err != nil {
		return err
	}
	if opts.Sheet != "" {
		return errors.New("--sheet was given, but the file is not a workbook")
	}
	text, assumed, err := decode(data, opts.Encoding)
	if err != nil {
		return err
	}
	if assumed != "" {
		rows.note("read as %s text", assumed)
	}
	start := strings.TrimSpace(text)
	switch {
	case start == "":
		return errors.New("the file is empty")
	case start[0] == '[' && strings.HasPrefix(strings.TrimSpace(start[1:]), "{"):
		return errors.New("the file is a JSON array: write JSON Lines, one object on each line (jq -c '.[]' converts it)")
	case isJSONLines(start):
		return readJSONLines(text, rows)
	case start[0] == '<':
		return unsupported("HTML or XML")
	}
	return readDelimited(text, rows)
}

func unsupported(kind string) error {
	return fmt.Errorf("the file is %s: save it as XLSX or CSV", kind)
}
