package sheet

import (
	"errors"
	"fmt"
	"slices"

	"refundflow/internal/sheet/tabular"
)

// sampleRows is how many rows are looked at to learn what a column holds.
const sampleRows = 200

// column is one column of a table, with what we take it for.
type column struct {
	index  int
	header string // empty if it has none
	values []tabular.Cell

	heading
	taken   bool // for heading
	ignored bool // by the person
}

type columns []*column

// surveyColumns lists the columns that have a header or an early value.
func surveyColumns(table *tabular.Table) (columns, error) {
	var all columns
	byIndex := map[int]*column{}
	for _, c := range table.Header.Cells {
		byIndex[c.Column] = &column{index: c.Column, header: c.Text}
		all = append(all, byIndex[c.Column])
	}
	seen := 0
	for row, err := range table.Rows() {
		if err != nil {
			return nil, err
		}
		for _, c := range row.Cells {
			if byIndex[c.Column] == nil {
				byIndex[c.Column] = &column{index: c.Column}
				all = append(all, byIndex[c.Column])
			}
			byIndex[c.Column].values = append(byIndex[c.Column].values, c)
		}
		if seen++; seen == sampleRows {
			break
		}
	}
	slices.SortFunc(all, func(a, b *column) int { return a.index - b.index })
	return all, nil
}

func (c *column) letters() string { return "column " + tabular.ColumnLetters(c.index) }

func (c *column) title() string {
	if c.header == "" {
		return c.letters() + " (no header)"
	}
	return c.header
}

func (c *column) free() bool { return !c.taken && !c.ignored }

func (c *column) take(h heading) { c.heading, c.taken = h, true }

func (c *column) count(is func(tabular.Cell) bool) (n int) {
	for _, value := range c.values {
		if is(value) {
			n++
		}
	}
	return n
}

func (c *column) holdsAmounts() bool { return 2*c.count(isAmount) > len(c.values) }

// holdsMarks reports whether the column says yes or no to its rows.
func (c *column) holdsMarks() bool {
	marks := c.count(func(v tabular.Cell) bool { return yesWords[fold(v.Text)] || noWords[fold(v.Text)] })
	return 2*marks > len(c.values) && c.count(isAmount) == 0
}

// mayHoldRefund reports whether the column may say how much to refund, in figures
// or in words such as "half". An empty one may: someone forgot to fill it in.
func (c *column) mayHoldRefund() bool {
	isOther := func(v tabular.Cell) bool { return !isYes(v.Text) && !noWords[fold(v.Text)] && v.Text != c.header }
	yesOrNo := len(c.values) > 0 && c.count(isOther) == 0 && (selectionWords.MatchString(c.header) || refundedHeader.MatchString(c.header))
	return speaksOfRefund(c.header) && !yesOrNo
}

func isYes(text string) bool { return yesWords[fold(text)] }

func isAmount(c tabular.Cell) bool {
	_, err := c.AsAmount()
	return err == nil || isFull(c.Text)
}

func (all columns) where(is func(*column) bool) (some columns) {
	for _, c := range all {
		if is(c) {
			some = append(some, c)
		}
	}
	return some
}

func (all columns) takenFor(f field) *column {
	if i := slices.IndexFunc(all, func(c *column) bool { return c.taken && c.field == f }); i >= 0 {
		return all[i]
	}
	return nil
}

func (all columns) String() string {
	const shown = 40
	var titles []string
	for _, c := range all[:min(len(all), shown)] {
		titles = append(titles, c.title())
	}
	return tabular.QuoteAll(titles)
}

// named finds columns by their header, or else by their letters: "column C".
func (all columns) named(name string) (columns, error) {
	for _, is := range []func(*column) bool{
		func(c *column) bool { return c.header == name },
		func(c *column) bool { return fold(c.header) == fold(name) },
		func(c *column) bool { return fold(c.letters()) == fold(name) },
	} {
		if found := all.where(is); len(found) > 0 && name != "" {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the file has no column %s, only %s", tabular.Quote(name), all)
}

// apply takes and ignores the columns that a person has named.
func (all columns) apply(choices choices) error {
	for _, name := range choices.ignored {
		found, err := all.named(name)
		if err != nil {
			return fmt.Errorf("--ignore: %w", err)
		}
		for _, c := range found {
			c.ignored = true
		}
	}
	for _, chosen := range choices.columns {
		found, err := all.named(chosen.header)
		switch {
		case err != nil:
			return fmt.Errorf("--column: %w", err)
		case len(found) > 1:
			return errors.New(all.question(chosen.name(), "several columns are called "+tabular.Quote(chosen.header), found).Error())
		case !found[0].free():
			return fmt.Errorf("--column: the column %s is named twice, by --column or --ignore", tabular.Quote(chosen.header))
		}
		if found[0].take(chosen.heading); chosen.field == fieldAmount {
			_, found[0].sign = cutCurrency(found[0].header)
		}
	}
	return nil
}

// question names a column by its letters where its header would not tell it apart.
func (all columns) question(fieldName, why string, candidates columns) *Question {
	q := &Question{Field: fieldName, Why: why}
	for _, c := range candidates {
		choice := Choice{Header: c.header}
		if same, _ := all.named(c.header); len(same) != 1 {
			choice.Header = c.letters()
		}
		for _, value := range c.values[:min(len(c.values), examples)] {
			choice.Examples = append(choice.Examples, tabular.Quote(value.Text))
		}
		q.Choices = append(q.Choices, choice)
	}
	return q
}
