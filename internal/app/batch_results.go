package app

import (
	"context"
	"errors"
	"iter"

	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/results"
	"refundflow/internal/store"
)

// BatchResults returns how every line of a batch's file stands now. For a batch
// that was not uploaded, these are its refunds and then its held rows.
func (s *Session) BatchResults(ctx context.Context, id string) ([]results.Line, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	var lines []results.Line
	err := s.app.Store.BatchLines(ctx, id, &lines)
	if errors.Is(err, store.ErrNotFound) {
		return s.app.resultsWithoutFile(ctx, id)
	} else if err != nil {
		return nil, err
	}
	linesOf := map[string][]int{}
	for i := range lines {
		linesOf[lines[i].RefundID] = append(linesOf[lines[i].RefundID], i)
	}
	err = s.app.Store.EachInBatch(ctx, id, refund.Statuses, func(r *refund.Refund) {
		for _, i := range linesOf[r.ID] {
			lines[i].Update(r.Status(), r.Reason)
		}
	})
	return lines, err
}

func (a *App) resultsWithoutFile(ctx context.Context, id string) (lines []results.Line, err error) {
	batch, err := a.Store.GetBatch(ctx, id)
	if err != nil {
		return nil, err
	}
	err = a.Store.EachInBatch(ctx, id, refund.Statuses, func(r *refund.Refund) {
		line := results.Line{Result: results.Sent, PaymentID: r.Request.PaymentID, ExternalID: r.Request.ExternalID, RefundID: r.ID, Amount: "full", Currency: r.Money.Currency}
		if r.BatchID != id {
			line.Result = results.Submitted
		}
		if r.Money.Amount.IsPositive() {
			line.Amount = r.Money.Text()
		}
		line.Update(r.Status(), r.Reason)
		lines = append(lines, line)
	})
	if err != nil {
		return nil, err
	}
	held, err := a.Store.HeldRows(ctx, id, 0, batch.HeldBack)
	for _, row := range held {
		lines = append(lines, HeldLine(row))
	}
	return lines, err
}

// HeldLine describes a row that a stored batch held back.
func HeldLine(row store.HeldRow) results.Line {
	line := results.Describe(
		rowOf(row),
		results.Fate{Standing: row.Cause, Earlier: results.SummaryOf(row.Earlier), Twin: results.SummaryOf(row.Twin)}, "send the file or the retry again, and allow the row")
	if row.Note != "" {
		line.Result, line.Code, line.Message = results.HeldBack, string(row.Cause), row.Note
	}
	return line
}

// Doubts describes the compared rows that are held back or have a warning. allow
// is as for results.Advise.
func (submission *Submission) Doubts(allow string) iter.Seq[results.Line] {
	return func(yield func(results.Line) bool) {
		for i := range submission.Rows {
			row := &submission.Rows[i]
			if !row.Standing.HeldBack() && row.Warning == "" {
				continue
			}
			fate := results.Fate{Standing: row.Standing, Warning: row.Warning, Earlier: results.SummaryOf(row.Earlier), Twin: results.SummaryOf(row.Twin)}
			if !yield(results.Describe(rowOf(store.HeldRowOf(i, row)), fate, allow)) {
				return
			}
		}
	}
}

func rowOf(held store.HeldRow) sheet.Row {
	return sheet.Row{Line: held.Line, PaymentID: held.PaymentID, ExternalID: held.ExternalID, Amount: held.Amount, Currency: held.Currency}
}
