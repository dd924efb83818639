package store

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// settings hold for every statement. A direct connection gets them once, as it
// starts. A pooler such as PgBouncer refuses them there, and may give each
// transaction another session, so behind one each transaction sets them itself.
var settings = map[string]string{
	// A process that freezes inside a transaction must not keep a payment locked.
	"idle_in_transaction_session_timeout": "10s",
	// Every statement has an index made for it. A plan made while a table was still
	// small, or by statistics from then, must not go on scanning it as it grows.
	"enable_seqscan": "off",
	"jit":            "off",
}

// The locks rely on each statement seeing what was committed before it.
const (
	isolation    = "read committed"
	setIsolation = `SET transaction_isolation = '` + isolation + `'`
)

var setLocally = func() string {
	var calls []string
	for name, value := range settings {
		calls = append(calls, fmt.Sprintf("set_config('%s', '%s', true)", name, value))
	}
	return "SELECT " + strings.Join(calls, ", ")
}()

// behindPooler reports whether something stands between us and our session. A
// pooler makes up the process id that it greets a client with.
func behindPooler(ctx context.Context, config *pgx.ConnConfig) (pooled bool, err error) {
	err = withConnection(ctx, config, func(conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, statementLimit)
		defer cancel()
		var pid uint32
		err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid)
		pooled = pid != conn.PgConn().PID()
		return err
	})
	return pooled, err
}

// configureSessions prepares connections for a pooler, or for the lack of one.
func configureSessions(config *pgx.ConnConfig, pooled bool) {
	if pooled {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // which names no prepared statement
		return
	}
	config.RuntimeParams["default_transaction_isolation"] = isolation
	for name, value := range settings {
		config.RuntimeParams[name] = value
	}
}

// pool is a pgxpool.Pool that keeps to the settings behind a pooler. They travel
// with the first statement of each transaction, at no extra round trip.
type pool struct {
	conns  *pgxpool.Pool
	pooled bool
}

// connection is one that is lent by a pool.
type connection struct {
	*pgxpool.Conn
	pooled bool
}

func (p pool) Acquire(ctx context.Context) (connection, error) {
	conn, err := p.conns.Acquire(ctx)
	return connection{conn, p.pooled}, err
}

func (c connection) inTransaction() bool { return c.Conn.Conn().PgConn().TxStatus() != 'I' }

// Batch sends a batch that may begin a transaction, or go on with one.
func (c connection) Batch(ctx context.Context, b *pgx.Batch) error {
	if c.pooled && !c.inTransaction() {
		b = withSettings(b)
	}
	return c.SendBatch(ctx, b).Close()
}

func (p pool) Begin(ctx context.Context) (pgx.Tx, error) {
	if !p.pooled {
		return p.conns.Begin(ctx)
	}
	return p.conns.BeginTx(ctx, pgx.TxOptions{BeginQuery: "BEGIN; " + setIsolation + "; " + setLocally})
}

func withSettings(b *pgx.Batch) *pgx.Batch {
	var all pgx.Batch
	all.Queue(setIsolation)
	all.Queue(setLocally)
	all.QueuedQueries = append(all.QueuedQueries, b.QueuedQueries...)
	return &all
}

func (p pool) SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults {
	if !p.pooled {
		return p.conns.SendBatch(ctx, b)
	}
	results := p.conns.SendBatch(ctx, withSettings(b))
	for range 2 {
		_, _ = results.Exec() // an error comes again with the next result
	}
	return results
}

func (p pool) sendOne(ctx context.Context, sql string, args []any) pgx.BatchResults {
	if len(args) > 0 {
		if _, isMode := args[0].(pgx.QueryExecMode); isMode {
			args = args[1:] // a batch takes none, and no plan is cached here anyway
		}
	}
	var b pgx.Batch
	b.Queue(sql, args...)
	return p.SendBatch(ctx, &b)
}

func (p pool) Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error) {
	if !p.pooled {
		return p.conns.Exec(ctx, sql, args...)
	}
	results := p.sendOne(ctx, sql, args)
	tag, err := results.Exec()
	return tag, firstError(err, results.Close())
}

func (p pool) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	if !p.pooled {
		return p.conns.Query(ctx, sql, args...)
	}
	results := p.sendOne(ctx, sql, args)
	rows, err := results.Query()
	all := &batchRows{Rows: rows, results: results}
	if err != nil {
		all.Close()
	}
	return all, err
}

func (p pool) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	if !p.pooled {
		return p.conns.QueryRow(ctx, sql, args...)
	}
	return batchRow{p.sendOne(ctx, sql, args)}
}

// batchRows ends its batch, and so commits it, when its rows are closed.
type batchRows struct {
	pgx.Rows
	results pgx.BatchResults
	err     error
}

func (r *batchRows) Next() bool {
	more := r.Rows.Next()
	if !more {
		r.Close()
	}
	return more
}

func (r *batchRows) Close() {
	if r.results != nil {
		r.Rows.Close()
		r.err, r.results = r.results.Close(), nil
	}
}

func (r *batchRows) Err() error { return firstError(r.Rows.Err(), r.err) }

type batchRow struct{ results pgx.BatchResults }

func (r batchRow) Scan(into ...any) error {
	err := r.results.QueryRow().Scan(into...)
	if ended := r.results.Close(); ended != nil && (err == nil || errors.Is(err, pgx.ErrNoRows)) {
		return ended
	}
	return err
}

func firstError(err, later error) error {
	if err != nil {
		return err
	}
	return later
}
