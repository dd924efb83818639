package api

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const batchTimeout = 10 * time.Minute

// Receipt says what a batch did with its rows, or in a dry run would do.
type Receipt struct {
	ID        *string    `json:"id" doc:"Null in a dry run"`
	New       []Total    `json:"new" nullable:"false" doc:"The rows that make a refund"`
	Submitted []Total    `json:"submitted" nullable:"false" doc:"The rows whose refund exists already"`
	HeldBack  []HeldBack `json:"held_back" nullable:"false"`
	Repeats   []int      `json:"repeats,omitempty" doc:"Rows without external_id that mean the same as an earlier one. Each is a refund of its own"`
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

// HeldBack is a row that is not sent, because it might pay a second time.
type HeldBack struct {
	Row      int             `json:"row" doc:"Its index, from 0"`
	Cause    refund.Standing `json:"cause" enum:"key_taken,edited"`
	RefundID string          `json:"refund_id" doc:"The refund that it clashes with"`
}

// Batch is how the refunds of a batch stand.
type Batch struct {
	ID        string                `json:"id"`
	Name      string                `json:"name"`
	CreatedBy string                `json:"created_by"`
	CreatedAt time.Time             `json:"created_at"`
	Count     int                   `json:"count"`
	Statuses  map[refund.Status]int `json:"statuses"`
	Totals    []Total               `json:"totals" nullable:"false"`
}

func (s *server) batchRoutes() {
	register(s, route{
		id: "create-batch", method: http.MethodPost, path: "/v1/batches", summary: "Ask for many refunds at once",
		role: merchant, status: http.StatusAccepted, body: reflect.TypeFor[NewBatch](), timeout: batchTimeout,
	}, s.createBatch)
	register(s, route{
		id: "get-batch", method: http.MethodGet, path: "/v1/batches/{id}", summary: "See how a batch stands", role: viewer,
	}, s.getBatch)
	register(s, route{
		id: "cancel-batch", method: http.MethodPost, path: "/v1/batches/{id}/cancel", summary: "Cancel what a batch has not sent yet",
		role: merchant, timeout: batchTimeout,
	}, s.cancelBatch)
}

type receiptReply struct {
	Status int
	Body   Receipt
}

func (s *server) createBatch(ctx context.Context, in *Raw) (*receiptReply, error) {
	select {
	case s.batches <- struct{}{}:
		defer func() { <-s.batches }()
	case <-time.After(2 * time.Second):
		return nil, problem(http.StatusTooManyRequests, "%d other batches are being read. Send it again in a moment.", cap(s.batches))
	}
	body, err := in.body(largestBatch, 2*time.Minute)
	if err != nil {
		return nil, err
	}
	b, err := s.readBatch(body)
	if err != nil {
		return nil, err
	}
	in.bodyRead()
	batch := store.Batch{Name: b.Name, CreatedBy: actor(ctx)}
	batch.ID, batch.CreatedAt = refund.NewID("bt_")
	if err := s.Store.SubmitBatch(ctx, batch, b.rows, b.DryRun); err != nil {
		return nil, err
	}
	receipt := Receipt{New: totals(b.rows, refund.RowNew), Submitted: totals(b.rows, refund.RowSubmitted), HeldBack: []HeldBack{}, Repeats: b.repeats}
	for i, row := range b.rows {
		if row.Standing != refund.RowNew && row.Standing != refund.RowSubmitted {
			receipt.HeldBack = append(receipt.HeldBack, HeldBack{i, row.Standing, row.RefundID})
		}
	}
	if b.DryRun {
		return &receiptReply{http.StatusOK, receipt}, nil
	}
	receipt.ID = &batch.ID
	return &receiptReply{http.StatusAccepted, receipt}, nil
}

func totals(rows []store.BatchRow, of refund.Standing) []Total {
	type group struct{ account, currency string }
	counts, sums := map[group]Total{}, map[group]decimal.Decimal{}
	for _, row := range rows {
		if row.Standing != of {
			continue
		}
		g := group{row.Request.Account, row.Request.Currency}
		total := counts[g]
		if total.Count++; !row.Request.Amount.Valid {
			total.Full++
		}
		counts[g], sums[g] = total, sums[g].Add(row.Request.Amount.Decimal)
	}
	all := []Total{}
	for _, g := range slices.SortedFunc(maps.Keys(counts), func(a, b group) int {
		return cmp.Or(cmp.Compare(a.account, b.account), cmp.Compare(a.currency, b.currency))
	}) {
		total := counts[g]
		total.Account, total.Currency = g.account, g.currency
		total.Amount = refund.Money{Amount: sums[g], Currency: g.currency}.Text()
		all = append(all, total)
	}
	return all
}

func (s *server) getBatch(ctx context.Context, in *ByID) (*reply[Batch], error) {
	stored, tallies, err := s.Store.GetBatch(ctx, in.id())
	batch := Batch{
		ID: stored.ID, Name: stored.Name, CreatedBy: stored.CreatedBy, CreatedAt: stored.CreatedAt.UTC(),
		Statuses: map[refund.Status]int{}, Totals: []Total{},
	}
	for _, t := range tallies {
		batch.Count += t.Count
		batch.Statuses[t.Status] += t.Count
		batch.Totals = append(batch.Totals, Total{
			Account: t.Account, Currency: t.Currency, Status: t.Status, Count: t.Count,
			Amount: refund.Money{Amount: t.Amount, Currency: t.Currency}.Text(),
		})
	}
	return &reply[Batch]{batch}, err
}

// cancelBatch goes in the order of sending, and many times faster, so it gets
// ahead of the workers at once. It finishes even if its caller hangs up.
func (s *server) cancelBatch(ctx context.Context, in *ByID) (*reply[Batch], error) {
	unsent, err := s.Store.Unsent(ctx, in.id())
	if err != nil {
		return nil, err
	}
	regardless, cancel := context.WithTimeout(context.WithoutCancel(ctx), batchTimeout)
	defer cancel()
	group, regardless := errgroup.WithContext(regardless)
	var next atomic.Int64
	for range 6 {
		group.Go(func() error {
			for i := next.Add(1) - 1; i < int64(len(unsent)); i = next.Add(1) - 1 {
				_, err := s.Decide(regardless, unsent[i], actor(ctx), (*refund.Ledger).Cancel)
				if _, tooLate := errors.AsType[refund.Conflict](err); err != nil && !tooLate && !errors.Is(err, refund.ErrWithProvider) {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return s.getBatch(ctx, in)
}
