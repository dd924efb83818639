// Package results says what became of every line of a file of refunds, in the same
// words for the CLI and the console.
package results

import (
	"cmp"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/export"
)

// What can become of a line.
const (
	New       = "new" // in a preview
	Sent      = "sent"
	Submitted = "already_submitted"
	HeldBack  = sheet.HeldBack
	Skipped   = "skipped"
	Malformed = "malformed"
	NotSent   = "not_sent" // since other lines are malformed
)

// Fate is what the comparison with earlier refunds says of one well-formed row.
type Fate struct {
	Standing refund.Standing
	// Warning is why a new row would have been held back under stricter rules.
	Warning refund.Standing
	// Earlier is the refund that either is about. Twin has the payment and amount
	// of a row whose key is taken.
	Earlier, Twin *Summary
	RefundID      string
	// Sent is false in a preview.
	Sent bool
	// Foreseen is the reason that a new row will wait or be declined for, if known.
	Foreseen *refund.Reason
	Figures
}

// Figures are those of a row's payment. They are empty if it was not read.
type Figures struct {
	Paid       string `json:"paid,omitempty"`
	Refunded   string `json:"refunded,omitempty"`
	Refundable string `json:"refundable,omitempty"`
}

// Line is what became of one line. It has no description or metadata.
type Line struct {
	Number     int           `json:"line"`
	Result     string        `json:"result"`
	Status     refund.Status `json:"status,omitempty"`
	Code       string        `json:"code,omitempty"`
	Message    string        `json:"message,omitempty"`
	PaymentID  string        `json:"payment_id,omitempty"`
	Amount     string        `json:"amount,omitempty"`
	Currency   string        `json:"currency,omitempty"`
	ExternalID string        `json:"external_id,omitempty"`
	RefundID   string        `json:"refund_id,omitempty"`
	Figures
	Earlier *Summary `json:"earlier,omitempty"`
}

// Update brings a line up to date with its refund.
func (l *Line) Update(status refund.Status, reason *refund.Reason) {
	if l.Status = status; reason != nil {
		l.Code, l.Message = string(reason.Code), reason.Message
	}
}

// Brief is the message for a page that shows the earlier refund below it.
func (l Line) Brief() string {
	if l.Earlier == nil {
		return l.Message
	}
	return strings.ReplaceAll(l.Message, l.Earlier.String(), "the refund below")
}

// Amount writes a row's amount with its currency's decimals, or as the word full.
func Amount(row sheet.Row) string {
	if row.Full {
		return "full"
	}
	amount, err := decimal.NewFromString(row.Amount)
	if err != nil {
		return row.Amount
	}
	return refund.Money{Amount: amount, Currency: row.Currency}.Text()
}

// Warning says what speaks against a row that is sent all the same.
func Warning(cause refund.Standing, earlier *Summary) string {
	if cause == refund.RowDuplicate {
		return fmt.Sprintf("it is a possible duplicate of %s.", earlier)
	}
	return fmt.Sprintf("its payment already has %s.", earlier)
}

// Lines accounts for every line of a file but its header and blank lines, in their
// order. fateOf takes an index of file.Rows. allow is as for Advise.
func Lines(file *sheet.File, fateOf func(row int) Fate, allow string) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		rows, others, repeats := file.Rows, otherLines(file), Repeats(file)
		for i := 0; i < len(rows) || len(others) > 0; {
			var next Line
			switch {
			case i == len(rows) || len(others) > 0 && others[0].Number < rows[i].Line:
				next, others = others[0], others[1:]
			case len(others) > 0 && others[0].Number == rows[i].Line: // it was read, and then found malformed
				next, others = lineOf(rows[i], others[0].Result, others[0].Message), others[1:]
				i++
			case len(file.Problems) > 0:
				next = lineOf(rows[i], NotSent, "Other rows are malformed, so nothing was sent.")
				i++
			default:
				next = Describe(rows[i], fateOf(i), allow)
				if other, repeated := repeats[i]; repeated {
					next.Code = cmp.Or(next.Code, repeatedInFile)
					next.Message = strings.TrimSpace(next.Message + " " + RepeatNote(rows[i], rows[other]))
				}
				i++
			}
			if !yield(next) {
				return
			}
		}
	}
}

func lineOf(row sheet.Row, result, message string) Line {
	return Line{
		Number: row.Line, Result: result, Message: message,
		PaymentID: row.PaymentID, Amount: Amount(row), Currency: row.Currency, ExternalID: row.ExternalID,
	}
}

// otherLines are those that are no well-formed refunds.
func otherLines(file *sheet.File) (all []Line) {
	for _, held := range file.Held {
		line := lineOf(held.Row, HeldBack, held.Why)
		line.Code = string(held.Cause)
		all = append(all, line)
	}
	for _, skipped := range file.Skipped {
		all = append(all, Line{Number: skipped.Line, Result: Skipped, Message: strings.TrimSuffix(skipped.Why+": "+skipped.Text, ": ")})
	}
	problems := map[int][]string{}
	for _, p := range file.Problems {
		problems[p.Line] = append(problems[p.Line], p.String())
	}
	for line, causes := range problems {
		all = append(all, Line{Number: line, Result: Malformed, Message: strings.Join(causes, "; ")})
	}
	slices.SortStableFunc(all, func(a, b Line) int { return a.Number - b.Number })
	return all
}

// Describe returns the line of a well-formed row.
func Describe(row sheet.Row, f Fate, allow string) Line {
	l := lineOf(row, New, "")
	l.RefundID, l.Figures, l.Earlier = f.RefundID, f.Figures, f.Earlier
	if f.Twin != nil {
		l.Earlier = f.Twin
	}
	if f.Warning != "" {
		l.Code, l.Message = string(f.Warning), "Warning: "+Warning(f.Warning, f.Earlier)
	}
	switch {
	case f.Standing.HeldBack():
		l.Result, l.Code, l.Message = HeldBack, string(f.Standing), "Not sent: "+string(f.Standing)
		if f.Earlier != nil {
			l.Message = "Not sent: " + Advise(f.Standing, row.PaymentID, l.Amount, f.Earlier, f.Twin, allow)
		}
	case f.Standing == refund.RowSubmitted:
		l.Result, l.Status = Submitted, f.Earlier.Status
	case f.Sent:
		l.Result = Sent
	default:
		l.Update("", f.Foreseen)
	}
	return l
}

var columns = []string{
	"line", "result", "status", "code", "message", "payment_id", "amount", "currency", "external_id", "refund_id",
	"paid", "refunded", "refundable", "earlier_refund_id", "earlier_source", "earlier_date", "earlier_status",
}

func (l Line) cells() []string {
	cells := []string{
		"", l.Result, string(l.Status), l.Code, l.Message, l.PaymentID, l.Amount, l.Currency, l.ExternalID, l.RefundID,
		l.Paid, l.Refunded, l.Refundable,
	}
	if l.Number > 0 {
		cells[0] = strconv.Itoa(l.Number)
	}
	if e := l.Earlier; e != nil {
		return append(cells, e.ID, e.Source(), e.Date(), string(e.Status))
	}
	return append(cells, "", "", "", "")
}

// Write writes a results file in one of the formats of package export.
func Write(w io.Writer, format string, lines iter.Seq[Line]) error {
	return export.Table(w, format, export.Columns(columns, "amount", "paid", "refunded", "refundable"), func(write func([]string) error) error {
		for line := range lines {
			if err := write(line.cells()); err != nil {
				return err
			}
		}
		return nil
	})
}
