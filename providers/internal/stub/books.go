package stub

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Records gathers a provider's records.
type Records []refund.Record

// Add serves as the visit of a read.
func (r *Records) Add(record refund.Record) error {
	*r = append(*r, record)
	return nil
}

// Lines gives each record's kind, payment, id, reference, outcome, amount and marks.
func (r Records) Lines() (lines []string) {
	for _, record := range r {
		words := []string{
			string(record.Kind), record.PaymentID, cmp.Or(record.Report.ID, record.Capture.ID, record.Dispute.ID), record.Report.Reference,
			string(record.Report.Verdict), string(record.Report.Reason.Code), string(record.Dispute.Stage), string(record.Booking),
		}
		for _, money := range []refund.Money{record.Report.Money, record.Capture.Money, record.Dispute.Money} {
			if money.Currency != "" {
				words = append(words, fmt.Sprint(money))
			}
		}
		if record.Capture.Failed {
			words = append(words, "failed")
		}
		if record.Inexact {
			words = append(words, "inexact")
		}
		lines = append(lines, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
	}
	return lines
}

// ReadBooks reads a provider's books.
func ReadBooks(t testing.TB, provider providers.Provider, query providers.BooksQuery) (Records, providers.Books, error) {
	var records Records
	books, err := provider.(providers.Bookkeeper).ReadBooks(t.Context(), query, records.Add)
	return records, books, err
}
