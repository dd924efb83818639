package client

import (
	"context"
	"time"
)

// CallbackState is what has come of sending a callback.
type CallbackState string

// The states of a callback.
const (
	CallbackDue         CallbackState = "due"
	CallbackDelivered   CallbackState = "delivered"
	CallbackAbandoned   CallbackState = "abandoned"
	CallbackDismissed   CallbackState = "dismissed"
	CallbackUnaddressed CallbackState = "unaddressed"
)

// Callback is one of a refund's callbacks, and what has come of sending it.
type Callback struct {
	// ID is its event's.
	ID        string        `json:"id"`
	Type      EventType     `json:"type"`
	Timestamp time.Time     `json:"timestamp"`
	State     CallbackState `json:"state"`
	// URL is where the refund's callbacks go now. Of a redirect, or of the server's
	// REFUND_CALLBACK_URL if DefaultURL is set, it has only the scheme and host.
	URL         string    `json:"url"`
	DefaultURL  bool      `json:"default_url"`
	Tries       int       `json:"tries"`
	LastTriedAt time.Time `json:"last_tried_at,omitzero"`
	// LastError is why the latest try failed, if it did.
	LastError string `json:"last_error"`
}

// Endpoint selects the refunds that call back to exactly one URL, or else to any
// URL on one host.
type Endpoint struct {
	URL  string `json:"url,omitempty"`
	Host string `json:"host,omitempty"`
}

// Affected is how many refunds or webhooks a call changed.
type Affected struct {
	Reply
	Count int `json:"count"`
}

type redirection struct {
	Endpoint
	To string `json:"to"`
	noted
}

// Callbacks returns all of a refund's callbacks, oldest first.
func (c *Client) Callbacks(ctx context.Context, id string) ([]Callback, error) {
	return doList[Callback](ctx, c, get("/v1/refunds/{}/callbacks", id))
}

// ResendCallback has a refund's latest callback sent again. Callbacks tells what
// comes of it.
func (c *Client) ResendCallback(ctx context.Context, id string) (*Refund, error) {
	return do[Refund](ctx, c, post(nil, "/v1/refunds/{}/resend-callback", id))
}

// RedirectCallbacks sends a refund's undelivered and future callbacks to another URL.
func (c *Client) RedirectCallbacks(ctx context.Context, id, to, note string) (*Refund, error) {
	return do[Refund](ctx, c, post(redirection{To: to, noted: noted{note}}, "/v1/refunds/{}/redirect-callbacks", id))
}

// DismissCallbacks gives up a refund's undelivered callbacks. The note is required.
func (c *Client) DismissCallbacks(ctx context.Context, id, note string) (*Refund, error) {
	return do[Refund](ctx, c, post(noted{note}, "/v1/refunds/{}/dismiss-callbacks", id))
}

// RedirectEndpoint is RedirectCallbacks for all the refunds of an endpoint.
func (c *Client) RedirectEndpoint(ctx context.Context, from Endpoint, to, note string) (*Affected, error) {
	return do[Affected](ctx, c, post(redirection{from, to, noted{note}}, "/v1/callbacks/redirect"))
}

// DismissEndpoint is DismissCallbacks for all the refunds of an endpoint.
func (c *Client) DismissEndpoint(ctx context.Context, at Endpoint, note string) (*Affected, error) {
	return do[Affected](ctx, c, post(struct {
		Endpoint
		noted
	}{at, noted{note}}, "/v1/callbacks/dismiss"))
}
