package store

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// Confirmation is a person's yes to one preview. It makes at most one batch.
type Confirmation struct {
	// Token names the preview. If that is an upload, the upload is deleted.
	Token string
	// Lines, if set, is called once the rows have their refunds. What it returns is
	// stored as JSON.
	Lines func() any
}

func storeConfirmation(ctx context.Context, tx pgx.Tx, batchID string, c *Confirmation) error {
	if c == nil {
		return nil
	}
	var lines any
	if c.Lines != nil {
		lines = toJSON(c.Lines())
	}
	_, err := tx.Exec(ctx, `
		WITH used AS (DELETE FROM uploads WHERE id = $1)
		INSERT INTO batch_confirmations (token, batch_id, lines) VALUES ($1, $2, $3)`, c.Token, batchID, lines)
	return err
}

// ConfirmedBatch returns the id of the batch that a confirmation made, or ErrNotFound.
func (s *Store) ConfirmedBatch(ctx context.Context, token string) (id string, err error) {
	err = s.pool.QueryRow(ctx, `SELECT batch_id FROM batch_confirmations WHERE token = $1`, token).Scan(&id)
	return id, orNotFound(err)
}

// BatchLines reads what Confirmation.Lines returned, or returns ErrNotFound.
func (s *Store) BatchLines(ctx context.Context, batchID string, into any) error {
	return orNotFound(s.pool.QueryRow(allowing(ctx, bulkLimit), `
		SELECT lines FROM batch_confirmations WHERE batch_id = $1 AND lines IS NOT NULL`, batchID).Scan(into))
}
