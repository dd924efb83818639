package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A nudge tells dispatchers that there are tasks, so that they need not wait
// for their next poll. Losing one costs only that wait. NOTIFY is sent outside
// the transaction that made the tasks, where it would serialise all commits.
const (
	nudgeChannel = "refundflow_tasks"
	nudgeSpacing = 40 * time.Millisecond
)

func (s *Store) nudge() {
	select {
	case s.owed <- struct{}{}:
	default:
	}
}

func (s *Store) sendNudges(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.owed:
			_, _ = s.pool.Exec(ctx, "NOTIFY "+nudgeChannel)
			time.Sleep(nudgeSpacing)
		}
	}
}

// Listen calls nudged whenever any process has added or finished tasks. It
// returns when ctx ends or its connection is lost. Behind a pooler, which may lend
// a listening session to anyone, it hears only of this process's tasks.
func (s *Store) Listen(ctx context.Context, nudged func()) error {
	for s.pool.pooled {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.owed:
			nudged()
		}
	}
	return s.withOwnConnection(ctx, func(conn *pgx.Conn) error {
		// Saying LISTEN again tells a quiet connection from a silent one.
		for {
			if _, err := conn.Exec(ctx, "LISTEN "+nudgeChannel); err != nil {
				return err
			}
			if err := relayNudges(ctx, conn, nudged); !pgconn.Timeout(err) {
				return err
			}
		}
	})
}

func relayNudges(ctx context.Context, conn *pgx.Conn, nudged func()) (err error) {
	ctx, cancel := context.WithTimeout(ctx, statementLimit)
	defer cancel()
	for err == nil {
		nudged()
		_, err = conn.WaitForNotification(ctx)
	}
	return err
}
