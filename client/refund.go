package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
	"unicode/utf8"
)

// NewRefund asks for a refund. It needs Provider or Account, PaymentID, Amount or
// Full, and ExternalID or IdempotencyKey.
type NewRefund struct {
	Provider  string `json:"provider,omitempty"`
	Account   string `json:"account,omitempty"`
	PaymentID string `json:"payment_id,omitempty"`
	// AgreementID is required for mobilepay_subscriptions and vipps_recurring.
	AgreementID string `json:"agreement_id,omitempty"`

	Amount Amount `json:"amount"`
	// Full asks for all that remains of the payment. An Amount that was merely left
	// empty never means that: it is refused.
	Full bool `json:"-"`
	// Currency is the payment's if it is left out.
	Currency string `json:"currency,omitempty"`

	// ExternalID is your reference, and the refund's key unless there is an
	// IdempotencyKey. A key never expires. Take it from your own records, such as
	// a return's number, so that it is the same after a crash.
	ExternalID string `json:"external_id,omitempty"`
	// IdempotencyKey cannot be used in a batch.
	IdempotencyKey string `json:"-"`
	// AllowDuplicate says that the customer is owed this as well as any other refund of
	// the same payment and amount.
	AllowDuplicate bool `json:"allow_duplicate,omitempty"`

	// Description may be shown to the payer.
	Description string `json:"description,omitempty"`
	// Reason is fraud, customer_request, return, duplicate or other.
	Reason            string            `json:"reason,omitempty"`
	Metadata          map[string]string `json:"metadata,omitempty"`
	StatusCallbackURL string            `json:"status_callback_url,omitempty"`

	// Kind is refund, the default, reversal or unreferenced.
	Kind string `json:"kind,omitempty"`
	// Destination is for an unreferenced refund.
	Destination *Destination `json:"destination,omitempty"`
	Details

	// Wait lets CreateRefund wait for an outcome for so long, a minute at most.
	Wait time.Duration `json:"-"`
}

// refundFields is a NewRefund without its MarshalJSON.
type refundFields NewRefund

// MarshalJSON writes the refund as a row of a batch, where Full is a word.
func (r NewRefund) MarshalJSON() ([]byte, error) {
	if r.Full {
		r.Amount = "full"
	}
	return json.Marshal(refundFields(r))
}

// check refuses what the server could not see to be wrong. prefix is a row's place.
func (r *NewRefund) check(prefix func() string) error {
	switch {
	case r.Full && r.Amount != "":
		return invalid(prefix()+"amount", "cannot go with Full")
	case !utf8.ValidString(r.ExternalID): // JSON would make different keys equal
		return invalid(prefix()+"external_id", "is not valid UTF-8")
	}
	return nil
}

