package client

import (
	"context"
	"iter"
	"time"
)

// EventType says what happened to a refund.
type EventType string

// The types of event. docs/api.md says when each comes.
const (
	RefundSucceeded        EventType = "refund.succeeded"
	RefundDeclined         EventType = "refund.declined"
	RefundFailed           EventType = "refund.failed"
	RefundCanceled         EventType = "refund.canceled"
	RefundAwaitingApproval EventType = "refund.awaiting_approval"
	RefundQueued           EventType = "refund.queued"
	RefundNeedsReview      EventType = "refund.needs_review"
	RefundPending          EventType = "refund.pending"
	RefundDelayed          EventType = "refund.delayed"
)

// The types of event about a refund made elsewhere; see Feed.OutsideRefunds.
const (
	OutsideRefundPending   EventType = "outside_refund.pending"
	OutsideRefundSucceeded EventType = "outside_refund.succeeded"
	OutsideRefundDeclined  EventType = "outside_refund.declined"
	OutsideRefundFailed    EventType = "outside_refund.failed"
	OutsideRefundCanceled  EventType = "outside_refund.canceled"
	OutsideRefundRemoved   EventType = "outside_refund.removed"
)

// Event is news of a refund, from a callback or the feed. It may come more than
// once, and has the same ID each time and by either way.
type Event struct {
	Reply
	ID        string    `json:"id"`
	Type      EventType `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	// Refund is the refund at that moment.
	Refund Refund `json:"data"`
}

// UnmarshalJSON keeps the event's JSON too.
func (e *Event) UnmarshalJSON(data []byte) error {
	type fields Event
	return e.decode(data, (*fields)(e))
}

// Feed is a reader's place in the feed of events. Its zero value is the start.
type Feed struct {
	// Cursor is where to go on. Store it when you have stored what you have read.
	Cursor string
	// CreatedAfter or FromNow say where to start while there is no Cursor.
	CreatedAfter time.Time
	FromNow      bool
	// OutsideRefunds asks for the events of refunds made without Refundflow too.
	OutsideRefunds bool
	// Limit is the size of a page, 200 at most.
	Limit int
}

// EventPage is a page of the feed.
type EventPage struct {
	Reply
	Data []*Event `json:"data"`
	// NextCursor is where to go on, now or later. It is never empty.
	NextCursor string `json:"next_cursor"`
	// HasMore is false when you have caught up.
	HasMore bool `json:"has_more"`
}

// ListEvents returns one page of the feed.
func (c *Client) ListEvents(ctx context.Context, from Feed) (*EventPage, error) {
	call := get("/v1/events")
	call.query, call.quick = Paging{from.Cursor, from.Limit}.query(), true
	if from.OutsideRefunds {
		call.query.Set("include", "outside_refunds")
	}
	if from.Cursor == "" {
		setTime(call.query, "created_after", from.CreatedAfter)
		if from.FromNow {
			call.query.Set("created_after", "now")
		}
	}
	return do[EventPage](ctx, c, call)
}

// Events yields the events after the feed's place, oldest first, until it has
// caught up. An error ends the sequence.
//
// It moves feed.Cursor once your loop has been through all the events of a page.
// So if you stop early, you get some events again, and never miss one.
//
// ErrCursorLost means that the server's database was restored to a time before the
// cursor. Read again without one, and accept lower versions than you have had.
func (c *Client) Events(ctx context.Context, feed *Feed) iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) { c.catchUp(ctx, feed, yield) }
}

// FollowEvents is like Events, but goes on to look for new ones every second. When
// ctx ends, it yields that as an error.
func (c *Client) FollowEvents(ctx context.Context, feed *Feed) iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		for c.catchUp(ctx, feed, yield) {
			if err := sleep(ctx, time.Second); err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// catchUp reports whether it reached the end of the feed.
func (c *Client) catchUp(ctx context.Context, feed *Feed, yield func(*Event, error) bool) bool {
	for {
		page, err := c.ListEvents(ctx, *feed)
		if err != nil {
			yield(nil, err)
			return false
		}
		for _, event := range page.Data {
			if !yield(event, nil) {
				return false
			}
		}
		if feed.Cursor = page.NextCursor; !page.HasMore {
			return true
		}
	}
}
