package app

import (
	"context"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// FeedQuery says where to read the event feed. With nothing but a Limit, it is
// read from its start.
type FeedQuery struct {
	// Cursor, the Next of an earlier page, overrides From.
	Cursor string
	From   time.Time
	Limit  int
}

// FeedPage is a part of the event feed.
type FeedPage struct {
	Events []store.Event
	// Next is where to go on. It is set at the end of the feed too.
	Next string
	More bool
}

// Events reads the feed of all callbacks. It fails with store.ErrCursorLost if
// the database has been restored to a time before the cursor.
func (s *Session) Events(ctx context.Context, q FeedQuery) (page FeedPage, err error) {
	var errs refund.FieldErrors
	after, ok := store.ParseCursor(q.Cursor)
	if !ok && q.Cursor != "" {
		errs.Add("cursor", "must be the next_cursor of an earlier page of events")
	}
	if err := s.admit(View, errs); err != nil {
		return page, err
	}
	if q.Cursor == "" && !q.From.IsZero() {
		if after, err = s.app.Store.CursorAt(ctx, q.From); err != nil {
			return page, err
		}
	}
	page.Events, err = s.app.Store.Events(ctx, after, q.Limit+1)
	if page.More = len(page.Events) > q.Limit; page.More {
		page.Events = page.Events[:q.Limit]
	}
	if len(page.Events) > 0 {
		after = page.Events[len(page.Events)-1].Cursor
	}
	page.Next = after.String()
	return page, err
}
