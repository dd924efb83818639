package client

import (
	"context"
	"iter"
	"maps"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const largestPage = 200

// Paging chooses a page of a list. Its zero value is the first, of the usual size.
type Paging struct {
	// Cursor is the NextCursor of the page before.
	Cursor string
	// Limit is the size of a page, 200 at most.
	Limit int
}

func (p Paging) query() url.Values {
	query := url.Values{}
	setText(query, "cursor", p.Cursor)
	if p.Limit != 0 {
		query.Set("limit", strconv.Itoa(p.Limit))
	}
	return query
}

// Page is a page of a list.
type Page[T any] struct {
	Reply
	Data []*T `json:"data"`
	// NextCursor is empty on the last page.
	NextCursor string `json:"next_cursor"`
}

func listPage[T any](ctx context.Context, c *Client, path string, query url.Values) (*Page[T], error) {
	call := get(path)
	call.query = query
	return do[Page[T]](ctx, c, call)
}

// listAll reads a page when the one before is used up. An error is its last item.
func listAll[T any](ctx context.Context, c *Client, path string, first url.Values) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		query := url.Values{"limit": {strconv.Itoa(largestPage)}}
		maps.Copy(query, first)
		for {
			page, err := listPage[T](ctx, c, path, query)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, item := range page.Data {
				if !yield(item, nil) {
					return
				}
			}
			if page.NextCursor == "" {
				return
			}
			query.Set("cursor", page.NextCursor)
		}
	}
}

// RefundFilter selects the refunds that match all of its fields. A field that is
// empty selects everything, so check an id before you filter by it.
type RefundFilter struct {
	// Statuses selects refunds that have any of them.
	Statuses         []Status
	Provider         string
	Account          string
	PaymentID        string
	ExternalID       string
	BatchID          string
	ProviderRefundID string
	Metadata         map[string]string
	// CreatedAfter and UpdatedAfter are inclusive, and CreatedBefore is not.
	CreatedAfter, CreatedBefore, UpdatedAfter time.Time

	OldestFirst bool
	Paging
	// Extra has further parameters, which are sent as they are, empty ones too.
	Extra url.Values
}

func (f RefundFilter) query() url.Values {
	query := f.Paging.query()
	statuses := make([]string, len(f.Statuses))
	for i, status := range f.Statuses {
		statuses[i] = string(status)
	}
	setText(query, "status", strings.Join(statuses, ","))
	setText(query, "provider", f.Provider)
	setText(query, "account", f.Account)
	setText(query, "payment_id", f.PaymentID)
	setText(query, "external_id", f.ExternalID)
	setText(query, "batch_id", f.BatchID)
	setText(query, "provider_refund_id", f.ProviderRefundID)
	for name, value := range f.Metadata {
		query.Set("metadata["+name+"]", value)
	}
	setTime(query, "created_after", f.CreatedAfter)
	setTime(query, "created_before", f.CreatedBefore)
	setTime(query, "updated_after", f.UpdatedAfter)
	if f.OldestFirst {
		query.Set("order", "oldest")
	}
	maps.Copy(query, f.Extra)
	return query
}

func setText(query url.Values, name, value string) {
	if value != "" {
		query.Set(name, value)
	}
}

func setTime(query url.Values, name string, t time.Time) {
	if !t.IsZero() {
		query.Set(name, t.UTC().Format(time.RFC3339Nano))
	}
}

// Refunds yields every refund that the filter selects, newest first unless it says
// otherwise. An error ends the sequence.
func (c *Client) Refunds(ctx context.Context, filter RefundFilter) iter.Seq2[*Refund, error] {
	return listAll[Refund](ctx, c, "/v1/refunds", filter.query())
}

// ListRefunds returns one page of what Refunds yields.
func (c *Client) ListRefunds(ctx context.Context, filter RefundFilter) (*Page[Refund], error) {
	return listPage[Refund](ctx, c, "/v1/refunds", filter.query())
}
