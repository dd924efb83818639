package api

import (
	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/sheet/results"
	"refundflow/internal/store"
)

// RowsDescribed is how many rows of each kind a receipt describes in full, unless
// it is asked for all. It keeps the receipt of a large batch small.
const RowsDescribed = 1000

// Receipt says what a batch did with its rows, or in a dry run would do.
type Receipt struct {
	ID        *string    `json:"id" doc:"Null in a dry run, and for a retry that had nothing to try"`
	New       []Total    `json:"new" nullable:"false" doc:"The rows that make a refund"`
	Submitted []Total    `json:"submitted" nullable:"false" doc:"The rows whose refund exists already"`
	HeldBack  []HeldBack `json:"held_back" nullable:"false"`
	Repeats   []int      `json:"repeats,omitempty" doc:"Rows without external_id that mean the same as an earlier one. Each is a refund of its own"`

	Warnings         []HeldBack     `json:"warnings,omitempty" doc:"New rows that would have been held back, had the request not said otherwise"`
	AlreadySubmitted []SubmittedRow `json:"already_submitted,omitempty" doc:"The first 1,000 rows whose refund exists already, or all with list_rows"`
	RefundIDs        []string       `json:"refund_ids,omitempty" doc:"With list_rows: each row's refund, or the empty text if it has none"`
	Preview          string         `json:"preview" doc:"Stands for the new rows. Send it with the batch to make sure that no others are sent"`
}

// Total sums refunds of one account in one currency.
type Total struct {
	Account  string        `json:"account"`
	Currency string        `json:"currency" doc:"Empty where it is left to the payment"`
	Status   refund.Status `json:"status,omitempty"`
	Count    int           `json:"count"`
	Amount   string        `json:"amount"`
	Full     int           `json:"full,omitempty" doc:"How many ask for all that remains, and so are not in the amount"`
}

// HeldBack is a row that is not sent, because it might pay a second time or was
// left out. Past RowsDescribed, a receipt gives only its place, cause and refund_id.
type HeldBack struct {
	Row      int             `json:"row" doc:"Its index, from 0; -1 for a row of left_out"`
	Line     int             `json:"line,omitempty" doc:"Its line in the file, if lines were given"`
	Cause    refund.Standing `json:"cause" doc:"key_taken, possible_duplicate, edited, corrected, or the cause that left_out gave"`
	RefundID string          `json:"refund_id" doc:"The refund that it clashes with"`
	Note     string          `json:"note,omitempty" doc:"For a row of left_out"`

	Account    string `json:"account,omitempty"`
	PaymentID  string `json:"payment_id,omitempty"`
	ExternalID string `json:"external_id,omitempty"`
	Amount     string `json:"amount,omitempty"`
	Currency   string `json:"currency,omitempty"`

	Earlier     *results.Summary `json:"earlier,omitempty" doc:"The refund that it clashes with"`
	DuplicateOf *results.Summary `json:"duplicate_of,omitempty" doc:"With key_taken: a refund on the row's own payment that no other row accounts for, of the same amount if there is one"`
}

// SubmittedRow is a row whose refund existed before its batch.
type SubmittedRow struct {
	Row     int              `json:"row" doc:"Its index, from 0"`
	Earlier *results.Summary `json:"earlier"`
}

func showHeld(h store.HeldRow) HeldBack {
	return HeldBack{
		Row: h.Row, Line: h.Line, Cause: h.Cause, RefundID: h.EarlierID, Note: h.Note,
		Account: h.Account, PaymentID: h.PaymentID, ExternalID: h.ExternalID, Amount: h.Amount, Currency: h.Currency,
		Earlier: results.SummaryOf(h.Earlier), DuplicateOf: results.SummaryOf(h.Twin),
	}
}

func receiptFor(id string, s *app.Submission, listRows bool) Receipt {
	r := Receipt{New: showTotals(s.Totals(refund.RowNew)), Submitted: showTotals(s.Totals(refund.RowSubmitted)), Preview: s.PreviewDigest()}
	if id != "" {
		r.ID = &id
	}
	held := len(s.LeftOut)
	for i := range s.Rows {
		if s.Rows[i].Standing.HeldBack() {
			held++
		}
	}
	r.HeldBack = make([]HeldBack, 0, held) // growing it would take twice the memory
	add := func(list []HeldBack, i int, cause refund.Standing) []HeldBack {
		row := &s.Rows[i]
		held := HeldBack{Row: i, Line: row.Line, RefundID: row.Earlier.ID}
		if listRows || len(list) < RowsDescribed {
			held = showHeld(store.HeldRowOf(i, row))
		}
		held.Cause = cause
		return append(list, held)
	}
	for i := range s.Rows {
		row := &s.Rows[i]
		switch {
		case row.Standing.HeldBack():
			r.HeldBack = add(r.HeldBack, i, row.Standing)
		case row.Warning != "":
			r.Warnings = add(r.Warnings, i, row.Warning)
		case row.Standing == refund.RowSubmitted && (listRows || len(r.AlreadySubmitted) < RowsDescribed):
			r.AlreadySubmitted = append(r.AlreadySubmitted, SubmittedRow{i, results.SummaryOf(row.Earlier)})
		}
		if listRows {
			r.RefundIDs = append(r.RefundIDs, row.RefundID)
		}
	}
	for _, row := range s.LeftOut {
		r.HeldBack = append(r.HeldBack, showHeld(row))
	}
	return r
}

func showTotals(totals app.Totals) []Total {
	shown := make([]Total, len(totals))
	for i, t := range totals {
		shown[i] = Total{Account: t.Account, Currency: t.Currency, Count: t.Count, Amount: t.Text(), Full: t.Full}
	}
	return shown
}
