package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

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
