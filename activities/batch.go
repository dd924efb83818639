package activities

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Submission is a batch that someone wants to send or to preview.
type Submission struct {
	Name string
	// Rows are well formed. SubmitBatch fills in what becomes of each.
	Rows []refund.Row
	// LeftOut are the rows that their file shows must not be sent.
	LeftOut    []store.HeldRow
	Duplicates refund.Duplicates
	DryRun     bool
	// Preview, if set, is the PreviewDigest of what the sender agreed to.
	Preview string

	// settled are refunds that belong to the same file, but not to these rows.
	settled map[string]bool
}

// SubmitBatch compares rows with the refunds that exist. Unless it is a dry run,
// it stores the batch with its new refunds and returns its id.
func (a *Activities) SubmitBatch(ctx context.Context, s *Submission, actor string) (id string, err error) {
	compare := func(earlier []*refund.Earlier) error {
		refund.Compare(s.Rows, earlier, s.Duplicates, s.settled)
		// A request that is repeated has no new rows, and so needs no agreement.
		sends := slices.ContainsFunc(s.Rows, func(row refund.Row) bool { return row.Standing == refund.RowNew })
		if s.Preview != "" && sends && s.Preview != s.PreviewDigest() {
			return refund.Conflict("other rows would be sent than the preview showed, because refunds have changed since; nothing was sent, so preview the batch again")
		}
		return nil
	}
	if s.DryRun {
		earlier, err := a.Store.EarlierRefunds(ctx, s.Rows)
		if err != nil {
			return "", err
		}
		return "", compare(earlier)
	}
	batch := store.Batch{Name: s.Name, CreatedBy: actor}
	batch.ID, batch.CreatedAt = refund.NewID("bt_")
	return batch.ID, a.Store.SubmitBatch(ctx, batch, s.Rows, s.LeftOut, compare)
}

// PreviewDigest stands for the rows that are new, once they have been compared.
func (s *Submission) PreviewDigest() string {
	digest := sha256.New()
	for i := range s.Rows {
		if row := &s.Rows[i]; row.Standing == refund.RowNew {
			fmt.Fprintln(digest, row.Key, row.Request.Account, row.Request.PaymentID, row.Request.Amount.Decimal)
		}
	}
	return hex.EncodeToString(digest.Sum(nil)[:16])
}

// PlanRetry returns the submission that tries again each refund of a batch that
// is safe to retry and that no person stopped. It may have no rows.
func (a *Activities) PlanRetry(ctx context.Context, batchID string, allowDuplicates bool) (*Submission, error) {
	batch, err := a.Store.GetBatch(ctx, batchID)
	if err != nil {
		return nil, err
	}
	s := &Submission{Name: retryName(batch), Duplicates: refund.HoldAll, settled: map[string]bool{}}
	if allowDuplicates {
		s.Duplicates = refund.AllowAll
	}
	members, err := a.Store.BatchRefundIDs(ctx, batchID, refund.Statuses...)
	if err != nil {
		return nil, err
	}
	for _, id := range members {
		s.settled[id] = true
	}
	err = a.Store.EachUnpaid(ctx, batchID, func(r *refund.Refund) {
		if row, ok := refund.RetryRow(r); ok {
			s.Rows = append(s.Rows, row)
		}
	})
	for i := range s.Rows {
		if _, missing := a.account(s.Rows[i].Request.Account); missing != nil {
			return nil, refund.Conflict(missing.Error())
		}
	}
	return s, err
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
func (a *Activities) GetBatch(ctx context.Context, id string) (state BatchState, err error) {
	if state.Batch, err = a.Store.GetBatch(ctx, id); err == nil {
		state.Tallies, err = a.Store.Tallies(ctx, id)
	}
	return state, err
}

// ListBatches returns a page of batches, newest first, and the cursor of the next
// page if there is one.
func (a *Activities) ListBatches(ctx context.Context, cursor string, limit int) (page []BatchState, next string, err error) {
	batches, err := a.Store.ListBatches(ctx, cursor, limit+1)
	if err != nil {
		return nil, "", err
	}
	if len(batches) > limit {
		batches, next = batches[:limit], batches[limit-1].ID
	}
	for _, batch := range batches {
		tallies, err := a.Store.Tallies(ctx, batch.ID)
		if err != nil {
			return nil, "", err
		}
		page = append(page, BatchState{batch, tallies})
	}
	return page, next, nil
}