// Refund is a refund as it stood when it was read.
type Refund struct {
	Reply
	ID     string `json:"id"`
	Kind   string `json:"kind"`
	Status Status `json:"status"`
	// StatusReason has an empty Code if the status needs no explaining.
	StatusReason Reason `json:"status_reason,omitzero"`
	// Holds are what it awaits approval for, and Doubts what it needs review for.
	Holds  []Hold `json:"holds"`
	Doubts []Hold `json:"doubts"`
	// SafeToRetry says that the refund has ended, and that no money moved or can
	// still move. Only then may you ask again, under a new key.
	SafeToRetry bool `json:"safe_to_retry"`
	// Amount and Currency are empty until the rest of the payment is worked out.
	Amount   Amount `json:"amount"`
	Currency string `json:"currency"`
	// ProviderAmount and ProviderCurrency are empty unless the provider states
	// another amount or currency than was asked for.
	ProviderAmount   Amount `json:"provider_amount"`
	ProviderCurrency string `json:"provider_currency"`

	Provider         string    `json:"provider"`
	Account          string    `json:"account"`
	PaymentID        string    `json:"payment_id"`
	AgreementID      string    `json:"agreement_id"`
	ExternalID       string    `json:"external_id"`
	BatchID          string    `json:"batch_id"`
	ProviderRefundID string    `json:"provider_refund_id"`
	Attempts         []Attempt `json:"attempts"`

	Description       string            `json:"description"`
	Reason            string            `json:"reason"`
	Metadata          map[string]string `json:"metadata"`
	StatusCallbackURL string            `json:"status_callback_url"`
	Details

	AllowDuplicate bool   `json:"allow_duplicate"`
	RequestedBy    string `json:"requested_by"`
	ApprovedBy     string `json:"approved_by"`
	// ConfirmedAt is when the provider said yes.
	ConfirmedAt time.Time `json:"confirmed_at,omitzero"`
	// NextTryAt is the earliest that it is tried again, if it is requested and its
	// provider could not take it.
	NextTryAt time.Time `json:"next_try_at,omitzero"`
	// Erased is true once its description, metadata and other free text are erased.
	Erased    bool      `json:"erased"`
	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`
	// Version rises whenever Status, the reason's code, the holds, the doubts or SafeToRetry
	// change. Of two copies of a refund, keep the higher. Details such as the reason's
	// text and NextTryAt can change without it.
	Version int `json:"version"`

	// Replayed is set by CreateRefund if the request had been made before, by you
	// or by a retry within that call.
	Replayed bool `json:"-"`
}

func (r *Refund) keep(raw []byte, header http.Header) {
	r.raw, r.Replayed = raw, header.Get("Idempotent-Replayed") == "true"
}

// Hold is a reason why a refund waits for a person.
type Hold struct {
	Code    ReasonCode `json:"code"`
	Message string     `json:"message"`
	// Subject is the id of the dispute or the refund that it is about, if any.
	Subject string `json:"subject"`
}

// Attempt is what the provider was sent for a refund.
type Attempt struct {
	Number    int       `json:"number"`
	Reference string    `json:"reference"`
	Key       string    `json:"key"`
	TraceID   string    `json:"trace_id"`
	SentAt    time.Time `json:"sent_at"`
}

// TimelineEntry is one thing that happened to a refund.
type TimelineEntry struct {
	At time.Time `json:"at"`
	// Type is a status, or what else happened.
	Type         string `json:"type"`
	Status       Status `json:"status,omitempty"`
	StatusReason Reason `json:"status_reason,omitzero"`
	Actor        string `json:"actor"`
	Note         string `json:"note,omitempty"`
}

// CreateRefund asks for a refund, and returns once it is stored. After any error,
// call it again with the same request: you get the same refund, as it now stands.
func (c *Client) CreateRefund(ctx context.Context, r NewRefund) (*Refund, error) {
	if err := r.check(func() string { return "" }); err != nil {
		return nil, err
	}
	body := struct {
		refundFields
		Amount *Amount `json:"amount,omitempty"`
	}{refundFields: refundFields(r)}
	if !r.Full {
		body.Amount = &r.Amount
	}
	call := post(body, "/v1/refunds")
	// The server refuses a request that has no key.
	call.key, call.wait, call.repeatable, call.quick = r.IdempotencyKey, r.Wait, true, true
	return do[Refund](ctx, c, call)
}

// GetRefund returns a refund by Refundflow's id. To find it by another, use Refunds.
func (c *Client) GetRefund(ctx context.Context, id string) (*Refund, error) {
	return c.getRefund(ctx, id, 0)
}

func (c *Client) getRefund(ctx context.Context, id string, wait time.Duration) (*Refund, error) {
	call := get("/v1/refunds/{}", id)
	call.wait, call.quick = wait, true
	return do[Refund](ctx, c, call)
}

// WaitForRefund returns a refund once it has ended or needs review. That can take
// days, so give ctx a deadline; the refund goes on regardless. With an error it
// returns the refund as it last saw it, or nil.
func (c *Client) WaitForRefund(ctx context.Context, id string) (*Refund, error) {
	var wait time.Duration // none at first, so that a short deadline still gets the refund
	return poll(ctx, func() (*Refund, error) { return c.getRefund(ctx, id, wait) }, func(r *Refund) bool {
		wait = 25 * time.Second
		return r.Status.Ended() || r.Status == NeedsReview
	})
}

// Timeline returns all that has happened to a refund, oldest first.
func (c *Client) Timeline(ctx context.Context, id string) ([]TimelineEntry, error) {
	return doList[TimelineEntry](ctx, c, get("/v1/refunds/{}/events", id))
}
