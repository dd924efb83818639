package export

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"

	"refundflow/internal/sheet/tabular"
)

type delimitedEncoder struct {
	out     *csv.Writer
	columns []Column
}

func newDelimitedEncoder(w io.Writer, separator rune, columns []Column) (encoder, error) {
	// Without the mark, Excel reads UTF-8 as the local code page.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return nil, err
	}
	e := &delimitedEncoder{csv.NewWriter(w), columns}
	e.out.Comma = separator
	return e, e.encode(columnNames(columns))
}

func (e *delimitedEncoder) encode(values []string) error {
	cells := make([]string, len(values))
	for i, value := range values {
		if cells[i] = value; !e.columns[i].holdsNumber(value) {
			cells[i] = tabular.Guard(value)
		}
	}
	return e.out.Write(cells)
}

func (e *delimitedEncoder) finish() error {
	e.out.Flush()
	return e.out.Error()
}

// jsonEncoder writes every value as a string, amounts too, as the API does.
type jsonEncoder struct {
	out     *bufio.Writer
	columns []Column
}

func (e *jsonEncoder) encode(values []string) error {
	line := append(e.out.AvailableBuffer(), '{')
	for i, value := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = append(appendJSON(line, e.columns[i].Name), ':')
		line = appendJSON(line, value)
	}
	_, err := e.out.Write(append(line, "}\n"...))
	return err
}

func appendJSON(line []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // A string always has an encoding.
	return append(line, quoted...)
}

func (e *jsonEncoder) finish() error { return e.out.Flush() }
