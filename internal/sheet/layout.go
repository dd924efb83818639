package sheet

import (
	"fmt"
	"slices"

	"refundflow/internal/sheet/tabular"
)

// layout says what each column of a table is for.
type layout struct {
	header  tabular.Row
	columns columns
	byIndex map[int]*column
	export  *paymentExport // nil for a sheet of someone's own

	amountChosen bool // by a person
	// sparse is set when the refunds stand beside the payments' own amounts, so
	// that an empty one means that the payment is to be left alone.
	sparse bool
	// These columns may speak against a row; see holdCause. The first two may be nil.
	status, refunded *column
	guards           []guard
	// verdicts are for heldEarlier.
	verdicts columns
}

// newLayout returns a *Question for the first field that the header leaves open.
func newLayout(table *tabular.Table, choices choices) (*layout, error) {
	all, err := surveyColumns(table)
	if err != nil {
		return nil, err
	}
	if err := all.apply(choices); err != nil {
		return nil, err
	}
	l := &layout{header: table.Header, columns: all, byIndex: map[int]*column{}, export: recogniseExport(table.Header)}
	for _, c := range all {
		l.byIndex[c.index] = c
	}
	if l.export != nil {
		l.export.assign(all)
	}
	if err := l.assignByName(choices); err != nil {
		return nil, err
	}
	if all.takenFor(fieldPaymentID) == nil {
		return nil, l.missing(fieldPaymentID, func(c *column) bool { return len(c.values) > 0 && !namesAmount(c) })
	}
	if l.amountChosen = all.takenFor(fieldAmount) != nil; !l.amountChosen {
		if err := l.assignAmount(); err != nil {
			return nil, err
		}
	}
	l.findGuards()
	l.verdicts = all.verdictColumns()
	return l, nil
}

// assignByName takes the columns whose headers name a field, but for the amount.
func (l *layout) assignByName(choices choices) error {
	named := l.columns.where(func(c *column) bool {
		h, ok := parseHeading(c.header)
		return ok && c.free() && h.field != fieldAmount && !choices.has(h) && !l.export.owns(c) &&
			(h.field == fieldMetadata || l.columns.takenFor(h.field) == nil)
	})
	for _, same := range groupBy(named, func(c *column) string {
		h, _ := parseHeading(c.header)
		return h.name()
	}) {
		h, _ := parseHeading(same[0].header)
		if len(same) > 1 {
			return l.columns.question(h.name(), bothMean(same[0].header, same[1].header, h), same)
		}
		same[0].take(h)
	}
	return nil
}

func bothMean(first, second string, h heading) string {
	return fmt.Sprintf("%s and %s both mean %s", tabular.Quote(first), tabular.Quote(second), tabular.Quote(h.name()))
}

func namesAmount(c *column) bool {
	h, ok := parseHeading(c.header)
	return ok && h.field == fieldAmount
}

// assignAmount takes a column for the amount only if no other could be meant.
func (l *layout) assignAmount() error {
	free := l.columns.where((*column).free)
	if l.export != nil {
		return l.askInExport(free)
	}
	named := free.where(namesAmount)
	if len(named) == 0 {
		named = free.where(func(c *column) bool { return isVagueAmount(c.header) && !c.holdsMarks() })
	}
	if len(named) == 0 {
		return l.missing(fieldAmount, func(c *column) bool { return c.holdsAmounts() && !unitWords.MatchString(c.header) })
	}
	// Beside "Refund amount", nobody means "Already refunded".
	explicit := refundWords.MatchString(named[0].header)
	candidates := free.where(func(c *column) bool {
		return slices.Contains(named, c) || c.mayHoldRefund() && (!explicit || !pastWords.MatchString(c.header))
	})
	if len(candidates) > 1 {
		return l.columns.question(fieldAmount.name(), fmt.Sprintf("the columns %s could each be the refund", candidates), candidates)
	}
	_, sign := cutCurrency(named[0].header)
	named[0].take(heading{field: fieldAmount, sign: sign})
	return nil
}

