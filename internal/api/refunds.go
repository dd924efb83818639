package api

import (
	"context"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

const longestWait = time.Minute

// RefundPage is a page of refunds.
type RefundPage struct {
	Data       []refund.View `json:"data" nullable:"false"`
	NextCursor *string       `json:"next_cursor" doc:"Null on the last page"`
}

// Timeline is all that has happened to a refund, oldest first.
type Timeline struct {
	Data []refund.Entry `json:"data" nullable:"false"`
}

// ByID is the id in a path. It is exported for huma's sake.
type ByID struct {
	ID string `path:"id"`
}

var ourID = regexp.MustCompile(`^[a-z]{2}_[0-9a-z]{26}$`)

// id returns an id that is safe to look up, and finds nothing if it is not ours.
func (in ByID) id() string {
	if id := refund.CanonicalID(in.ID); ourID.MatchString(id) {
		return id
	}
	return ""
}

// Patience is the Prefer header. It is exported for huma's sake.
type Patience struct {
	Prefer string `header:"Prefer" doc:"wait=N holds the reply up to N seconds, 60 at most, for an outcome"`
}

func (s *server) refundRoutes() {
	register(s, route{
		id: "create-refund", method: http.MethodPost, path: "/v1/refunds", summary: "Ask for a refund",
		action: app.RequestRefund, status: http.StatusAccepted, body: reflect.TypeFor[NewRefund](), timeout: longestWait,
	}, s.createRefund)
	register(s, route{
		id: "list-refunds", method: http.MethodGet, path: "/v1/refunds", summary: "List refunds", action: app.View,
	}, s.listRefunds)
	register(s, route{
		id: "get-refund", method: http.MethodGet, path: "/v1/refunds/{id}", summary: "Get a refund", action: app.View, timeout: longestWait,
	}, s.getRefund)
	register(s, route{
		id: "list-events", method: http.MethodGet, path: "/v1/refunds/{id}/events", summary: "Get a refund's timeline", action: app.View,
	}, s.listEvents)
}

func (s *server) getRefund(ctx context.Context, in *struct {
	ByID
	Patience
}) (*reply[refund.View], error) {
	promptly, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	r, err := session(ctx).Refund(promptly, in.id())
	if err != nil {
		return nil, err
	}
	return &reply[refund.View]{s.awaitOutcome(ctx, r, in.Patience).View()}, nil
}

var preferWait = regexp.MustCompile(`(?i)\bwait\s*=\s*"?([0-9]{1,6})`)

// awaitOutcome returns the refund when it has an outcome, or as it last was.
func (s *server) awaitOutcome(ctx context.Context, r *refund.Refund, p Patience) *refund.Refund {
	match := preferWait.FindStringSubmatch(p.Prefer)
	if match == nil {
		return r
	}
	seconds, _ := strconv.Atoi(match[1])
	ctx, cancel := context.WithTimeout(ctx, min(time.Duration(seconds)*time.Second, longestWait))
	defer cancel()
	// Not package retry: this pauses before its first read, and a shutdown ends it.
	for gap := 25 * time.Millisecond; !r.Status().Ended() && r.Status() != refund.NeedsReview; gap = min(gap*3/2, 500*time.Millisecond) {
		select {
		case <-ctx.Done():
			return r
		case <-s.stopping:
			return r
		case <-time.After(gap):
		}
		if newer, err := session(ctx).Refund(ctx, r.ID); err == nil {
			r = newer
		}
	}
	return r
}

func (s *server) listEvents(ctx context.Context, in *ByID) (*reply[Timeline], error) {
	entries, err := session(ctx).Timeline(ctx, in.id())
	return &reply[Timeline]{Timeline{entries}}, err
}

func views(all []*refund.Refund) []refund.View {
	shown := make([]refund.View, len(all))
	for i, r := range all {
		shown[i] = r.View()
	}
	return shown
}
