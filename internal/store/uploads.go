package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Upload is a file that someone has given to the console and not yet acted on.
type Upload struct {
	ID, Owner, Name string
	Content         []byte
}

// SaveUpload stores a file for a while, and deletes all but its owner's newest.
func (s *Store) SaveUpload(ctx context.Context, u Upload, lifetime time.Duration, keep int) error {
	_, err := s.pool.Exec(allowing(ctx, bulkLimit), `
		WITH older AS (DELETE FROM uploads WHERE id IN (SELECT id FROM uploads WHERE owner = $2 ORDER BY expires_at DESC OFFSET $6))
		INSERT INTO uploads (id, owner, name, content, expires_at) VALUES ($1, $2, $3, $4, now() + $5)`,
		u.ID, u.Owner, u.Name, u.Content, lifetime, keep-1)
	return err
}

// GetUpload returns one of its owner's files, or ErrNotFound.
func (s *Store) GetUpload(ctx context.Context, id, owner string) (Upload, error) {
	rows, _ := s.pool.Query(allowing(ctx, bulkLimit), `
		SELECT id, owner, name, content FROM uploads WHERE id = $1 AND owner = $2 AND expires_at > now()`, id, owner)
	u, err := pgx.CollectOneRow(rows, pgx.RowToStructByPos[Upload])
	return u, orNotFound(err)
}

// DeleteUpload deletes one of its owner's files, if it is there.
func (s *Store) DeleteUpload(ctx context.Context, id, owner string) error {
	_, err := s.pool.Exec(ctx, `DELETE FROM uploads WHERE id = $1 AND owner = $2`, id, owner)
	return err
}
