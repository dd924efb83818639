package sheet

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"refundflow/internal/sheet/tabular"
)

// rowSorter tells a table's refunds from what people put around them. Skipping a
// refund would lose it, so a row is skipped only if it has no amount to pay and
// nothing like a payment id. A doubtful row is read as a refund, and so is
// refused with its cause.
type rowSorter struct {
	*layout
	rows   *collector
	lastID string // of the latest refund: what ids look like in this file
	// warnings are skipped rows that would speak against a refund below them.
	warnings []Problem
}

// addTitles refuses to skip a refund, which sorting can move above the header.
func (s *rowSorter) addTitles(titles []tabular.Row) {
	for _, title := range titles {
		e := s.entry(title)
		if id := e.cells[fieldPaymentID].Text; isAmount(e.cells[fieldAmount]) && hasDigitOrUnderscore(id) && !strings.Contains(id, " ") {
			s.rows.refuse(title.Line, "", errors.New("this looks like a refund, but it is above the header: move the header up"))
		} else {
			s.rows.skip(title.Line, "above the header", title.String())
		}
	}
}

func (s *rowSorter) add(r tabular.Row) error {
	e := s.entry(r)
	if s.export != nil {
		s.rows.history.observe(&e)
	}
	if why := heldEarlier(s.verdicts.cellsOf(r)); why != "" {
		return s.rows.hold(&e, HeldEarlier, why)
	}
	if why := s.skipCause(r, &e); why != "" {
		s.rows.skip(r.Line, why, s.excerpt(r))
		s.noteWarning(r, &e)
		return nil
	}
	if t, ok := s.asTotal(r, &e); ok {
		s.rows.addTotal(t)
		return nil
	}
	s.raiseWarnings()
	s.lastID = e.cells[fieldPaymentID].Text
	if cause, why := s.holdCause(r, &e); cause != "" && s.lastID != "" {
		return s.rows.hold(&e, cause, why)
	}
	return s.rows.add(&e)
}

// noteWarning looks for a row that starts another kind of list: a header with
// other columns, or a heading such as "Already refunded".
func (s *rowSorter) noteWarning(r tabular.Row, e *entry) {
	id := e.cells[fieldPaymentID]
	if s.export != nil || s.repeatsHeader(r) || !id.Empty() && !isProse(id.Text) {
		return
	}
	if h, ok := parseHeading(id.Text); ok && h.field == fieldPaymentID || id.Text == s.columns.takenFor(fieldPaymentID).header && !id.Empty() {
		s.warnings = append(s.warnings, Problem{Line: r.Line, Cause: "this is a second header, with other columns than the first: put each table in a file of its own"})
	} else if slices.ContainsFunc(r.Cells, func(c tabular.Cell) bool { return pastWords.MatchString(c.Text) || stopWords.MatchString(c.Text) }) {
		s.warnings = append(s.warnings, Problem{Line: r.Line, Cause: r.String() + " may mean that the rows below it are not to be refunded: delete either them or this row"})
	}
}

// raiseWarnings refuses the file, now that a refund has come below them.
func (s *rowSorter) raiseWarnings() {
	s.rows.file.Problems = append(s.rows.file.Problems, s.warnings...)
	s.warnings = nil
}

// excerpt keeps an export's names and bank accounts out of notes and results.
func (s *rowSorter) excerpt(r tabular.Row) string {
	if s.export != nil {
		r.Cells = slices.DeleteFunc(slices.Clone(r.Cells), func(c tabular.Cell) bool {
			return s.byIndex[c.Column] == nil || !s.byIndex[c.Column].taken
		})
	}
	return r.String()
}

