package store

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A connection can go silent without closing, as when a firewall forgets it or
// Postgres fails over. Only a deadline ends a wait on it, and the pool drops a
// connection whose deadline has passed.
const (
	statementLimit = 10 * time.Second
	bulkLimit      = 10 * time.Minute
	rowLimit       = 10 * time.Millisecond
	pingLimit      = 2 * time.Second
	closeLimit     = 2 * time.Second
)

// A disk counts as full for this long after a statement has found it so.
const fullFor = 30 * time.Second

type (
	limitKey  struct{}
	cancelKey struct{}
)

// allowing lets each statement under ctx take longer than statementLimit.
func allowing(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, limitKey{}, limit)
}

// allowingRows is allowing for work of a known size, so that a small batch does not
// wait as long on a silent connection as the largest may take.
func allowingRows(ctx context.Context, rows int) context.Context {
	return allowing(ctx, min(statementLimit+time.Duration(rows)*rowLimit, bulkLimit))
}

// statementWatch limits every statement and every wait for a connection, whatever
// context its caller has, and acts on errors that are about the whole server. It is a
// tracer, so that no query can forget it.
type statementWatch struct {
	pool *pgxpool.Pool
	// fullAt is when a statement last found the disk full.
	fullAt atomic.Pointer[time.Time]
}

func (w *statementWatch) diskFull() error {
	if at := w.fullAt.Load(); at != nil && time.Since(*at) < fullFor {
		return errors.New("the database's disk is full")
	}
	return nil
}

func (*statementWatch) start(ctx context.Context) context.Context {
	limit, allowed := ctx.Value(limitKey{}).(time.Duration)
	if !allowed {
		limit = statementLimit
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	return context.WithValue(ctx, cancelKey{}, cancel)
}

func (w *statementWatch) end(ctx context.Context, err error) {
	const readOnly, diskFull = "25006", "53100"
	switch pgErr, refused := errors.AsType[*pgconn.PgError](err); {
	case refused && pgErr.Code == readOnly: // the server has been demoted, and new connections find the primary
		w.pool.Reset()
	case refused && pgErr.Code == diskFull:
		w.fullAt.Store(new(time.Now()))
	}
	if cancel, ok := ctx.Value(cancelKey{}).(context.CancelFunc); ok {
		cancel()
	}
}

func (w *statementWatch) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	return w.start(ctx)
}

func (w *statementWatch) TraceQueryEnd(ctx context.Context, _ *pgx.Conn, data pgx.TraceQueryEndData) {
	w.end(ctx, data.Err)
}

func (w *statementWatch) TraceBatchStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceBatchStartData) context.Context {
	return w.start(ctx)
}

func (*statementWatch) TraceBatchQuery(context.Context, *pgx.Conn, pgx.TraceBatchQueryData) {}

func (w *statementWatch) TraceBatchEnd(ctx context.Context, _ *pgx.Conn, data pgx.TraceBatchEndData) {
	w.end(ctx, data.Err)
}

func (w *statementWatch) TraceAcquireStart(ctx context.Context, _ *pgxpool.Pool, _ pgxpool.TraceAcquireStartData) context.Context {
	return w.start(ctx)
}

func (w *statementWatch) TraceAcquireEnd(ctx context.Context, _ *pgxpool.Pool, data pgxpool.TraceAcquireEndData) {
	w.end(ctx, data.Err)
}

// newPool returns a pool that gets over silent connections.
func (w *statementWatch) newPool(ctx context.Context, config *pgxpool.Config) (_ *pgxpool.Pool, err error) {
	config.ConnConfig.Tracer = w
	config.PingTimeout = pingLimit
	// Connections go silent together, so the first that is found takes the others
	// with it. The pool's own ping, which follows a failed one, only drops it.
	config.ShouldPing = func(ctx context.Context, idle pgxpool.ShouldPingParams) bool {
		if idle.IdleDuration < time.Second {
			return false
		}
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), pingLimit)
		defer cancel()
		err := idle.Conn.Ping(ctx)
		if pgconn.Timeout(err) {
			w.pool.Reset()
		}
		return err != nil
	}
	// pgx would keep a broken connection's place in the pool for 15 seconds, while
	// it waits for the server to hang up.
	config.BeforeClose = func(conn *pgx.Conn) {
		if conn.IsClosed() {
			_ = conn.PgConn().Conn().Close()
		}
	}
	w.pool, err = pgxpool.NewWithConfig(ctx, config)
	return w.pool, err
}

// closePool does not wait long for statements that are still under way.
func closePool(pool *pgxpool.Pool) {
	closed := make(chan struct{})
	go func() {
		pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(closeLimit):
	}
}
