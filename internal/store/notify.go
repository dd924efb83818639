package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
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
// returns when ctx ends or its connection is lost.
func (s *Store) Listen(ctx context.Context, nudged func()) error {
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	_, err = conn.Exec(ctx, "LISTEN "+nudgeChannel)
	for err == nil {
		nudged()
		_, err = conn.WaitForNotification(ctx)
	}
	return err
}
