package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Webhook is a stored event.
type Webhook struct {
	ID         string       `json:"id"`
	Account    string       `json:"account"`
	Event      refund.Event `json:"event"`
	ReceivedAt time.Time    `json:"received_at"`
}

// webhookID is the name by which a person points at a stored event.
const webhookID = `'wh_' || left(encode(sha256(convert_to(account, 'UTF8') || digest), 'hex'), 16)`

const unmatched = `NOT matched AND dismissal IS NULL AND received_at > now() - interval '30 days'`

// CountUnmatched counts the events of the last 30 days that found no place, and
// that nobody has dismissed.
func (s *Store) CountUnmatched(ctx context.Context) (count int, err error) {
	err = s.pool.QueryRow(ctx, `SELECT count(*) FROM webhooks WHERE `+unmatched).Scan(&count)
	return count, err
}

// Unmatched returns the newest events that found no place.
func (s *Store) Unmatched(ctx context.Context, limit int) ([]Webhook, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT `+webhookID+`, account, event, received_at FROM webhooks WHERE `+unmatched+` ORDER BY received_at DESC LIMIT $1`, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Webhook])
}

// Matchable returns unmatched events of the last days whose refund or dispute has
// become known since, because they came before our call's reply or the dispute's first event.
func (s *Store) Matchable(ctx context.Context) ([]Webhook, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT `+webhookID+`, account, event, received_at FROM webhooks w
		WHERE NOT matched AND received_at > now() - interval '3 days'
		  AND (w.account = (SELECT account FROM refunds WHERE provider_refund_id = w.provider_refund_ref LIMIT 1)
		       OR w.event->>'kind' = 'dispute' AND w.event->>'payment_id' IS NULL
		          AND EXISTS (`+disputedPayment("w.account", "w.event->>'entry_id'")+`))
		ORDER BY received_at LIMIT 1000`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Webhook])
}

// WebhookFilter selects the unmatched events that fit all of its fields that are set.
type WebhookFilter struct {
	IDs     []string
	Account string
	Before  time.Time
}

// DismissWebhooks takes unmatched events off the list, and returns how many. They
// stay stored with entry, and are still applied if their refund turns up.
func (s *Store) DismissWebhooks(ctx context.Context, f WebhookFilter, entry refund.Entry) (int, error) {
	tag, err := s.pool.Exec(allowing(ctx, bulkLimit), `
		UPDATE webhooks SET dismissal = $1 WHERE `+unmatched+`
		AND (coalesce(cardinality($2::text[]), 0) = 0 OR `+webhookID+` = ANY ($2))
		AND $3::text IN ('', account) AND ($4 OR received_at < $5)`, toJSON(entry), f.IDs, f.Account, f.Before.IsZero(), f.Before)
	return int(tag.RowsAffected()), err
}
