package sheet

import (
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/sheet/tabular"
)

// choices are what a person has said about a file's columns.
type choices struct {
	columns []chosenColumn
	ignored []string
}

type chosenColumn struct {
	heading
	header string
}

func parseChoices(opts Options) (choices, error) {
	var all choices
	for _, m := range opts.Columns {
		h, ok := parseField(tabular.Clean(m.Field))
		if !ok {
			return all, fmt.Errorf("--column %s is not a field: use %s or metadata.NAME", tabular.Quote(m.Field), allFieldNames())
		}
		if all.has(h) {
			return all, fmt.Errorf("--column is given twice for %s", tabular.Quote(h.name()))
		}
		chosen := chosenColumn{h, tabular.Clean(m.Header)}
		if h.field == fieldAmount {
			if unitWords.MatchString(chosen.header) {
				return all, fmt.Errorf("the column %s cannot be the amount: add one in whole units of the currency, such as 10.99, not in cents or per cent",
					tabular.Quote(chosen.header))
			}
			_, chosen.sign = cutCurrency(chosen.header)
		}
		all.columns = append(all.columns, chosen)
	}
	for _, header := range opts.Ignore {
		all.ignored = append(all.ignored, tabular.Clean(header))
	}
	return all, nil
}

func allFieldNames() string {
	var names []string
	for f := range fieldMetadata {
		names = append(names, f.name())
	}
	return strings.Join(names, ", ")
}

func (all choices) has(h heading) bool {
	return slices.ContainsFunc(all.columns, func(c chosenColumn) bool { return c.name() == h.name() })
}

func (all choices) ignores(header string) bool {
	return slices.ContainsFunc(all.ignored, func(name string) bool { return fold(name) == fold(header) })
}

// replaces reports whether another column was chosen for what a header names.
func (all choices) replaces(h heading, header string) bool {
	return slices.ContainsFunc(all.columns, func(c chosenColumn) bool { return c.name() == h.name() && fold(c.header) != fold(header) })
}

// meaning goes by a header alone. It is enough for a name in JSON, and to tell a
// header from a title.
func (all choices) meaning(header string) (heading, bool) {
	for _, c := range all.columns {
		if fold(c.header) == fold(header) {
			return c.heading, true
		}
	}
	return parseField(header)
}

// required counts how many of the payment id and the amount a row names.
func (all choices) required(r tabular.Row) (count int) {
	if recogniseExport(r) != nil {
		return 2
	}
	var id, amount bool
	for _, c := range r.Cells {
		h, ok := all.meaning(c.Text)
		id = id || ok && h.field == fieldPaymentID
		amount = amount || ok && h.field == fieldAmount || isVagueAmount(c.Text)
	}
	for _, named := range []bool{id, amount} {
		if named {
			count++
		}
	}
	return count
}
