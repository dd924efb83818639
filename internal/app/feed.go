package app

import (
	"context"
	"encoding/json"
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
	// WithOutside asks for the events of refunds made elsewhere too.
	WithOutside bool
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
		if after, err = s.app.Store.CursorAt(ctx, q.From, q.WithOutside); err != nil {
			return page, err
		}
	}
	if page.Events, err = s.app.Store.Events(ctx, after, q.Limit+1, q.WithOutside); err != nil {
		return page, err
	}
	if page.More = len(page.Events) > q.Limit; page.More {
		page.Events = page.Events[:q.Limit]
	}
	if len(page.Events) > 0 {
		after = page.Events[len(page.Events)-1].Cursor
	}
	page.Next = after.String()
	return page, s.app.nameProviders(page.Events)
}

// nameProviders completes the events of refunds made elsewhere. A ledger knows only
// its account, and the settings say whose that is.
func (a *App) nameProviders(events []store.Event) (err error) {
	for i, event := range events {
		if !event.Outside {
			continue
		}
		var body refund.Callback
		if err := json.Unmarshal(event.Body, &body); err != nil {
			return err
		}
		if account := a.Accounts[body.Data.Account]; account != nil {
			body.Data.Provider = account.ProviderName
		}
		if events[i].Body, err = json.Marshal(body); err != nil {
			return err
		}
	}
	return nil
}
