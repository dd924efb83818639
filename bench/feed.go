package main

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
)

// feed reads the whole event feed, with one event for each of many stored refunds,
// and times every page.
func feed(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	stored, err := s.fillFeed(ctx, refunds)
	if err != nil {
		return nil, err
	}
	var waits []time.Duration
	read, cursor := 0, ""
	for more := true; more; {
		began := time.Now()
		page, err := client.Get[struct {
			Data       []struct{} `json:"data"`
			NextCursor string     `json:"next_cursor"`
			HasMore    bool       `json:"has_more"`
		}](ctx, s.Client(rig.Viewer), "/v1/events?cursor="+cursor)
		if err != nil {
			return nil, err
		}
		waits = append(waits, time.Since(began))
		read, cursor, more = read+len(page.Data), page.NextCursor, page.HasMore
	}
	if read != stored {
		return nil, fmt.Errorf("the feed gave %d of %d events", read, stored)
	}
	return results{"events": float64(read), "page_median_ms": millis(waits, .5), "page_p99_ms": millis(waits, .99)}, nil
}

// fillFeed stores refunds, each with a copy of a real callback, and returns how
// many callbacks there are once they all have their place in the feed.
func (s *shop) fillFeed(ctx context.Context, refunds int) (stored int, err error) {
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return 0, err
	}
	defer db.Close(ctx)
	if _, _, err := s.fill(ctx, db, refunds); err != nil {
		return 0, err
	}
	_, err = db.Exec(ctx, `
		INSERT INTO callbacks (refund_id, id, body, state, due_since)
		SELECT r.id, 'msg_' || substr(r.id, 4), real.body, 'delivered', r.created_at
		FROM refunds r, (SELECT refund_id, body FROM callbacks LIMIT 1) real WHERE r.id <> real.refund_id ORDER BY r.id`)
	if err != nil {
		return 0, err
	}
	err = rig.Until(ctx, func() error {
		return s.Client(rig.Viewer).Do(ctx, client.Request{Method: "GET", Path: "/v1/events?created_after=now"}, nil)
	})
	for _, statement := range []string{"VACUUM ANALYZE callbacks, feed, feed_arrivals", "CHECKPOINT"} {
		if err == nil {
			_, err = db.Exec(ctx, statement)
		}
	}
	if err == nil {
		err = db.QueryRow(ctx, `SELECT count(*) FROM callbacks`).Scan(&stored)
	}
	return stored, err
}
