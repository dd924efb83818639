// Package sheet reads refunds out of files as finance teams save them.
//
// Package tabular yields a file's rows and cells. A layout says which column
// holds which field. A collector then sorts each row into a refund, a row that
// is held back, a line that is skipped, or a problem. Whatever could be read in
// two ways is asked, or refused with its cause.
package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/sheet/tabular"
)

const (
	maxRows = 200_000
	// maxLines leaves room for totals and remarks beside the most refunds.
	maxLines = maxRows + 1000
)

var errTooManyRows = errors.New("the file has more than 200,000 rows: split it")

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

// Load returns the content of a file that is within the size limit; "-" is
// standard input.
func Load(path string) ([]byte, error) { return tabular.Load(path) }

// Parse reads a CSV, TSV, XLSX or JSON Lines file, told apart by content. An
// error means that the file as a whole is unusable, or, if it is a *Question,
// that a person must choose a column. Faults in rows are all listed in
// File.Problems instead.
func Parse(data []byte, opts Options) (*File, error) {
	rows, err := newCollector(opts)
	if err != nil {
		return nil, err
	}
	choices, err := parseChoices(opts)
	if err != nil {
		return nil, err
	}
	doc, err := tabular.Open(data, tabular.Options{Encoding: opts.Encoding, Sheet: opts.Sheet})
	if err != nil {
		return nil, err
	}
	rows.file.Notes = doc.Notes
	switch start := strings.TrimSpace(doc.Text()); {
	case strings.HasPrefix(start, "[") && strings.HasPrefix(strings.TrimSpace(start[1:]), "{"):
		err = errors.New("the file is a JSON array: write JSON Lines, one object on each line (jq -c '.[]' converts it)")
	case isJSONLines(start):
		err = readJSONLines(doc.Text(), choices, rows)
	default:
		err = readTable(doc, choices, rows)
	}
	if errors.Is(err, tabular.ErrTooManyRows) {
		err = errTooManyRows
	}
	if err != nil {
		return nil, err
	}
	return rows.finish()
}

func readTable(doc *tabular.Document, choices choices, rows *collector) error {
	table, err := findTable(doc, choices)
	if err != nil {
		return err
	}
	l, err := newLayout(table, choices)
	if err != nil {
		return err
	}
	rows.file.Notes = append(rows.file.Notes, table.Notes...)
	l.describe(rows, table.HiddenColumns)
	rows.expect(table.EstimatedRows)
	if l.export != nil {
		rows.history = &paymentHistory{returned: map[string]int{}}
	}
	sorter := rowSorter{layout: l, rows: rows}
	sorter.addTitles(table.Titles)
	for row, err := range table.Rows() {
		if err == nil {
			err = sorter.add(row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// findTable settles for a header that names only one of the two required
// columns, if there is no better, so that a person can be asked for the other.
func findTable(doc *tabular.Document, choices choices) (*tabular.Table, error) {
	table, err := doc.Table(func(r tabular.Row) bool { return choices.required(r) == 2 }, maxLines)
	missing, ok := errors.AsType[*tabular.NoHeaderError](err)
	if !ok {
		return table, err
	}
	// A title such as "Refund" or "Amount: 30" is narrower than the header.
	width := 2
	for _, r := range missing.Rows {
		if choices.required(r) == 1 {
			width = max(width, len(r.Cells))
		}
	}
	isPartial := func(r tabular.Row) bool { return choices.required(r) == 1 && len(r.Cells) >= width }
	if table, err := doc.Table(isPartial, maxLines); err == nil {
		return table, nil
	}
	advice := `it needs the columns "payment_id" and "amount"`
	if !slices.ContainsFunc(choices.columns, func(c chosenColumn) bool { return c.field == fieldPaymentID }) {
		advice += ", or name yours with --column payment_id=HEADER --column amount=HEADER"
	}
	return nil, fmt.Errorf("%w: %s", missing, advice)
}
