// Package store keeps the truth about money in Postgres: refunds, payments,
// webhooks, callbacks, and the work that is still owed for them.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"refundflow/internal/refund"
)

// ErrNotFound means that what was asked for is not stored.
var ErrNotFound = errors.New("not found")

// Rejected reports whether Postgres found fault with a statement or its data,
// which is a bug, as opposed to being unreachable, restarting or overloaded.
func Rejected(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.Contains([]string{"22", "23", "42"}, pgErr.Code[:2])
}

const (
	defaultPoolSize = 12
	// A worker and an API then fit into PgBouncer's default of 20 sessions.
	poolSizeBehindPooler = 8
)

// Store is a pool of connections to one Refundflow database.
type Store struct {
	pool pool
	// owed has room for one nudge; see notify.go.
	owed chan struct{}
	stop context.CancelFunc

	watch          *statementWatch
	recentRefunds  recent[*refund.Refund]
	recentWebhooks recent[Received]
}

// Connect opens the pool and checks that the database answers.
func Connect(ctx context.Context, url string) (*Store, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The cause would repeat the URL, and may not manage to hide its password.
		return nil, errors.New("not a Postgres URL such as postgres://user:password@host:5432/refundflow")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	// During a failover an address can lead to a replica, where a connection would stay.
	if config.ConnConfig.ValidateConnect == nil && !strings.Contains(url, "target_session_attrs") {
		config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	pooled, err := behindPooler(ctx, config.ConnConfig)
	if err != nil {
		return nil, err
	}
	configureSessions(config.ConnConfig, pooled)
	switch {
	case strings.Contains(url, "pool_max_conns"):
	case pooled:
		config.MaxConns = poolSizeBehindPooler
	default:
		config.MaxConns = defaultPoolSize
	}
	watch := &statementWatch{}
	conns, err := watch.newPool(ctx, config)
	if err != nil {
		return nil, err
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	s := &Store{pool: pool{conns, pooled}, owed: make(chan struct{}, 1), stop: stop, watch: watch}
	if !pooled {
		go s.sendNudges(background)
	}
	return s, nil
}

// Open connects and brings the schema up to date. Processes that start
// together take turns.
func Open(ctx context.Context, url string) (*Store, error) {
	s, err := Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	if err = s.migrate(ctx); err == nil {
		err = s.checkSchema(ctx)
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("setting up the schema: %w", err)
	}
	return s, nil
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

// withOwnConnection lends do a connection outside the pool.
func (s *Store) withOwnConnection(ctx context.Context, do func(*pgx.Conn) error) error {
	return withConnection(ctx, s.pool.conns.Config().ConnConfig, do)
}

func withConnection(ctx context.Context, config *pgx.ConnConfig, do func(*pgx.Conn) error) error {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeLimit)
		defer cancel()
		_ = conn.Close(ctx)
	}()
	return do(conn)
}

// Writable returns an error unless the database takes writes. A full disk can still
// take a small one, so it also goes by what other statements have met lately.
func (s *Store) Writable(ctx context.Context) error {
	if _, err := s.Pulse(ctx); err != nil {
		return err
	}
	return s.watch.diskFull()
}

// Close releases the connections.
func (s *Store) Close() {
	s.stop()
	closePool(s.pool.conns)
}

// exec runs statements in one round trip and one transaction.
func (s *Store) exec(ctx context.Context, statements func(*pgx.Batch)) error {
	var b pgx.Batch
	statements(&b)
	return s.pool.SendBatch(ctx, &b).Close()
}

// inTransaction commits the statements only if their callbacks find no fault.
func (s *Store) inTransaction(ctx context.Context, statements func(*pgx.Batch)) error {
	var b pgx.Batch
	statements(&b)
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error { return tx.SendBatch(ctx, &b).Close() })
}

func orNotFound(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return ErrNotFound
	}
	return err
}

// toJSON encodes a type of ours. Only a time beyond the year 9999 can fail, and
// Postgres then refuses the empty text.
func toJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func inUTC(t *time.Time) *time.Time {
	if t == nil {
		return nil
	}
	return new(t.UTC())
}