// askInExport always asks: a list of payments does not say that they should all
// be paid back in full.
func (l *layout) askInExport(free columns) error {
	candidates := free.where(func(c *column) bool {
		return namesAmount(c) || l.export.amounts[fold(c.header)] || c.mayHoldRefund() && !pastWords.MatchString(c.header)
	})
	if len(candidates) == 0 {
		return l.missing(fieldAmount, (*column).holdsAmounts)
	}
	isPaid := func(c *column) bool { return l.export.amounts[fold(c.header)] }
	paid, added := candidates.where(isPaid), candidates.where(func(c *column) bool { return !isPaid(c) })
	why := "the file is a list of payments from " + l.export.provider
	if len(added) > 0 {
		why += fmt.Sprintf(". Choose %s to refund only what is filled in there", added)
	}
	if len(paid) > 0 {
		why += fmt.Sprintf(". %s is what was paid: choose it only to refund every payment in full", paid)
	}
	return l.columns.question(fieldAmount.name(), why, append(added, paid...))
}

func (l *layout) missing(f field, could func(*column) bool) error {
	why := fmt.Sprintf("line %d has no column %s, only %s", l.header.Line, tabular.Quote(f.name()), l.columns)
	if candidates := l.columns.where(func(c *column) bool { return c.free() && could(c) }); len(candidates) > 0 {
		return l.columns.question(f.name(), why, candidates)
	}
	if f == fieldAmount {
		return fmt.Errorf("%s: add or rename one (write full to refund everything)", why)
	}
	return fmt.Errorf("%s: add or rename one", why)
}

func (l *layout) findGuards() {
	first := func(is func(*column) bool) *column {
		if found := l.columns.where(func(c *column) bool { return c.free() && is(c) }); len(found) > 0 {
			return found[0]
		}
		return nil
	}
	amount := l.columns.takenFor(fieldAmount)
	if l.export != nil {
		l.sparse = !l.export.amounts[fold(amount.header)]
		l.refunded = first(func(c *column) bool { return l.export.refunded[fold(c.header)] })
	} else {
		l.sparse = refundWords.MatchString(amount.header) && first(namesAmount) != nil
	}
	l.status = l.columns.takenFor(fieldStatus)
	ours := slices.ContainsFunc(l.columns, func(c *column) bool { return ourHeaders[c.header] })
	for _, c := range l.columns.where((*column).free) {
		if g, ok := guardOf(c, l.status != nil || ours); ok {
			l.guards = append(l.guards, g)
		}
	}
}

// describe tells the person what each column was taken for.
func (l *layout) describe(rows *collector, hidden []int) {
	amount := l.columns.takenFor(fieldAmount)
	for _, c := range l.columns {
		switch guarded := slices.IndexFunc(l.guards, func(g guard) bool { return g.column == c }); {
		case c.taken:
			rows.take(c.heading, c.title())
			if slices.Contains(hidden, c.index) {
				rows.note("read %s from a hidden column", tabular.Quote(c.name()))
			}
		case guarded >= 0:
			rows.note(l.guards[guarded].note, tabular.Quote(c.header))
		case c == l.refunded && !l.sparse:
			rows.note("rows with an amount in the column %s are held back", tabular.Quote(c.header))
		default:
			rows.file.Ignored = append(rows.file.Ignored, c.title())
		}
	}
	if others := l.columns.where(func(c *column) bool { return c.free() && c.holdsAmounts() }); len(others) > 0 && !l.amountChosen {
		rows.note("the amounts are taken from %s, but there are numbers in %s too; if those are the refunds, say so with --column amount=HEADER",
			tabular.Quote(amount.title()), others)
	}
}

// entry assigns a row's cells to fields.
func (l *layout) entry(r tabular.Row) entry {
	e := entry{line: r.Line, fault: r.Fault}
	for _, cell := range r.Cells {
		if c := l.byIndex[cell.Column]; c != nil && c.taken {
			e.set(c.heading, cell)
		}
	}
	return e
}
