package app

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/results"
	"refundflow/internal/store"
)

// MostUploadedRows is the most refunds that an uploaded file may list. It is read
// and compared again for each page of its preview.
const MostUploadedRows = 50_000

const (
	allowInPreview = "tick the row and update the preview"
	allowLater     = "upload the file again and tick the row"
)

// FileError is a file that cannot be used as it is. It wraps a *sheet.Question if
// a person's answer would do.
type FileError struct{ error }

func (e FileError) Unwrap() error { return e.error }

// FileBatch is an uploaded file of refunds.
type FileBatch struct {
	// Submission has a row for each of File.Rows.
	*Submission
	File *sheet.File
	// Checks has an entry for each row, once CheckRows has been given them.
	Checks []RowCheck

	uploadID string
}

// ReadBatchFile reads an upload and checks the shape of its rows. Their faults are
// in File.Problems. allowed says which possible duplicates the user wants sent.
func (s *Session) ReadBatchFile(upload store.Upload, opts sheet.Options, allowed func(*refund.Row) bool) (*FileBatch, error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return nil, err
	}
	file, err := sheet.Parse(upload.Content, opts)
	if err != nil {
		return nil, FileError{err}
	}
	if len(file.Rows)+len(file.Held) > MostUploadedRows {
		return nil, FileError{fmt.Errorf("the file has more than %d rows: split it, or send it with starter batch", MostUploadedRows)}
	}
	b := &FileBatch{Submission: &Submission{Name: upload.Name, File: refund.File{Ticked: allowed}}, File: file, uploadID: upload.ID}
	keys, taken := refund.RowKeys{}, map[string]bool{}
	for _, row := range file.Rows {
		if row.Provider == "" && row.Account == "" {
			return nil, FileError{fmt.Errorf("line %d names no provider or account: choose the account", row.Line)}
		}
		var errs refund.FieldErrors
		q := s.checkFileRow(row, &errs)
		key, _ := keys.Next(q)
		if taken[key] {
			errs.Add("external_id", "is also that of an earlier row; each row needs its own")
		}
		taken[key] = true
		b.Rows = append(b.Rows, refund.Row{Key: key, Request: q, Line: row.Line})
		for _, e := range errs {
			file.Problems = append(file.Problems, sheet.Problem{Line: row.Line, Column: file.Header(e.Field), Cause: e.Problem})
		}
	}
	for _, held := range file.Held {
		b.LeftOut = append(b.LeftOut, store.HeldRow{
			Row: -1, Line: held.Line, Cause: refund.Standing(held.Cause), Note: printable(held.Why, 1000), Amount: printable(results.Amount(held.Row), 255),
			PaymentID: printable(held.PaymentID, 255), ExternalID: printable(held.ExternalID, 255), Currency: printable(held.Currency, 255),
		})
	}
	return b, nil
}

func (s *Session) checkFileRow(row sheet.Row, errs *refund.FieldErrors) refund.Request {
	q := refund.Request{
		Provider: row.Provider, Account: row.Account, Kind: refund.Kind(row.Kind), PaymentID: row.PaymentID, AgreementID: row.AgreementID,
		Currency: row.Currency, ExternalID: row.ExternalID, Description: row.Description, Reason: row.Reason, Metadata: row.Metadata,
		CallbackURL: row.StatusCallbackURL, Details: refund.Details{CaptureID: row.CaptureID, Store: row.Store, ReverseRouting: row.ReverseRouting},
	}
	if !row.Full {
		amount, err := refund.ParseAmount(row.Amount)
		if q.Amount = decimal.NewNullDecimal(amount); err != nil {
			errs.Add("amount", "%s", err)
		}
	}
	if q.Kind == refund.KindUnreferenced {
		errs.Add("kind", "cannot be unreferenced in a batch")
	}
	return s.CheckDraft(Draft{Request: q}, errs)
}

// PreviewFile compares a file's rows with the refunds that exist, unless some are malformed.
func (s *Session) PreviewFile(ctx context.Context, b *FileBatch) error {
	if err := s.Authorize(RequestRefund); err != nil || len(b.File.Problems) > 0 {
		return err
	}
	b.DryRun = true
	_, err := s.SubmitBatch(ctx, b.Submission)
	return err
}

// Lines says what would become of every line of a previewed file.
func (b *FileBatch) Lines() iter.Seq[results.Line] {
	return results.Lines(b.File, b.fate, allowInPreview)
}

func (b *FileBatch) fate(i int) results.Fate {
	row := &b.Rows[i]
	f := results.Fate{
		Standing: row.Standing, Warning: row.Warning, Earlier: results.SummaryOf(row.Earlier), Twin: results.SummaryOf(row.Twin), RefundID: row.RefundID, Sent: !b.DryRun,
	}
	if b.Checks == nil {
		return f
	}
	check := b.Checks[i]
	if f.Foreseen = check.Reason; check.Known {
		text := func(amount decimal.Decimal) string {
			return refund.Money{Amount: amount, Currency: check.Currency}.Text()
		}
		f.Figures = results.Figures{Paid: text(check.Paid), Refunded: text(check.Refunded), Refundable: text(check.Refundable)}
	}
	return f
}

// SendFile makes the batch whose PreviewDigest the user agreed to. An upload makes
// one batch, however often this is called.
func (s *Session) SendFile(ctx context.Context, b *FileBatch, preview string) (id string, err error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return "", err
	}
	if len(b.File.Problems) > 0 {
		return "", refund.Conflict("the file has malformed rows, so nothing was sent")
	}
	// What a title or a remark says may be personal, and is not kept.
	for i := range b.File.Skipped {
		b.File.Skipped[i].Text = ""
	}
	lines := func() any { return slices.Collect(results.Lines(b.File, b.fate, allowLater)) }
	return s.sendOnce(ctx, b.Submission, preview, store.Confirmation{Token: b.uploadID, Lines: lines})
}

// SentAs returns the batch that an upload has made, or store.ErrNotFound.
func (s *Session) SentAs(ctx context.Context, uploadID string) (batchID string, err error) {
	if err := s.Authorize(View); err != nil {
		return "", err
	}
	return s.app.Store.ConfirmedBatch(ctx, uploadID)
}

// SendRetry makes the batch of a plan from PlanRetry, once for each PreviewDigest.
func (s *Session) SendRetry(ctx context.Context, batchID string, plan *Submission, preview string) (id string, err error) {
	return s.sendOnce(ctx, plan, preview, store.Confirmation{Token: "retry " + batchID + " " + printable(preview, 64)})
}

func (s *Session) sendOnce(ctx context.Context, submission *Submission, preview string, c store.Confirmation) (string, error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return "", err
	}
	submission.DryRun, submission.Preview, submission.confirmation = false, preview, &c
	id, err := s.SubmitBatch(ctx, submission)
	if err != nil {
		if first, lookup := s.app.Store.ConfirmedBatch(ctx, c.Token); lookup == nil {
			return first, nil
		}
		return "", err
	}
	return id, nil
}
