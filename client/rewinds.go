package client

import (
	"context"
	"time"
)

// Rewind is a time of which the database has lost what happened.
type Rewind struct {
	ID        string    `json:"id"`
	LostFrom  time.Time `json:"lost_from"`
	LostUntil time.Time `json:"lost_until"`
	// Witnessed is false if Temporal does not remember that time either.
	Witnessed bool `json:"witnessed"`
	// Recovery has compared Checked of ToCheck refunds with Temporal.
	ToCheck int `json:"to_check"`
	Checked int `json:"checked"`
	// Proofs counts how often the loss has been shown. Recovery begins again with each.
	Proofs int `json:"proofs"`
	// RecoveredAt is zero while every account is paused.
	RecoveredAt time.Time `json:"recovered_at,omitzero"`
}

// LostDismissal selects lost refunds by their ids, or all of them. The note is required.
type LostDismissal struct {
	IDs  []string `json:"ids,omitempty"`
	All  bool     `json:"all,omitempty"`
	Note string   `json:"note"`
}

// DismissLostRefunds takes lost refunds off the list, and cancels those that are unsent.
func (c *Client) DismissLostRefunds(ctx context.Context, dismissal LostDismissal) (*Affected, error) {
	return do[Affected](ctx, c, post(dismissal, "/v1/lost-refunds/dismiss"))
}

// DismissRewinds takes the rewinds that are recovered off the list. The note is required.
func (c *Client) DismissRewinds(ctx context.Context, note string) (*Affected, error) {
	return do[Affected](ctx, c, post(noted{note}, "/v1/rewinds/dismiss"))
}

// ReportRewind says that the database and Temporal were both restored to a date or an RFC 3339 time.
func (c *Client) ReportRewind(ctx context.Context, lostFrom string) (*Affected, error) {
	return do[Affected](ctx, c, post(map[string]string{"lost_from": lostFrom}, "/v1/rewinds"))
}
