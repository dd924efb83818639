package client

import (
	"context"
	"net/http"
	"net/url"
	"time"
)

// Payment is what is refundable on a payment, and why.
type Payment struct {
	Reply
	Account   string `json:"account"`
	PaymentID string `json:"payment_id"`
	// State is unknown, unpaid, authorised or captured.
	State string `json:"state"`
	// UnderWay says that it is unpaid but may yet be paid. Refunds wait for it.
	UnderWay bool   `json:"under_way"`
	Method   string `json:"method"`
	Currency string `json:"currency"`

	// Amount is what was captured, and Uncaptured the most that may still be.
	Amount            Amount `json:"amount"`
	Uncaptured        Amount `json:"uncaptured"`
	ChargedBack       Amount `json:"charged_back"`
	InDispute         Amount `json:"in_dispute"`
	RefundedElsewhere Amount `json:"refunded_elsewhere"`
	// Held is Refundflow's own refunds, made or under way.
	Held       Amount `json:"held"`
	Refundable Amount `json:"refundable"`

	CapturedAt time.Time `json:"captured_at,omitzero"`
	DeclaredBy string    `json:"declared_by"`
	DeclaredAt time.Time `json:"declared_at,omitzero"`

	Captures       []Capture       `json:"captures"`
	Disputes       []Dispute       `json:"disputes"`
	OutsideRefunds []OutsideRefund `json:"outside_refunds"`
}

// Capture is one capture of a payment.
type Capture struct {
	ID         string    `json:"id"`
	Amount     Amount    `json:"amount"`
	Failed     bool      `json:"failed"`
	ReportedAt time.Time `json:"reported_at,omitzero"`
}

// Dispute is one dispute of a payment.
type Dispute struct {
	ID       string `json:"id"`
	Stage    string `json:"stage"`
	Amount   Amount `json:"amount"`
	Currency string `json:"currency"`
	Reason   string `json:"reason"`
	// Deadline is when the time to contest it ends, if that is known.
	Deadline  time.Time `json:"deadline,omitzero"`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
}

// OutsideRefund is a refund that was not made through Refundflow.
type OutsideRefund struct {
	ProviderRefundID string `json:"provider_refund_id"`
	Amount           Amount `json:"amount"`
	Verdict          string `json:"verdict"`
	// Counted says that its amount cannot be refunded again.
	Counted     bool      `json:"counted"`
	Releasable  bool      `json:"releasable"`
	ReleasedBy  string    `json:"released_by"`
	ReleasedAt  time.Time `json:"released_at,omitzero"`
	ReleaseNote string    `json:"release_note"`
}

// DeclaredPayment is what you know of a payment that Refundflow cannot read.
type DeclaredPayment struct {
	Amount     Amount    `json:"amount"`
	Currency   string    `json:"currency"`
	CapturedAt time.Time `json:"captured_at,omitzero"`
}

// GetPayment returns what is refundable. agreementID is empty unless the provider
// has agreements.
func (c *Client) GetPayment(ctx context.Context, account, paymentID, agreementID string) (*Payment, error) {
	call := get("/v1/payments/{}/{}", account, paymentID)
	call.query = url.Values{}
	setText(call.query, "agreement_id", agreementID)
	return do[Payment](ctx, c, call)
}

// DeclarePayment tells Refundflow of a payment that it cannot read, so that it can
// cap the refunds.
func (c *Client) DeclarePayment(ctx context.Context, account, paymentID string, p DeclaredPayment) (*Payment, error) {
	return do[Payment](ctx, c, call{method: http.MethodPut, path: "/v1/payments/{}/{}", ids: []string{account, paymentID}, body: p, repeatable: true})
}

// ReleaseOutsideRefund frees the amount of a failed refund that was made elsewhere.
// The note says how you know that the provider will not pay it.
func (c *Client) ReleaseOutsideRefund(ctx context.Context, account, paymentID, providerRefundID, note string) (*Payment, error) {
	body := map[string]string{"provider_refund_id": providerRefundID, "note": note}
	return do[Payment](ctx, c, post(body, "/v1/payments/{}/{}/release", account, paymentID))
}
