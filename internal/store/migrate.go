package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"io/fs"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

//go:embed migrations/*.sql
var migrations embed.FS

const longestMigrationWait = 10 * time.Minute

// migrate holds goose's own lock in a transaction apart, since a session's lock does
// not survive a pooler. Whoever waits holds no connection, and so leaves the
// pooler's to the one who works.
func (s *Store) migrate(ctx context.Context) error {
	for giveUp := time.Now().Add(longestMigrationWait); time.Now().Before(giveUp); {
		var locked bool
		err := s.withOwnConnection(ctx, func(conn *pgx.Conn) error {
			return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
				if _, err := tx.Exec(ctx, setIsolation+`; SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
					return err
				}
				if err := tx.QueryRow(ctx, `SELECT pg_try_advisory_xact_lock($1)`, lock.DefaultLockID).Scan(&locked); err != nil || !locked {
					return err
				}
				return s.applyMigrations(ctx)
			})
		})
		if err != nil || locked {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(250 * time.Millisecond):
		}
	}
	return errors.New("another process has been upgrading it for " + longestMigrationWait.String())
}

func (s *Store) applyMigrations(ctx context.Context) error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	config := s.pool.conns.Config().ConnConfig
	config.Tracer = nil // a migration takes as long as its tables are large
	db := sql.OpenDB(migrationConnector{stdlib.GetConnector(*config)})
	defer db.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, files)
	if err == nil {
		_, err = provider.Up(ctx)
	}
	return err
}

// migrationConnector gives goose's transactions our settings, pooler or not.
type migrationConnector struct{ driver.Connector }

type migrationConn struct{ *stdlib.Conn }

func (c migrationConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if ours, ok := conn.(*stdlib.Conn); ok {
		return migrationConn{ours}, nil
	}
	return conn, err
}

func (c migrationConn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	tx, err := c.Conn.BeginTx(ctx, options)
	if err != nil {
		return nil, err
	}
	if _, err := c.Conn.Conn().Exec(ctx, setIsolation+"; "+setLocally); err != nil {
		return nil, errors.Join(err, tx.Rollback())
	}
	return tx, nil
}
