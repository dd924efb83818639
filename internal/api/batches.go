package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

// Batch is how the refunds of a batch stand.
type Batch struct {
	ID        string                `json:"id"`
	Name      string                `json:"name"`
	CreatedBy string                `json:"created_by"`
	CreatedAt time.Time             `json:"created_at"`
	Count     int                   `json:"count" doc:"Its refunds. Rows that were held back have none"`
	Statuses  map[refund.Status]int `json:"statuses"`
	Totals    []Total               `json:"totals" nullable:"false"`

	SubmittedCount int        `json:"submitted_count" doc:"How many of its refunds existed before it"`
	HeldBackCount  int        `json:"held_back_count"`
	HeldBack       []HeldBack `json:"held_back,omitempty" doc:"A page of the rows that it held back. A list of batches leaves it out"`

	StillHeldCount int         `json:"still_held_count,omitempty" doc:"After approve: how many refunds have a hold that only an approval of that one refund lifts"`
	StillHeld      []StillHeld `json:"still_held,omitempty" doc:"The first 1,000 of them"`
}

// StillHeld is a refund that the approval of its batch did not let go.
type StillHeld struct {
	RefundID string        `json:"refund_id"`
	Holds    []refund.Hold `json:"holds" nullable:"false"`
}

// BatchDecision is the optional body of a batch's approve and reject.
type BatchDecision struct {
	Note string `json:"note,omitempty" maxLength:"1000" doc:"Goes on each refund's timeline"`
}

// BatchPage is a page of batches.
type BatchPage struct {
	Data       []Batch `json:"data" nullable:"false"`
	NextCursor *string `json:"next_cursor" doc:"Null on the last page"`
}

// Retry is the optional body of a batch's retry.
type Retry struct {
	DryRun          bool   `json:"dry_run,omitempty" doc:"Compare, but store nothing"`
	AllowDuplicates bool   `json:"allow_duplicates,omitempty" doc:"Send the refunds that would be held back as possible_duplicate or edited"`
	Preview         string `json:"preview,omitempty" doc:"The preview of a dry run. If other refunds would be retried by now, the answer is 409"`
}

func (s *server) batchRoutes() {
	post := func(id, path, summary string, needs app.Action, body reflect.Type) route {
		return route{id: id, method: http.MethodPost, path: "/v1/batches" + path, summary: summary, action: needs, body: body, timeout: app.BatchTimeout}
	}
	create := post("create-batch", "", "Ask for many refunds at once", app.RequestRefund, reflect.TypeFor[NewBatch]())
	retry := post("retry-batch", "/{id}/retry", "Try again, as a new batch, what is safe to retry", app.RequestRefund, reflect.TypeFor[Retry]())
	create.status, retry.status = http.StatusAccepted, http.StatusAccepted
	decision := reflect.TypeFor[BatchDecision]()

	register(s, create, s.createBatch)
	register(s, post("check-batch", "/check", "Read the payments of some rows before they are sent", app.RequestRefund, reflect.TypeFor[RowsToCheck]()), s.checkRows)
	register(s, route{
		id: "list-batches", method: http.MethodGet, path: "/v1/batches", summary: "List batches, newest first", action: app.View, timeout: time.Minute,
	}, s.listBatches)
	register(s, route{
		id: "get-batch", method: http.MethodGet, path: "/v1/batches/{id}", summary: "See how a batch stands", action: app.View,
	}, s.getBatch)
	register(s, post("cancel-batch", "/{id}/cancel", "Cancel each refund of a batch for which it is not too late", app.CancelRefund, nil), s.decideBatch(app.CancelAll))
	register(s, post("approve-batch", "/{id}/approve", "Lift approval_required from the refunds of a batch", app.ApproveRefund, decision), s.decideBatch(app.ApproveAll))
	register(s, post("reject-batch", "/{id}/reject", "Reject the refunds of a batch that await approval", app.ApproveRefund, decision), s.decideBatch(app.RejectAll))
	register(s, retry, s.retryBatch)
}

type receiptReply struct {
	Status int
	Body   Receipt
}

// placeForBatch waits a little for room to hold a batch in memory.
func placeForBatch(ctx context.Context) (leave func(), err error) {
	leave, ok := session(ctx).RoomForBatch()
	if !ok {
		return nil, problem(rateLimited, "%d other batches are being read. Send it again in a moment.", app.BatchesAtOnce)
	}
	return leave, nil
}

