package store

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// undelivered selects the refunds whose latest callback was given up, or has been
// due for more than a moment.
const undelivered = `
	SELECT refund_id, due_since FROM callbacks c
	WHERE state IN ('due', 'abandoned') AND due_since < now() - interval '3 seconds'
	  AND seq = (SELECT max(seq) FROM callbacks WHERE refund_id = c.refund_id)`

// withAddress adds to each refund_id where its callbacks go: a redirect, or else the
// URL that its request asked for, or else $1.
const withAddress = `,
	LATERAL (SELECT
		(SELECT url FROM callback_redirects WHERE refund_id = chosen.refund_id) AS redirect,
		(SELECT request->>'status_callback_url' FROM refunds WHERE id = chosen.refund_id) AS asked OFFSET 0) own,
	LATERAL (SELECT coalesce(redirect, asked, $1) AS url) effective,
	LATERAL (SELECT coalesce(lower(substring(url FROM '//([^/?#]*)')), '') AS host) part`

// Endpoint is a host that callbacks do not reach.
type Endpoint struct {
	Host string `json:"host" doc:"With its port, if the URL has one"`
	// URL never shows a redirect or REFUND_CALLBACK_URL, which may hold a secret.
	URL     *string   `json:"url" doc:"Null if there are several, or if it is a redirect or REFUND_CALLBACK_URL"`
	Refunds int       `json:"refunds"`
	Since   time.Time `json:"since"`
}

// FailingEndpoints groups undelivered callbacks by host. The hosts that began to
// fail last come first, so that old ones cannot hide them.
func (s *Store) FailingEndpoints(ctx context.Context, defaultURL string, limit int) ([]Endpoint, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT host, CASE WHEN min(url) = max(url) THEN min(asked) FILTER (WHERE redirect IS NULL) END, count(*), min(due_since)
		FROM (`+undelivered+`) chosen`+withAddress+`
		GROUP BY 1 ORDER BY 4 DESC, 1 LIMIT $2`, defaultURL, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Endpoint])
}

// Address selects refunds by where their callbacks go: one URL, or any on a host.
type Address struct{ URL, Host string }

// UndeliveredAt returns the refunds whose callbacks do not reach an address.
func (s *Store) UndeliveredAt(ctx context.Context, at Address, defaultURL string) ([]string, error) {
	return s.addressedTo(ctx, undelivered, at, defaultURL)
}

// BoundFor returns the refunds that owe an address a callback, or are open and will.
func (s *Store) BoundFor(ctx context.Context, at Address, defaultURL string) ([]string, error) {
	return s.addressedTo(ctx, `
		SELECT refund_id FROM (`+undelivered+`) late
		UNION SELECT refund_id FROM callbacks WHERE state = 'due'
		UNION SELECT id FROM refunds WHERE status IN `+openStatuses, at, defaultURL)
}

func (s *Store) addressedTo(ctx context.Context, among string, at Address, defaultURL string) ([]string, error) {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), `
		SELECT refund_id FROM (`+among+`) chosen`+withAddress+`
		WHERE url = nullif($2, '') OR host = lower(nullif($3, '')) ORDER BY 1`, defaultURL, at.URL, at.Host)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

const refundsPerStatement = 1000

// RedirectCallbacks sends the refunds' undelivered and future callbacks to another
// URL, starting now and with a new lifetime, and puts entry on their timelines.
func (s *Store) RedirectCallbacks(ctx context.Context, ids []string, to *url.URL, entry refund.Entry) error {
	defer s.nudge()
	for chunk := range slices.Chunk(ids, refundsPerStatement) {
		err := s.exec(ctx, func(b *pgx.Batch) {
			b.Queue(`
				INSERT INTO callback_redirects SELECT unnest($1::text[]), $2, $3
				ON CONFLICT (refund_id) DO UPDATE SET url = $2, lane = $3`, chunk, to.String(), hostLane(to))
			// A try that is under way loses its lease, so it cannot put the next one off.
			b.Queue(`
				WITH revived AS (
					UPDATE callbacks c SET state = 'due', due_since = $3
					WHERE refund_id = ANY ($1) AND (state = 'due' OR state <> 'delivered'
						AND seq = (SELECT max(seq) FROM callbacks WHERE refund_id = c.refund_id))
					RETURNING refund_id
				)
				INSERT INTO tasks (kind, subject, lane) SELECT DISTINCT 'callback', refund_id, $2::text FROM revived`+
				askAgain+`, lane = excluded.lane, leased = false, due_at = now()`, chunk, hostLane(to), entry.At)
			b.Queue(`INSERT INTO timeline (refund_id, entry) SELECT unnest($1::text[]), $2`, chunk, toJSON(entry))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// DismissCallbacks gives up the refunds' undelivered callbacks, and puts entry on
// the timeline of each that had any. It returns how many did.
func (s *Store) DismissCallbacks(ctx context.Context, ids []string, entry refund.Entry) (count int, err error) {
	for chunk := range slices.Chunk(ids, refundsPerStatement) {
		tag, err := s.pool.Exec(ctx, `
			WITH dismissed AS (
				UPDATE callbacks c SET state = 'dismissed'
				WHERE refund_id = ANY ($1) AND (state = 'due' OR state = 'abandoned'
					AND seq = (SELECT max(seq) FROM callbacks WHERE refund_id = c.refund_id))
				RETURNING refund_id
			), noted AS (
				UPDATE refunds SET erased = false WHERE id = ANY ($1) AND erased
			)
			INSERT INTO timeline (refund_id, entry) SELECT refund_id, $2 FROM dismissed GROUP BY 1`, chunk, toJSON(entry))
		if err != nil {
			return count, err
		}
		count += int(tag.RowsAffected())
	}
	return count, nil
}
