package client

import (
	"context"
	"iter"
	"maps"
	"net/url"
	"time"
)

// RefundElsewhere is a refund that was made without Refundflow, on any payment.
type RefundElsewhere struct {
	ID               string `json:"id"`
	Account          string `json:"account"`
	PaymentID        string `json:"payment_id"`
	ProviderRefundID string `json:"provider_refund_id"`
	Amount           Amount `json:"amount"`
	Currency         string `json:"currency"`
	Status           Status `json:"status"`
	StatusReason     Reason `json:"status_reason"`
	Verdict          string `json:"verdict"`
	// NeedsAttention says that its customer is unpaid, and nobody has dismissed that.
	NeedsAttention bool      `json:"needs_attention"`
	DismissedBy    string    `json:"dismissed_by"`
	DismissedAt    time.Time `json:"dismissed_at,omitzero"`
	Note           string    `json:"note"`
	// CreatedAt is the provider's date, or else when Refundflow first heard of it.
	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`
	Version   int       `json:"version"`
}

// OutsideFilter selects the refunds made elsewhere that match all of its fields
// that are set.
type OutsideFilter struct {
	Statuses                             []Status
	Account, PaymentID, ProviderRefundID string
	NeedsAttention                       bool
	// CreatedAfter is inclusive, and CreatedBefore is not.
	CreatedAfter, CreatedBefore time.Time

	OldestFirst bool
	Paging
	// Extra has further parameters, which are sent as they are, empty ones too.
	Extra url.Values
}

func (f OutsideFilter) query() url.Values {
	query := RefundFilter{
		Statuses: f.Statuses, Account: f.Account, PaymentID: f.PaymentID, ProviderRefundID: f.ProviderRefundID,
		CreatedAfter: f.CreatedAfter, CreatedBefore: f.CreatedBefore, OldestFirst: f.OldestFirst, Paging: f.Paging,
	}.query()
	if f.NeedsAttention {
		query.Set("needs_attention", "true")
	}
	maps.Copy(query, f.Extra)
	return query
}

// OutsideRefunds yields every refund made elsewhere that the filter selects, newest
// first unless it says otherwise. An error ends the sequence.
func (c *Client) OutsideRefunds(ctx context.Context, filter OutsideFilter) iter.Seq2[*RefundElsewhere, error] {
	return listAll[RefundElsewhere](ctx, c, "/v1/outside-refunds", filter.query())
}

// ListOutsideRefunds returns one page of what OutsideRefunds yields.
func (c *Client) ListOutsideRefunds(ctx context.Context, filter OutsideFilter) (*Page[RefundElsewhere], error) {
	return listPage[RefundElsewhere](ctx, c, "/v1/outside-refunds", filter.query())
}

// OutsideDismissal selects failed refunds made elsewhere by their ids, or all of
// them. The note is required.
type OutsideDismissal LostDismissal

// DismissOutsideRefunds records that their customers have been seen to. It frees no amount.
func (c *Client) DismissOutsideRefunds(ctx context.Context, dismissal OutsideDismissal) (*Affected, error) {
	return do[Affected](ctx, c, post(dismissal, "/v1/outside-refunds/dismiss"))
}
