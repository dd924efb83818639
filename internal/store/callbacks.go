package store

import (
	"context"
	"net/url"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// CallbackState says what became of a callback.
type CallbackState string

// The states of a callback.
const (
	CallbackDue         CallbackState = "due"
	CallbackDelivered   CallbackState = "delivered"
	CallbackAbandoned   CallbackState = "abandoned"   // retried for as long as we do
	CallbackDismissed   CallbackState = "dismissed"   // an operator gave it up
	CallbackUnaddressed CallbackState = "unaddressed" // there was nowhere to send it
)

// Callback is a stored callback that is due.
type Callback struct {
	Seq      int64
	ID       string
	Body     []byte
	DueSince time.Time
	// MobilePay is true when the merchant expects MobilePay's form.
	MobilePay bool
	// RedirectURL, if an operator has set it, replaces the URL of the request.
	RedirectURL string
}

// Delivery is what one try did to one callback.
type Delivery struct {
	Of    Callback
	State CallbackState
	// Entry goes on the timeline, unless its Type is empty.
	Entry refund.Entry
}

func addCallback(b *pgx.Batch, r *refund.Refund, c *refund.Callback) {
	b.Queue(`INSERT INTO callbacks (refund_id, id, body, due_since) VALUES ($1, $2, $3, $4)`, r.ID, c.ID, toJSON(c), c.Timestamp)
	after := time.Duration(0)
	if r.Status().Ended() {
		after = workflowHeadStart
	}
	enqueueCallback(b, r, after)
}

// The workflow sends a refund's final callback itself if it gets there first.
const workflowHeadStart = 2 * time.Second

func callbackLane(r *refund.Refund) string {
	u, err := url.Parse(r.Request.CallbackURL)
	if err != nil {
		return "callback"
	}
	return hostLane(u)
}

func hostLane(u *url.URL) string { return "callback " + u.Host }

// enqueueCallback uses the lane of the host that the refund's callbacks now go to.
func enqueueCallback(b *pgx.Batch, r *refund.Refund, after time.Duration) {
	b.Queue(`
		INSERT INTO tasks (kind, subject, lane, due_at)
		VALUES ($1, $2, coalesce((SELECT lane FROM callback_redirects WHERE refund_id = $2), $3), now() + $4::interval)`+askAgain,
		TaskCallback, r.ID, callbackLane(r), after)
}

// DueCallbacks returns a refund's undelivered callbacks, oldest first.
func (s *Store) DueCallbacks(ctx context.Context, id string) ([]Callback, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT seq, id, body, due_since, (SELECT origin->>'mobilepay' IS NOT NULL FROM refunds WHERE id = $1),
		       coalesce((SELECT url FROM callback_redirects WHERE refund_id = $1), '')
		FROM callbacks WHERE refund_id = $1 AND state = 'due' ORDER BY seq`, id)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Callback])
}

// StoredCallback is a callback in any state, without its body.
type StoredCallback struct {
	ID, Type  string
	CreatedAt time.Time
	State     CallbackState
	// RedirectURL, if an operator has set it, replaces the URL of the request.
	RedirectURL string
}

// Callbacks returns all of a refund's callbacks, oldest first.
func (s *Store) Callbacks(ctx context.Context, id string) ([]StoredCallback, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT id, body->>'type', (body->>'timestamp')::timestamptz, state,
		       coalesce((SELECT url FROM callback_redirects WHERE refund_id = $1), '')
		FROM callbacks WHERE refund_id = $1 ORDER BY seq`, id)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[StoredCallback])
}

// RecordDeliveries ends a run of a callback task. If retry is not zero, the
// task runs again after that long.
func (s *Store) RecordDeliveries(ctx context.Context, t Task, deliveries []Delivery, retry time.Duration) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		for _, d := range deliveries {
			// One that was redirected or resent during the try is due anew.
			b.Queue(`UPDATE callbacks SET state = $3 WHERE refund_id = $1 AND seq = $2 AND state = 'due' AND due_since = $4`,
				t.Subject, d.Of.Seq, d.State, d.Of.DueSince)
			if d.Entry.Type != "" {
				addToTimeline(b, t.Subject, d.Entry)
			}
		}
		if retry > 0 {
			repeat(b, t, retry, 0)
		} else {
			finish(b, t)
		}
	})
}

// Redirected reports whether an operator has given a refund's callbacks a URL.
func (s *Store) Redirected(ctx context.Context, id string) (redirected bool, err error) {
	err = s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM callback_redirects WHERE refund_id = $1)`, id).Scan(&redirected)
	return redirected, err
}

// ResendCallback makes a refund's latest callback due now, under its old id.
func (s *Store) ResendCallback(ctx context.Context, r *refund.Refund, by string) error {
	now := time.Now().UTC()
	var b pgx.Batch
	var seq int64
	if err := s.pool.QueryRow(ctx, `SELECT seq FROM callbacks WHERE refund_id = $1 ORDER BY seq DESC LIMIT 1`, r.ID).Scan(&seq); err != nil {
		return orNotFound(err)
	}
	b.Queue(`UPDATE callbacks SET state = 'due', due_since = $3 WHERE refund_id = $1 AND seq = $2`, r.ID, seq, now)
	addToTimeline(&b, r.ID, refund.Entry{At: now, Type: "callback_resent", Actor: by})
	enqueueCallback(&b, r, 0)
	expediteTask(&b, TaskCallback, r.ID)
	defer s.nudge()
	return s.pool.SendBatch(ctx, &b).Close()
}