func (s *rowSorter) skipCause(r tabular.Row, e *entry) string {
	id, amount := e.cells[fieldPaymentID], e.cells[fieldAmount]
	aligned := e.fault == nil || errors.Is(e.fault, tabular.ErrHiddenRow)
	switch {
	case len(r.Cells) == 0:
		return ""
	case s.repeatsHeader(r):
		return "a repeat of the header"
	case s.sparse && aligned && isNothing(amount) && !id.Empty() && !isProse(id.Text):
		return "a payment with nothing to refund"
	case id.Merged && amount.Merged && s.lastID == id.Text:
		return "a part of the merged row above"
	case s.export != nil && id.Empty() && aligned && !e.cells[fieldStatus].Empty() && !isPaymentStatus(e.cells[fieldStatus]),
		s.export != nil && id.Empty() && aligned && !s.sparse && !isAmount(amount):
		return "a row without a payment, such as a fee or a payout"
	case s.isRemark(r, e):
		return "a row with no payment and no amount"
	}
	return ""
}

func (s *rowSorter) repeatsHeader(r tabular.Row) bool {
	return slices.EqualFunc(r.Cells, s.header.Cells, func(a, b tabular.Cell) bool {
		return a.Column == b.Column && strings.EqualFold(a.Text, b.Text)
	})
}

// isRemark recognises a sign-off, a note, a heading, and the zeros and unticked
// boxes of formulas that were filled down past the last refund.
func (s *rowSorter) isRemark(r tabular.Row, e *entry) bool {
	id, amount, key := e.cells[fieldPaymentID], e.cells[fieldAmount], e.cells[fieldExternalID]
	noID := id.Empty() || id.Text == "0" || id.Merged
	if !noID && !isProse(id.Text) || slices.ContainsFunc(r.Cells, s.startsWithID) {
		return false
	}
	// A key with a description is a refund that someone did not finish.
	if noID && hasDigitOrUnderscore(key.Text) && key.Text != "0" && !isProse(key.Text) && !e.cells[fieldDescription].Empty() {
		return false
	}
	switch {
	case isNothing(amount):
		return true
	case s.lastID == "" || isAmount(amount):
		// Text right below the header may be its second row, and say that the
		// column is not what the first row calls it.
		return false
	case noID:
		_, err := amount.AsText()
		return err != nil && key.Empty() || isProse(amount.Text) && !unicode.IsDigit(rune(amount.Text[0]))
	}
	return isProse(amount.Text) || !hasDigitOrUnderscore(amount.Text) && amount.Fault == nil
}

// isNothing reports whether a cell is empty, zero, or the dash that stands for zero.
func isNothing(c tabular.Cell) bool {
	if c.Fault != nil || strings.ContainsAny(c.Text, "123456789") {
		return false
	}
	if amount, err := c.AsAmount(); err == nil {
		return amount.IsZero()
	}
	rest := strings.Trim(c.Text, "-–— \u00a0")
	return rest == "" || rest != c.Text && tabular.CurrenciesOf(rest) != nil
}

var (
	// Words with a space or a colon, one word as people write it, or a date. No
	// provider's id is any of these.
	prose = regexp.MustCompile(`\pL\pL[.,]?[ :\n]| \pL\pL+\.?$|^\p{Lu}\p{Ll}+[.!]?$|^\d{1,2}[-./]\d{1,2}[-./]\d{2,4}$|^\d{4}-\d\d-\d\d( |$)|^[-=_*]{3,}$`)
	// A cell that is only an id, or an id and an amount that were not split.
	leadingID  = regexp.MustCompile(`^([\w-]{4,80})($|[ ;,|\t]+(\S{0,3} ?\d|(?i:full)))`)
	providerID = regexp.MustCompile(`^(tr_\w+|chr[-_]\w+|[A-Z]*\d[A-Z\d]{11,15}|\w{8}(-\w{4}){3}-\w{12})$`)
)

func isProse(text string) bool { return prose.MatchString(text) }

func hasDigitOrUnderscore(text string) bool { return strings.ContainsAny(text, "0123456789_") }

// startsWithID finds a refund that was pasted into the wrong columns, or into one cell.
func (s *rowSorter) startsWithID(c tabular.Cell) bool {
	parts := leadingID.FindStringSubmatch(c.Text)
	if parts == nil || c.Merged {
		return false
	}
	const prefix = 3
	id := parts[1]
	return providerID.MatchString(id) || hasDigitOrUnderscore(id) && len(s.lastID) > prefix && id[:prefix] == s.lastID[:prefix]
}
