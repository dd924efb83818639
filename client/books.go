package client

import (
	"context"
	"io"
	"iter"
	"net/url"
	"time"
)

// Discrepancy is a difference between Refundflow's books and a provider's.
type Discrepancy struct {
	Reply
	// ID is empty in a preview, for one that is new.
	ID   string `json:"id"`
	Kind string `json:"kind"`
	// Status is open, dismissed or closed.
	Status    string `json:"status"`
	Account   string `json:"account"`
	RefundID  string `json:"refund_id"`
	PaymentID string `json:"payment_id"`
	// Ours and Theirs are for people.
	Ours             string    `json:"ours"`
	Theirs           string    `json:"theirs"`
	ReconciliationID string    `json:"reconciliation_id"`
	OpenedAt         time.Time `json:"opened_at"`
	DismissedAt      time.Time `json:"dismissed_at,omitzero"`
	DismissedBy      string    `json:"dismissed_by"`
	Note             string    `json:"note"`
	ClosedAt         time.Time `json:"closed_at,omitzero"`
}

// UnmarshalJSON keeps the discrepancy's JSON too.
func (d *Discrepancy) UnmarshalJSON(data []byte) error {
	type fields Discrepancy
	return d.decode(data, (*fields)(d))
}

// OpenDiscrepancies are those of all accounts that need a person.
type OpenDiscrepancies struct {
	Count  int            `json:"count"`
	Oldest []*Discrepancy `json:"oldest"`
}

// DiscrepancyFilter selects the discrepancies that match all of its fields.
type DiscrepancyFilter struct {
	Account, RefundID, Kind string
	// Status is open, the default, dismissed, closed or all.
	Status string
	Paging
}

func (f DiscrepancyFilter) query() url.Values {
	query := f.Paging.query()
	setText(query, "account", f.Account)
	setText(query, "refund_id", f.RefundID)
	setText(query, "kind", f.Kind)
	setText(query, "status", f.Status)
	return query
}

// Discrepancies yields discrepancies, oldest first. An error ends the sequence.
func (c *Client) Discrepancies(ctx context.Context, filter DiscrepancyFilter) iter.Seq2[*Discrepancy, error] {
	return listAll[Discrepancy](ctx, c, "/v1/discrepancies", filter.query())
}

// ListDiscrepancies returns one page of what Discrepancies yields.
func (c *Client) ListDiscrepancies(ctx context.Context, filter DiscrepancyFilter) (*Page[Discrepancy], error) {
	return listPage[Discrepancy](ctx, c, "/v1/discrepancies", filter.query())
}

// DismissDiscrepancy takes a discrepancy off the list. The note is required.
func (c *Client) DismissDiscrepancy(ctx context.Context, id, note string) (*Discrepancy, error) {
	return do[Discrepancy](ctx, c, post(noted{note}, "/v1/discrepancies/{}/dismiss", id))
}

// Standing says when an account last agreed with its provider. A time is zero if
// there has been none.
type Standing struct {
	Reply
	Account    string    `json:"account"`
	ComparedAt time.Time `json:"compared_at,omitzero"`
	AgreedAt   time.Time `json:"agreed_at,omitzero"`
	// ReportedUntil is the latest booking in any report that was read.
	ReportedUntil     time.Time `json:"reported_until,omitzero"`
	OpenDiscrepancies int       `json:"open_discrepancies"`
	FailedElsewhere   int       `json:"failed_elsewhere"`
	// Reach is that of the reconciliation that finished last.
	Reach
}

// UnmarshalJSON keeps the standing's JSON too.
func (s *Standing) UnmarshalJSON(data []byte) error {
	type fields Standing
	return s.decode(data, (*fields)(s))
}

// Standings returns the standing of every account.
func (c *Client) Standings(ctx context.Context) ([]*Standing, error) {
	return doList[*Standing](ctx, c, get("/v1/books"))
}

// StatementOptions choose a statement's days and form. Each may be empty.
type StatementOptions struct {
	// From and To are the first and the last day, as in 2026-03-01.
	From, To string
	// TimeZone is where days begin, as in Europe/Oslo.
	TimeZone string
	// Format is csv, tsv, xlsx or jsonl.
	Format string
}

// GetStatement returns a file with an account's totals beside the provider's, and
// each difference. Close it. If a read fails, what you have is incomplete.
func (c *Client) GetStatement(ctx context.Context, account string, o StatementOptions) (file io.ReadCloser, err error) {
	call := get("/v1/books/{}/statement", account)
	call.query = url.Values{}
	setText(call.query, "from", o.From)
	setText(call.query, "to", o.To)
	setText(call.query, "time_zone", o.TimeZone)
	setText(call.query, "format", o.Format)
	request, err := c.newRequest(ctx, call)
	if err != nil {
		return nil, err
	}
	err = c.retry(ctx, call.repeatable, func() (err error) {
		file, _, err = c.open(request)
		return err
	})
	return file, err
}
