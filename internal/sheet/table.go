package sheet

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxTitleRows is how many rows may come before the header.
const maxTitleRows = 50

// record is one row of delimited text or of a worksheet.
type record struct {
	line  int
	cells []cell // those that are not empty
	// fault is set when the cells cannot be trusted to be in their columns, or
	// to be meant at all.
	fault error
}

// isHeader reports whether the record names both required columns.
func (r record) isHeader() bool {
	return r.names(fieldPaymentID) && r.names(fieldAmount)
}

func (r record) names(f field) bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool {
		h, ok := parseHeading(c.text)
		return ok && h.field == f
	})
}

func (r record) String() string {
	const shown = 12
	var texts []string
	for _, c := range r.cells[:min(len(r.cells), shown)] {
		texts = append(texts, quote(c.text))
	}
	return strings.Join(texts, ", ")
}

// table finds the header among records and hands those below it to a collector.
type table struct {
	rows     *collector
	titles   []record
	headings map[int]heading // by column; nil until the header is found
	ignored  map[int]bool
}

func (t *table) add(r record) error {
	switch {
	case len(r.cells) == 0 && r.fault == nil:
		return nil
	case t.headings != nil:
		return t.rows.add(t.entry(r))
	case r.isHeader():
		t.takeHeader(r)
		t.skipTitles()
		return nil
	case len(t.titles) == maxTitleRows:
		return t.end()
	}
	t.titles = append(t.titles, r)
	return nil
}

func (t *table) takeHeader(r record) {
	t.headings, t.ignored = map[int]heading{}, map[int]bool{}
	for _, c := range r.cells {
		h, known := parseHeading(c.text)
		if !known {
			t.ignore(c.column, c.text)
			continue
		}
		if earlier := t.rows.take(h, c.text); earlier != "" {
			t.rows.refuse(r.line, c.text, bothMean(earlier, c.text, h))
			t.ignored[c.column] = true
			continue
		}
		t.headings[c.column] = h
	}
}

func bothMean(first, second string, h heading) error {
	return fmt.Errorf("%s and %s both mean %s: remove or rename one", quote(first), quote(second), quote(h.name()))
}

func (t *table) ignore(column int, header string) {
	t.ignored[column] = true
	t.rows.file.Ignored = append(t.rows.file.Ignored, header)
}

// skipTitles refuses to skip a refund, which sorting can move above the header.
func (t *table) skipTitles() {
	for _, title := range t.titles {
		if t.entry(title).looksLikeRefund() {
			t.rows.refuse(title.line, "", errors.New("this looks like a refund, but it is above the header: move the header up"))
		} else {
			t.rows.skip(title.line, "above the header", title.String())
		}
	}
}

func (t *table) entry(r record) entry {
	e := entry{line: r.line, fault: r.fault}
	for _, c := range r.cells {
		e.labelledTotal = e.labelledTotal || isTotalsWord(c.text)
		if h, ok := t.headings[c.column]; ok {
			e.set(h, c)
		} else if !t.ignored[c.column] {
			name, _ := excelize.ColumnNumberToName(c.column + 1)
			t.ignore(c.column, "column "+name+" (no header)")
		}
	}
	return e
}

// end explains why no header was found, if none was.
func (t *table) end() error {
	if t.headings != nil {
		return nil
	}
	if len(t.titles) == 0 {
		return errors.New("the file is empty")
	}
	for _, r := range t.titles {
		switch {
		case r.names(fieldPaymentID):
			return fmt.Errorf(`line %d has no column "amount", only %s: add or rename one (write full to refund everything)`, r.line, r)
		case r.names(fieldAmount):
			return fmt.Errorf(`line %d has no column "payment_id", only %s: add or rename one`, r.line, r)
		}
	}
	widest := slices.MaxFunc(t.titles, func(a, b record) int { return len(a.cells) - len(b.cells) })
	return fmt.Errorf(`found no header with the columns "payment_id" and "amount" in the first %d rows; line %d has %s`,
		maxTitleRows, widest.line, widest)
}
