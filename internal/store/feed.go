package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"
)

// The feed lists every callback in an order that only ever grows at its end.
//
// A number that is drawn inside a transaction cannot give that order, because
// transactions commit in another one. So a refund's transaction only leaves a row
// in feed_arrivals, and positions are given afterwards, to what has committed.
// Those who give them take turns, but no writer waits for them, and they wait for
// no writer. A refund's callbacks are written under its payment's lock, so they
// commit in the order of their seq, and get their positions in that order.
//
// The events of refunds made elsewhere take the same way, and are marked as outside.

// ErrCursorLost means that the feed has no such place. A restored database gives
// its positions out again, so going on from there would pass over events.
var ErrCursorLost = errors.New("the cursor is not of this feed")

const arrivalsPerStatement = 2000

// Cursor is a place in the feed: just after one event. Its zero value is the start.
type Cursor struct {
	position int64
	// mark tells the transaction that gave the position from one that gave it
	// again after a restore.
	mark int64
}

func (c Cursor) String() string { return fmt.Sprintf("ev_%x_%x", c.position, c.mark) }

// ParseCursor reads what Cursor.String wrote.
func ParseCursor(text string) (c Cursor, ok bool) {
	_, err := fmt.Sscanf(text, "ev_%x_%x", &c.position, &c.mark)
	return c, err == nil && c.position >= 0 && c.String() == text
}

// Event is a callback as the feed lists it.
type Event struct {
	ID string
	// Body is a refund.Callback, as it was stored.
	Body   []byte
	Cursor Cursor
	// Outside is true if it is about a refund made elsewhere, and so is no callback.
	Outside bool
}

// Events returns up to limit events that follow a cursor. Fewer mean that none
// is left of those that had committed when it was called.
func (s *Store) Events(ctx context.Context, after Cursor, limit int, withOutside bool) ([]Event, error) {
	// Arrivals that the reader has not asked for may stand before any number that it has.
	for atOnce, drained := limit, false; ; atOnce = arrivalsPerStatement {
		events, arrivals, err := s.readFeed(ctx, after, limit, withOutside)
		if err != nil || len(events) == limit || !arrivals || drained {
			return events, err
		}
		placed, err := s.placeArrivals(ctx, atOnce)
		if err != nil {
			return nil, err
		}
		drained = placed < atOnce
	}
}

// shownIf is text and no parameter, so that a cached plan can use the partial index.
func shownIf(withOutside bool) string {
	if withOutside {
		return "true"
	}
	return "NOT outside"
}

func (s *Store) readFeed(ctx context.Context, after Cursor, limit int, withOutside bool) (events []Event, arrivals bool, err error) {
	known := after == Cursor{}
	err = s.exec(ctx, func(b *pgx.Batch) {
		// Arrivals are looked for first: one that moves meanwhile is then in the page.
		b.Queue(`SELECT EXISTS (SELECT FROM feed_arrivals), $3 OR EXISTS (SELECT FROM feed WHERE position = $1 AND mark = $2)`,
			after.position, after.mark, known).QueryRow(func(row pgx.Row) error { return row.Scan(&arrivals, &known) })
		b.Queue(`
			SELECT c.id, c.body, f.position, f.mark, f.outside
			FROM feed f, LATERAL (
				SELECT id, body FROM callbacks WHERE NOT f.outside AND refund_id = f.refund_id AND seq = f.seq
				UNION ALL SELECT id, body FROM outside_events WHERE f.outside AND seq = f.seq OFFSET 0) c
			WHERE f.position > $1 AND `+shownIf(withOutside)+` ORDER BY f.position LIMIT $2`, after.position, limit).
			Query(func(rows pgx.Rows) (err error) {
				events, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (e Event, err error) {
					err = row.Scan(&e.ID, &e.Body, &e.Cursor.position, &e.Cursor.mark, &e.Outside)
					return e, err
				})
				return err
			})
	})
	if err == nil && !known {
		return nil, false, ErrCursorLost
	}
	return events, arrivals, err
}

// CursorAt returns the place just before the first event from a time on, or the
// end of the feed if there is none.
func (s *Store) CursorAt(ctx context.Context, from time.Time, withOutside bool) (c Cursor, err error) {
	if err := s.ExtendFeed(ctx); err != nil {
		return c, err
	}
	err = s.pool.QueryRow(ctx, `
		SELECT position, mark FROM feed WHERE `+shownIf(withOutside)+`
		AND position <= (SELECT position FROM feed WHERE reached < $1 ORDER BY reached DESC, position DESC LIMIT 1)
		ORDER BY position DESC LIMIT 1`, from).
		Scan(&c.position, &c.mark)
	if errors.Is(err, pgx.ErrNoRows) {
		return Cursor{}, nil
	}
	return c, err
}

// ExtendFeed gives a position to every callback that has committed. Readers do
// that for themselves; calling it now and then leaves them little to do.
func (s *Store) ExtendFeed(ctx context.Context) error {
	for {
		if placed, err := s.placeArrivals(ctx, arrivalsPerStatement); err != nil || placed < arrivalsPerStatement {
			return err
		}
	}
}

// placeArrivals is one transaction and one round trip, so that a process that
// freezes cannot keep the lock, and a pooler sees nothing that outlasts it.
func (s *Store) placeArrivals(ctx context.Context, limit int) (placed int, err error) {
	err = s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`SELECT pg_advisory_xact_lock(hashtext('refundflow feed'))`)
		b.Queue(`
			WITH moved AS (
				DELETE FROM feed_arrivals WHERE seq = ANY (ARRAY(SELECT seq FROM feed_arrivals ORDER BY seq LIMIT $1)) RETURNING *
			), last AS (
				SELECT position, reached FROM feed ORDER BY position DESC LIMIT 1
			), added AS (
				INSERT INTO feed (position, mark, reached, seq, refund_id, outside)
				SELECT coalesce(last.position, 0) + row_number() OVER earlier, $2::bigint,
				       greatest(last.reached, max(at) OVER earlier), seq, refund_id, outside
				FROM moved LEFT JOIN last ON true
				WINDOW earlier AS (ORDER BY seq ROWS UNBOUNDED PRECEDING)
			)
			SELECT count(*) FROM moved`, limit, rand.Int64()).QueryRow(func(row pgx.Row) error { return row.Scan(&placed) })
	})
	return placed, err
}
