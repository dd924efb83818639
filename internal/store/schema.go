package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pressly/goose/v3"
)

// ErrNewerSchema means that a newer release has upgraded the database. This one
// would drop the fields that it does not know from whatever it rewrites.
var ErrNewerSchema = errors.New("a newer release has upgraded the database; run that release")

const schemaCheckInterval = 2 * time.Second

// checkSchema returns ErrNewerSchema if the database has a migration beyond ours.
func (s *Store) checkSchema(ctx context.Context) error {
	files, err := migrations.ReadDir("migrations")
	if err != nil {
		return err
	}
	known, err := goose.NumericComponent(files[len(files)-1].Name())
	if err != nil {
		return err
	}
	var applied int64
	if err := s.pool.QueryRow(ctx, `SELECT max(version_id) FROM `+goose.DefaultTablename).Scan(&applied); err != nil {
		return err
	}
	if applied > known {
		return fmt.Errorf("%w (the schema has version %d, and this program knows %d)", ErrNewerSchema, applied, known)
	}
	return nil
}

// AwaitNewerSchema returns ErrNewerSchema once that holds, or ctx's error. It
// outlasts a database that is down.
func (s *Store) AwaitNewerSchema(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(schemaCheckInterval):
		}
		check, cancel := context.WithTimeout(ctx, 10*time.Second)
		err := s.checkSchema(check)
		cancel()
		if errors.Is(err, ErrNewerSchema) {
			return err
		}
	}
}
