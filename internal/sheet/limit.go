package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"strings"
)

const (
	maxRows  = 200_000
	maxBytes = 100 << 20

	// maxRecords allows for titles, the header and a totals row. Counting up to
	// it refuses a long file in a fraction of the time that reading would take;
	// the exact limit is the collector's.
	maxRecords = maxRows + maxTitleRows + 2
)

var (
	errTooManyRows = errors.New("the file has more than 200,000 rows: split it")
	errTooLarge    = errors.New("the file is larger than 100 MB, packed or unpacked: split it")
)

// expect refuses a file whose estimated number of records is past the limit,
// and otherwise makes room for them.
func (c *collector) expect(records int) error {
	if records > maxRecords {
		return errTooManyRows
	}
	c.file.Rows = slices.Grow(c.file.Rows, records)
	c.amounts = slices.Grow(c.amounts, records)
	return nil
}

// estimateRecords counts lines, unless there are so many that it matters which
// are blank or inside a cell.
func estimateRecords(text string, separator rune) int {
	if lines := strings.Count(text, "\n") + 1; lines <= maxRecords {
		return lines
	}
	count := 0
	for range delimitedRecords(text, separator) {
		if count++; count > maxRecords {
			break
		}
	}
	return count
}

// estimateRecords counts the rows that hold a value, without parsing the XML.
// Where it cannot, it counts too few and leaves the verdict to the real reading.
func (b *workbook) estimateRecords(sheet worksheet) int {
	content, err := b.open(sheet.part)
	if err != nil {
		return 0
	}
	defer content.Close()
	rows := bufio.NewScanner(content)
	rows.Split(func(data []byte, _ bool) (int, []byte, error) {
		if row, rest, found := bytes.Cut(data, []byte("</row>")); found {
			return len(data) - len(rest), row, nil
		}
		return 0, nil, nil
	})
	count := 0
	for count <= maxRecords && rows.Scan() {
		row := rows.Bytes()
		if bytes.Count(row, []byte("<v>")) > bytes.Count(row, []byte("<v></v>")) || bytes.Contains(row, []byte("<is>")) {
			count++
		}
	}
	return count
}
