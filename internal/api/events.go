package api

import (
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Event is a callback's body with its id.
type Event struct {
	ID        string      `json:"id" doc:"The callback's webhook-id"`
	Type      string      `json:"type"`
	Timestamp time.Time   `json:"timestamp"`
	Data      refund.View `json:"data" doc:"The refund at that moment"`
}

// EventPage is a page of the event feed.
type EventPage struct {
	Data       []Event `json:"data" nullable:"false"`
	NextCursor string  `json:"next_cursor" doc:"Where to go on, now or later. It is never null"`
	HasMore    bool    `json:"has_more" doc:"False when you have caught up"`
}

// storedEventPage is an EventPage whose bodies are passed on as they were stored.
type storedEventPage struct {
	Data       []json.RawMessage `json:"data"`
	NextCursor string            `json:"next_cursor"`
	HasMore    bool              `json:"has_more"`
}

// CallbackLog is a callback, and what has come of sending it.
type CallbackLog struct {
	ID          string              `json:"id" doc:"Its webhook-id"`
	Type        string              `json:"type"`
	Timestamp   time.Time           `json:"timestamp"`
	State       store.CallbackState `json:"state"`
	URL         *string             `json:"url" doc:"Where the refund's callbacks go now; null if nowhere. Of a redirect or REFUND_CALLBACK_URL, only the scheme and host"`
	DefaultURL  bool                `json:"default_url" doc:"True if they go to REFUND_CALLBACK_URL"`
	Tries       int                 `json:"tries"`
	LastTriedAt *time.Time          `json:"last_tried_at"`
	LastError   *string             `json:"last_error" doc:"Why the latest try failed; null if it did not"`
}

// CallbackList is all of a refund's callbacks, oldest first.
type CallbackList struct {
	Data []CallbackLog `json:"data" nullable:"false"`
}

func (s *server) eventRoutes() {
	register(s, route{
		id: "read-feed", method: http.MethodGet, path: "/v1/events", summary: "Read every refund's events, oldest first", action: app.View,
		shows: reflect.TypeFor[EventPage](), also: []errorCode{cursorLost},
	}, s.readFeed)
	register(s, route{
		id: "list-callbacks", method: http.MethodGet, path: "/v1/refunds/{id}/callbacks", summary: "See what came of a refund's callbacks", action: app.View,
	}, listCallbacks)
}

func (s *server) readFeed(ctx context.Context, in *struct {
	Cursor       string `query:"cursor" doc:"The next_cursor of an earlier page. Without it, the feed is read from its start"`
	CreatedAfter string `query:"created_after" doc:"Where to start if there is no cursor: a date (UTC), an RFC 3339 time, or now"`
	Include      string `query:"include" enum:"outside_refunds" doc:"Adds the events of refunds that were made without Refundflow"`
	Limit        int    `query:"limit" minimum:"1" maximum:"200" default:"100"`
}) (*reply[storedEventPage], error) {
	var errs refund.FieldErrors
	query := app.FeedQuery{Cursor: in.Cursor, From: s.app.Now(), Limit: in.Limit, WithOutside: in.Include != ""}
	if in.CreatedAfter != "now" {
		query.From = parseTime("created_after", in.CreatedAfter, &errs)
	}
	if err := invalid(errs); err != nil {
		return nil, err
	}
	found, err := session(ctx).Events(ctx, query)
	page := storedEventPage{Data: make([]json.RawMessage, len(found.Events)), NextCursor: found.Next, HasMore: found.More}
	for i, event := range found.Events {
		page.Data[i] = append([]byte(`{"id":"`+event.ID+`",`), event.Body[1:]...)
	}
	return &reply[storedEventPage]{page}, err
}

func listCallbacks(ctx context.Context, in *ByID) (*reply[CallbackList], error) {
	found, err := session(ctx).Callbacks(ctx, in.id())
	shown := make([]CallbackLog, len(found))
	for i, c := range found {
		shown[i] = CallbackLog{
			ID: c.ID, Type: c.Type, Timestamp: c.CreatedAt.UTC(), State: c.State, URL: refund.OrNull(c.URL), DefaultURL: c.DefaultURL,
			Tries: c.Tries, LastTriedAt: refund.OrNull(c.LastTriedAt), LastError: refund.OrNull(c.LastError),
		}
	}
	return &reply[CallbackList]{CallbackList{shown}}, err
}
