package client

import (
	"context"
	"time"
)

// UnmatchedWebhooks are the providers' recent webhooks that fit nothing known.
type UnmatchedWebhooks struct {
	Count  int       `json:"count"`
	Newest []Webhook `json:"newest"`
}

// Webhook is a provider's message to Refundflow.
type Webhook struct {
	ID         string       `json:"id"`
	Account    string       `json:"account"`
	Event      WebhookEvent `json:"event"`
	ReceivedAt time.Time    `json:"received_at"`
}

// WebhookEvent is what a webhook said. Report is set if that is about a refund,
// and EntryID, Money and At if it is about the payment itself.
type WebhookEvent struct {
	ID   string `json:"id"`
	Kind string `json:"kind"`
	// Name is the provider's word for the event.
	Name      string         `json:"name"`
	Unsigned  bool           `json:"unsigned,omitempty"`
	PaymentID string         `json:"payment_id,omitempty"`
	Report    WebhookReport  `json:"report,omitzero"`
	EntryID   string         `json:"entry_id,omitempty"`
	Money     Money          `json:"money,omitzero"`
	At        time.Time      `json:"at,omitzero"`
	Method    string         `json:"method,omitempty"`
	Capturing string         `json:"capturing,omitempty"`
	Dispute   WebhookDispute `json:"dispute,omitzero"`
	// Why says why the event is not booked.
	Why string `json:"why,omitempty"`
}

// WebhookReport is a provider's word on a refund.
type WebhookReport struct {
	ID        string    `json:"id,omitempty"`
	Reference string    `json:"reference,omitempty"`
	Key       string    `json:"key,omitempty"`
	Verdict   string    `json:"verdict"`
	Money     Money     `json:"money"`
	Reason    Reason    `json:"reason,omitzero"`
	At        time.Time `json:"at,omitzero"`
	Missing   bool      `json:"missing,omitempty"`
}

// WebhookDispute is a provider's word on a dispute.
type WebhookDispute struct {
	ID       string    `json:"id"`
	Money    Money     `json:"money"`
	Stage    string    `json:"stage"`
	Reason   string    `json:"reason,omitempty"`
	Deadline time.Time `json:"deadline,omitzero"`
	At       time.Time `json:"at,omitzero"`
}

// Money is an amount in a currency.
type Money struct {
	Amount   Amount `json:"amount"`
	Currency string `json:"currency"`
}

// WebhookDismissal selects unmatched webhooks, by IDs or by ReceivedBefore.
type WebhookDismissal struct {
	IDs []string `json:"ids,omitempty"`
	// ReceivedBefore is a date in UTC or an RFC 3339 time.
	ReceivedBefore string `json:"received_before,omitempty"`
	Account        string `json:"account,omitempty"`
	Note           string `json:"note"`
}

// DismissWebhooks takes unmatched webhooks off the list.
func (c *Client) DismissWebhooks(ctx context.Context, d WebhookDismissal) (*Affected, error) {
	return do[Affected](ctx, c, post(d, "/v1/webhooks/dismiss"))
}
