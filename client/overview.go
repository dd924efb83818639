package client

import (
	"context"
	"time"
)

// Overview is what needs a person, and which accounts are short of money.
type Overview struct {
	Reply
	Concerns          []Concern          `json:"concerns"`
	UnmatchedWebhooks UnmatchedWebhooks  `json:"unmatched_webhooks"`
	Shortfalls        []Shortfall        `json:"shortfalls"`
	Overdue           []OverdueWork      `json:"overdue"`
	PausedAccounts    []PausedAccount    `json:"paused_accounts"`
	Rewinds           []Rewind           `json:"rewinds,omitempty"`
	FailedElsewhere   []*RefundElsewhere `json:"failed_elsewhere"`
	Discrepancies     OpenDiscrepancies  `json:"discrepancies"`
	FailingEndpoints  []FailingEndpoint  `json:"failing_endpoints"`
}

// Concern is the refunds that need a person for one reason.
type Concern struct {
	Name   string    `json:"name"`
	Count  int       `json:"count"`
	Oldest []*Refund `json:"oldest"`
}

// Shortfall is what an account lacks for the refunds that wait for funds.
type Shortfall struct {
	Account  string `json:"account"`
	Currency string `json:"currency"`
	Refunds  int    `json:"refunds"`
	Queued   Amount `json:"queued"`
	// Balance is empty if it cannot be read, and Short is then all that is queued.
	Balance Amount `json:"balance"`
	Short   Amount `json:"short"`
}

// PausedAccount is an account whose refunds wait, and then go on by themselves.
type PausedAccount struct {
	Account string    `json:"account"`
	Since   time.Time `json:"since"`
	// Unsent counts its refunds that are still requested.
	Unsent int `json:"unsent"`
	// Cause is "rate_limited" if the provider answers 429, "failing" if it answers
	// 5xx or not at all, and "rewind" while the database is checked or recovered.
	Cause string `json:"cause"`
	// NextTryAt is the earliest that the provider is tried again.
	NextTryAt time.Time `json:"next_try_at"`
}

// OverdueWork is work of one kind that should have been done by now.
type OverdueWork struct {
	Work  string `json:"work"`
	Count int    `json:"count"`
	// Seconds is how late the oldest is.
	Seconds int `json:"seconds"`
}

// FailingEndpoint is a host that does not take its callbacks.
type FailingEndpoint struct {
	Host string `json:"host"`
	// URL is empty if there are several, or if it is the server's REFUND_CALLBACK_URL.
	URL     string    `json:"url"`
	Refunds int       `json:"refunds"`
	Since   time.Time `json:"since"`
}

// GetStatus returns what needs a person.
func (c *Client) GetStatus(ctx context.Context) (*Overview, error) {
	return do[Overview](ctx, c, get("/v1/status"))
}
