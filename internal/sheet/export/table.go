package export

import (
	"bufio"
	"errors"
	"io"
	"slices"
)

// ErrFormat is a format that cannot be written.
var ErrFormat = errors.New("the format must be csv, tsv, xlsx or jsonl")

// Columns returns columns with these names, of which some hold amounts.
func Columns(names []string, amounts ...string) []Column {
	columns := make([]Column, len(names))
	for i, name := range names {
		columns[i] = Column{Name: name, Amount: slices.Contains(amounts, name)}
	}
	return columns
}

// Table writes a whole export, of the rows that fill gives it.
func Table(w io.Writer, format string, columns []Column, fill func(write func([]string) error) error) error {
	buffered := bufio.NewWriter(w)
	out, err := NewWriter(buffered, format, columns)
	if err != nil {
		return err
	}
	if err := errors.Join(fill(out.Write), out.Close()); err != nil {
		return err
	}
	return buffered.Flush()
}
