package app

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Submission is a batch that someone wants to send or to preview.
type Submission struct {
	Name string
	// Rows are well formed. SubmitBatch fills in what becomes of each.
	Rows []refund.Row
	// LeftOut are the rows that their file shows must not be sent.
	LeftOut []store.HeldRow
	refund.File
	DryRun bool
	// Preview, if set, is the PreviewDigest of what the sender agreed to.
	Preview string

	// confirmation is set if a person has said yes in the console.
	confirmation *store.Confirmation
}

// SubmitBatch compares rows with the refunds that exist. Unless it is a dry run,
// it stores the batch with its new refunds and returns its id.
func (s *Session) SubmitBatch(ctx context.Context, submission *Submission) (id string, err error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return "", err
	}
	compare := func(earlier []*refund.Earlier) error {
		refund.Compare(submission.Rows, earlier, submission.File)
		// A request that is repeated has no new rows, and so needs no agreement.
		sends := slices.ContainsFunc(submission.Rows, func(row refund.Row) bool { return row.Standing == refund.RowNew })
		if submission.confirmation != nil && !sends {
			return refund.Conflict("no row is left to send, so no batch was made")
		}
		if (submission.Preview != "" || submission.confirmation != nil) && sends && submission.Preview != submission.PreviewDigest() {
			return refund.Conflict("other rows would be sent than the preview showed, because refunds have changed since; nothing was sent, so preview the batch again")
		}
		return nil
	}
	if submission.DryRun {
		earlier, err := s.app.Store.EarlierRefunds(ctx, submission.Rows)
		if err != nil {
			return "", err
		}
		return "", compare(earlier)
	}
	batch := store.Batch{Name: submission.Name, CreatedBy: s.Name, Confirmation: submission.confirmation}
	batch.ID, batch.CreatedAt = refund.NewID("bt_")
	if err := s.app.Store.SubmitBatch(ctx, batch, submission.Rows, submission.LeftOut, compare); err != nil {
		return "", err
	}
	return batch.ID, s.repeatLostRows(ctx, submission.Rows)
}

// PreviewDigest stands for the rows that are new, once they have been compared.
func (submission *Submission) PreviewDigest() string {
	digest := sha256.New()
	for i := range submission.Rows {
		if row := &submission.Rows[i]; row.Standing == refund.RowNew {
			fmt.Fprintln(digest, row.Key, row.Request.Account, row.Request.PaymentID, row.Request.Amount.Decimal)
		}
	}
	return hex.EncodeToString(digest.Sum(nil)[:16])
}

// PlanRetry returns the submission that tries again each refund of a batch that
// is safe to retry and that no person stopped. It may have no rows.
func (s *Session) PlanRetry(ctx context.Context, batchID string, allowDuplicates bool) (*Submission, error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return nil, err
	}
	batch, err := s.app.Store.GetBatch(ctx, batchID)
	if err != nil {
		return nil, err
	}
	submission := &Submission{Name: retryName(batch), File: refund.File{Settled: map[string]bool{}}}
	members, err := s.app.Store.BatchRefundIDs(ctx, batchID)
	if err != nil {
		return nil, err
	}
	for _, id := range members {
		submission.Settled[id] = true
	}
	err = s.app.Store.EachUnpaid(ctx, batchID, func(r *refund.Refund) {
		if row, ok := refund.RetryRow(r); ok {
			row.Origin.AllowDuplicate = allowDuplicates
			submission.Rows = append(submission.Rows, row)
		}
	})
	for i := range submission.Rows {
		if _, missing := s.app.account(submission.Rows[i].Request.Account); missing != nil {
			return nil, refund.Conflict(missing.Error())
		}
	}
	return submission, err
}

func retryName(batch store.Batch) string {
	if batch.Name == "" {
		return "retry of " + batch.ID
	}
	name := []rune("retry of " + batch.Name)
	return string(name[:min(len(name), 255)])
}

// BatchState is a batch and how its refunds stand.
type BatchState struct {
	store.Batch
	Tallies []store.Tally
}

// GetBatch returns how a batch stands.
func (s *Session) GetBatch(ctx context.Context, id string) (state BatchState, err error) {
	if err := s.Authorize(View); err != nil {
		return state, err
	}
	if state.Batch, err = s.app.Store.GetBatch(ctx, id); err == nil {
		state.Tallies, err = s.app.Store.Tallies(ctx, id)
	}
	return state, err
}

// ListBatches returns a page of batches, newest first, and the cursor of the next
// page if there is one.
func (s *Session) ListBatches(ctx context.Context, cursor string, limit int) (page []BatchState, next string, err error) {
	if err := s.Authorize(View); err != nil {
		return nil, "", err
	}
	batches, err := s.app.Store.ListBatches(ctx, cursor, limit+1)
	if err != nil {
		return nil, "", err
	}
	if len(batches) > limit {
		batches, next = batches[:limit], batches[limit-1].ID
	}
	for _, batch := range batches {
		tallies, err := s.app.Store.Tallies(ctx, batch.ID)
		if err != nil {
			return nil, "", err
		}
		page = append(page, BatchState{batch, tallies})
	}
	return page, next, nil
}

// HeldRows returns a page of the rows that a batch held back.
func (s *Session) HeldRows(ctx context.Context, batchID string, from, limit int) ([]store.HeldRow, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	return s.app.Store.HeldRows(ctx, batchID, from, limit)
}

// BatchesAtOnce is how many batches one process may hold in memory.
const BatchesAtOnce = 2

// RoomForBatch waits a little for room to hold a batch in memory. If there is
// some, the caller must give it back with release.
func (s *Session) RoomForBatch() (release func(), ok bool) {
	select {
	case s.app.batches <- struct{}{}:
		return func() { <-s.app.batches }, true
	case <-time.After(2 * time.Second):
		return nil, false
	}
}
