package client

import (
	"cmp"
	"context"
)

type noted struct {
	Note string `json:"note,omitempty"`
}

// AtVersion ties a decision to the version of the refund that you looked at. If it has
// changed since, the error is ErrStaleVersion.
type AtVersion int

type decision struct {
	Note    string    `json:"note,omitempty"`
	Version AtVersion `json:"version,omitempty"`
}

func decided(note string, seen []AtVersion) decision { return decision{note, cmp.Or(seen...)} }

// Resolution settles a refund that needs review, or a failure that is still held.
type Resolution struct {
	// Outcome is Succeeded or Failed.
	Outcome Status `json:"outcome"`
	// Note says how you know, and is required.
	Note string `json:"note"`
	// Force is needed to contradict the provider's last word, or an earlier resolve.
	Force bool `json:"force,omitempty"`
	// Version is the one that you looked at. A refund that now has another gives
	// ErrStaleVersion.
	Version int `json:"version,omitempty"`
}

// CancelRefund cancels a refund. ErrConflict means that it is too late, or not yet
// possible; in that case the wish is stored, and a callback tells if it comes off.
func (c *Client) CancelRefund(ctx context.Context, id string, seen ...AtVersion) (*Refund, error) {
	return do[Refund](ctx, c, post(decided("", seen), "/v1/refunds/{}/cancel", id))
}

// ApproveRefund lifts the holds of a refund that another key asked for. Without a
// version it lifts only a lone hold, and else gives ErrHoldsUnseen. The note may be empty.
func (c *Client) ApproveRefund(ctx context.Context, id, note string, seen ...AtVersion) (*Refund, error) {
	return do[Refund](ctx, c, post(decided(note, seen), "/v1/refunds/{}/approve", id))
}

// RejectRefund rejects a refund that awaits approval. The note may be empty.
func (c *Client) RejectRefund(ctx context.Context, id, note string, seen ...AtVersion) (*Refund, error) {
	return do[Refund](ctx, c, post(decided(note, seen), "/v1/refunds/{}/reject", id))
}

// ResolveRefund records the outcome that an operator has found out.
func (c *Client) ResolveRefund(ctx context.Context, id string, r Resolution) (*Refund, error) {
	return do[Refund](ctx, c, post(r, "/v1/refunds/{}/resolve", id))
}

// DismissDoubleLoss records that a double loss has been contested or written off.
func (c *Client) DismissDoubleLoss(ctx context.Context, id, note string, seen ...AtVersion) (*Refund, error) {
	return do[Refund](ctx, c, post(decided(note, seen), "/v1/refunds/{}/dismiss-double-loss", id))
}
