package client

import (
	"context"
	"fmt"
	"iter"
	"net/url"
	"strconv"
	"time"
)

// NewBatch asks for many refunds at once. docs/batches.md has the rules by which a
// row is new, already submitted or held back.
type NewBatch struct {
	Name string `json:"name,omitempty"`
	// DryRun checks and compares, but stores nothing.
	DryRun  bool        `json:"dry_run,omitempty"`
	Refunds []NewRefund `json:"refunds"`

	// Possible duplicates are held back whether these two are set or not.
	HoldDuplicates    bool `json:"hold_duplicates,omitempty"`
	HoldAllDuplicates bool `json:"hold_all_duplicates,omitempty"`
	// AllowDuplicates sends the rows that would be held back as possible_duplicate or edited.
	AllowDuplicates bool `json:"allow_duplicates,omitempty"`

	// Preview is that of a dry run's Receipt. If other rows are new by now, the
	// answer is ErrConflict.
	Preview string `json:"preview,omitempty"`
	// ListRows has the Receipt describe every row, however many there are.
	ListRows bool `json:"list_rows,omitempty"`
	// Lines has each refund's line in the file that it came from.
	Lines   []int     `json:"lines,omitempty"`
	LeftOut []LeftOut `json:"left_out,omitempty"`
}

// LeftOut is a row of your file that you hold back yourself.
type LeftOut struct {
	Line       int    `json:"line,omitempty"`
	Cause      string `json:"cause"`
	Note       string `json:"note,omitempty"`
	PaymentID  string `json:"payment_id,omitempty"`
	ExternalID string `json:"external_id,omitempty"`
	Amount     Amount `json:"amount,omitempty"`
	Currency   string `json:"currency,omitempty"`
}

// Batch is how the refunds of a batch stand.
type Batch struct {
	Reply
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
	// Count is its refunds. Rows that were held back have none.
	Count    int            `json:"count"`
	Statuses map[Status]int `json:"statuses"`
	Totals   []Total        `json:"totals"`
	// SubmittedCount is how many of its refunds existed before it.
	SubmittedCount int `json:"submitted_count"`
	HeldBackCount  int `json:"held_back_count"`
	// HeldBack has the first of the rows that HeldRows yields. It is empty in a list.
	HeldBack []HeldBack `json:"held_back,omitempty"`
	// StillHeld has the first of the refunds that ApproveBatch did not let go.
	StillHeld      []StillHeld `json:"still_held,omitempty"`
	StillHeldCount int         `json:"still_held_count,omitempty"`
}

// StillHeld is a refund with holds that only an approval of that one refund lifts.
type StillHeld struct {
	RefundID string `json:"refund_id"`
	Holds    []Hold `json:"holds"`
}

// Settled counts the refunds that have ended or wait for a person.
func (b *Batch) Settled() (n int) {
	for status, refunds := range b.Statuses {
		if status.Ended() || status == NeedsReview || status == AwaitingApproval {
			n += refunds
		}
	}
	return n
}

// BatchRetry has the options of RetryBatch, which mean what they do in NewBatch.
type BatchRetry struct {
	DryRun          bool   `json:"dry_run,omitempty"`
	AllowDuplicates bool   `json:"allow_duplicates,omitempty"`
	Preview         string `json:"preview,omitempty"`
}

// CreateBatch asks for a batch's refunds. Each row has a key, so the same batch
// can be sent again after any error.
func (c *Client) CreateBatch(ctx context.Context, b NewBatch) (*Receipt, error) {
	for i := range b.Refunds {
		place := func() string { return fmt.Sprintf("refunds[%d].", i) }
		if err := b.Refunds[i].check(place); err != nil {
			return nil, err
		}
		if b.Refunds[i].IdempotencyKey != "" {
			return nil, invalid(place()+"idempotency_key", "cannot be used in a batch, where ExternalID is the key")
		}
	}
	call := post(b, "/v1/batches")
	call.repeatable = true
	return do[Receipt](ctx, c, call)
}

// RetryBatch makes a new batch of the refunds that are safe to retry. Calling it
// twice makes no more refunds than calling it once.
func (c *Client) RetryBatch(ctx context.Context, id string, r BatchRetry) (*Receipt, error) {
	call := post(r, "/v1/batches/{}/retry", id)
	call.repeatable = true
	return do[Receipt](ctx, c, call)
}

// GetBatch returns how a batch stands. Refunds, filtered by BatchID, has its refunds.
func (c *Client) GetBatch(ctx context.Context, id string) (*Batch, error) {
	return do[Batch](ctx, c, get("/v1/batches/{}", id))
}

// WaitForBatch returns a batch once each refund has ended or waits for a person.
// With an error it returns the batch as it last saw it, or nil.
func (c *Client) WaitForBatch(ctx context.Context, id string) (*Batch, error) {
	return poll(ctx, func() (*Batch, error) { return c.GetBatch(ctx, id) }, func(b *Batch) bool { return b.Settled() >= b.Count })
}

// HeldRows yields every row that a batch held back. An error ends the sequence.
func (c *Client) HeldRows(ctx context.Context, id string) iter.Seq2[*HeldBack, error] {
	return func(yield func(*HeldBack, error) bool) {
		for from := 0; ; {
			call := get("/v1/batches/{}", id)
			call.query = url.Values{"held_from": {strconv.Itoa(from)}}
			batch, err := do[Batch](ctx, c, call)
			if err != nil {
				yield(nil, err)
				return
			}
			for i := range batch.HeldBack {
				if !yield(&batch.HeldBack[i], nil) {
					return
				}
			}
			if from += len(batch.HeldBack); len(batch.HeldBack) == 0 || from >= batch.HeldBackCount {
				return
			}
		}
	}
}

// Batches yields every batch, newest first. An error ends the sequence.
func (c *Client) Batches(ctx context.Context) iter.Seq2[*Batch, error] {
	return listAll[Batch](ctx, c, "/v1/batches", nil)
}

// ListBatches returns one page of what Batches yields.
func (c *Client) ListBatches(ctx context.Context, p Paging) (*Page[Batch], error) {
	return listPage[Batch](ctx, c, "/v1/batches", p.query())
}

// CancelBatch cancels each refund of a batch for which it is not too late.
func (c *Client) CancelBatch(ctx context.Context, id string) (*Batch, error) {
	return do[Batch](ctx, c, post(nil, "/v1/batches/{}/cancel", id))
}

// ApproveBatch lifts approval_required from the refunds of a batch. The reply names
// those that have another hold.
func (c *Client) ApproveBatch(ctx context.Context, id, note string) (*Batch, error) {
	return do[Batch](ctx, c, post(noted{note}, "/v1/batches/{}/approve", id))
}

// RejectBatch rejects the refunds of a batch that await approval now.
func (c *Client) RejectBatch(ctx context.Context, id, note string) (*Batch, error) {
	return do[Batch](ctx, c, post(noted{note}, "/v1/batches/{}/reject", id))
}
