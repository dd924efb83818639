// Package store keeps the truth about money in Postgres: refunds, payments,
// webhooks, callbacks, and the work that is still owed for them.
package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

//go:embed migrations/*.sql
var migrations embed.FS

// ErrNotFound means that there is no such refund, payment or batch.
var ErrNotFound = errors.New("not found")

// Rejected reports whether Postgres found fault with a statement or its data,
// which is a bug, as opposed to being unreachable, restarting or overloaded.
func Rejected(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.Contains([]string{"22", "23", "42"}, pgErr.Code[:2])
}

const defaultPoolSize = 12

// Store is a pool of connections to one Refundflow database.
type Store struct {
	pool *pgxpool.Pool
	// owed has room for one nudge; see notify.go.
	owed chan struct{}
	stop context.CancelFunc
}

// Connect opens the pool and checks that the database answers.
func Connect(ctx context.Context, url string) (*Store, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The cause would repeat the URL, and may not manage to hide its password.
		return nil, errors.New("not a Postgres URL such as postgres://user:password@host:5432/refundflow")
	}
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = defaultPoolSize
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	// A process that freezes inside a transaction must not keep a payment locked.
	config.ConnConfig.RuntimeParams["idle_in_transaction_session_timeout"] = "10s"
	config.ConnConfig.RuntimeParams["default_transaction_isolation"] = "read committed"
	// Every statement has an index made for it. Plans are cached, and one made
	// while a table was still small must not go on scanning it as it grows.
	config.ConnConfig.RuntimeParams["enable_seqscan"] = "off"
	config.ConnConfig.RuntimeParams["jit"] = "off"
	pool, err := newPool(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := ping(ctx, pool); err != nil {
		closePool(pool)
		return nil, err
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	s := &Store{pool: pool, owed: make(chan struct{}, 1), stop: stop}
	go s.sendNudges(background)
	return s, nil
}

// Open connects and brings the schema up to date. Processes that start
// together take turns.
func Open(ctx context.Context, url string) (*Store, error) {
	s, err := Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx); err != nil {
		s.Close()
		return nil, fmt.Errorf("setting up the schema: %w", err)
	}
	return s, nil
}

func (s *Store) migrate(ctx context.Context) error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
	if err != nil {
		return err
	}
	config := s.pool.Config().ConnConfig
	config.Tracer = nil // a migration takes as long as its tables are large
	db := stdlib.OpenDB(*config)
	defer db.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, files, goose.WithSessionLocker(locker))
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return err
	}
	return s.checkSchema(ctx)
}

// Exclusively runs do while no other process runs anything under that name. The
// lock is a transaction's, so Postgres frees it if its holder goes silent.
func (s *Store) Exclusively(ctx context.Context, name string, do func() error) error {
	return s.withOwnConnection(ctx, func(conn *pgx.Conn) error {
		if _, err := conn.Exec(ctx, `BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'`); err != nil {
			return err
		}
		if _, err := conn.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext($1))`, name); err != nil {
			return err
		}
		return do()
	})
}

// Ping reports whether the database answers.
func (s *Store) Ping(ctx context.Context) error { return ping(ctx, s.pool) }

// ping sets its own deadline, since pgx does not trace a ping.
func ping(ctx context.Context, pool *pgxpool.Pool) error {
	ctx, cancel := context.WithTimeout(ctx, statementLimit)
	defer cancel()
	return pool.Ping(ctx)
}

// Close releases the connections.
func (s *Store) Close() {
	s.stop()
	closePool(s.pool)
}