func (s *server) createBatch(ctx context.Context, in *Raw) (*receiptReply, error) {
	leave, err := placeForBatch(ctx)
	if err != nil {
		return nil, err
	}
	defer leave()
	if size := in.request.ContentLength; size < 0 || size > largestBody {
		defer collectSooner()()
	}
	body, err := in.body(largestBatch, 2*time.Minute)
	if err != nil {
		return nil, err
	}
	b, err := readBatch(session(ctx), body)
	if err != nil {
		return nil, err
	}
	in.bodyRead()
	out, err := s.submit(ctx, &app.Submission{
		Name: b.Name, Rows: b.rows, LeftOut: b.leftOut, File: refund.File{LeaveToGate: b.leaveToGate}, DryRun: b.DryRun, Preview: b.Preview,
	}, b.ListRows)
	if err == nil {
		out.Body.Repeats = b.repeats
	}
	return out, err
}

func (s *server) retryBatch(ctx context.Context, in *action) (*receiptReply, error) {
	var body Retry
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	leave, err := placeForBatch(ctx)
	if err != nil {
		return nil, err
	}
	defer leave()
	plan, err := session(ctx).PlanRetry(ctx, in.id(), body.AllowDuplicates)
	if err != nil {
		return nil, err
	}
	plan.DryRun, plan.Preview = body.DryRun || len(plan.Rows) == 0, body.Preview
	return s.submit(ctx, plan, false)
}

func (s *server) submit(ctx context.Context, batch *app.Submission, listRows bool) (*receiptReply, error) {
	id, err := session(ctx).SubmitBatch(ctx, batch)
	if err != nil {
		return nil, err
	}
	out := &receiptReply{http.StatusAccepted, receiptFor(id, batch, listRows)}
	if batch.DryRun {
		out.Status = http.StatusOK
	}
	return out, nil
}

func showBatch(state app.BatchState) Batch {
	batch := Batch{
		ID: state.ID, Name: state.Name, CreatedBy: state.CreatedBy, CreatedAt: state.CreatedAt.UTC(),
		Statuses: map[refund.Status]int{}, Totals: []Total{}, HeldBackCount: state.HeldBack,
	}
	for _, t := range state.Tallies {
		batch.Count += t.Count
		batch.SubmittedCount += t.Earlier
		batch.Statuses[t.Status] += t.Count
		batch.Totals = append(batch.Totals, Total{
			Account: t.Account, Currency: t.Currency, Status: t.Status, Count: t.Count,
			Amount: refund.Money{Amount: t.Amount, Currency: t.Currency}.Text(),
		})
	}
	return batch
}

func (s *server) getBatch(ctx context.Context, in *struct {
	ByID
	HeldFrom int `query:"held_from" minimum:"0" maximum:"1000000" doc:"How many held rows to pass over. A page has 1,000"`
}) (*reply[Batch], error) {
	return s.batchReply(ctx, in.id(), in.HeldFrom)
}

func (s *server) batchReply(ctx context.Context, id string, heldFrom int) (*reply[Batch], error) {
	state, err := session(ctx).GetBatch(ctx, id)
	if err != nil {
		return nil, err
	}
	batch := showBatch(state)
	held, err := session(ctx).HeldRows(ctx, id, heldFrom, RowsDescribed)
	for _, row := range held {
		batch.HeldBack = append(batch.HeldBack, showHeld(row))
	}
	return &reply[Batch]{batch}, err
}

func (s *server) listBatches(ctx context.Context, in *struct {
	Cursor string `query:"cursor" doc:"The next_cursor of the page before"`
	Limit  int    `query:"limit" minimum:"1" maximum:"200" default:"20"`
}) (*reply[BatchPage], error) {
	if in.Cursor != "" && !ourID.MatchString(in.Cursor) {
		return nil, invalid(refund.FieldErrors{{Field: "cursor", Problem: "must be the next_cursor of the page before"}})
	}
	found, next, err := session(ctx).ListBatches(ctx, in.Cursor, in.Limit)
	page := BatchPage{Data: []Batch{}, NextCursor: refund.OrNull(next)}
	for _, state := range found {
		page.Data = append(page.Data, showBatch(state))
	}
	return &reply[BatchPage]{page}, err
}

func (s *server) decideBatch(verb app.BatchVerb) func(context.Context, *action) (*reply[Batch], error) {
	return func(ctx context.Context, in *action) (*reply[Batch], error) {
		var body BatchDecision
		if err := in.decode(&body); err != nil {
			return nil, err
		}
		done, err := session(ctx).DecideBatch(ctx, in.id(), verb, "", body.Note)
		if err != nil {
			return nil, err
		}
		out, err := s.batchReply(ctx, in.id(), 0)
		if err != nil {
			return nil, err
		}
		out.Body.StillHeldCount = done.StayHeld
		for _, r := range done.Held {
			out.Body.StillHeld = append(out.Body.StillHeld, StillHeld{r.ID, r.OtherHolds()})
		}
		return out, nil
	}
}
