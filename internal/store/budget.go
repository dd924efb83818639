package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// Reserve takes the account's next turn at its provider, where turns are gap
// apart across all processes, and returns how long it is until then. If that
// would be longer than patience it takes none.
func (s *Store) Reserve(ctx context.Context, account string, gap, patience time.Duration) (wait time.Duration, ok bool, err error) {
	err = s.pool.QueryRow(ctx, `
		INSERT INTO account_rates AS r VALUES ($1, clock_timestamp() + $2::interval)
		ON CONFLICT (account) DO UPDATE SET free_at = greatest(r.free_at, clock_timestamp()) + $2::interval
		WHERE r.free_at < clock_timestamp() + $3::interval
		RETURNING free_at - $2::interval - clock_timestamp()`, account, gap, patience).Scan(&wait)
	if errors.Is(err, pgx.ErrNoRows) {
		return 0, false, nil
	}
	return wait, err == nil, err
}

// ReserveSpare is Reserve for work that can wait. It takes a turn only if nobody
// has booked one, or if such work has had none for as long as every.
func (s *Store) ReserveSpare(ctx context.Context, account string, gap, every time.Duration) (wait time.Duration, ok bool, err error) {
	err = s.pool.QueryRow(ctx, `
		INSERT INTO account_rates AS r VALUES ($1, clock_timestamp() + $2::interval, clock_timestamp() + $3::interval)
		ON CONFLICT (account) DO UPDATE SET free_at = greatest(r.free_at, clock_timestamp()) + $2::interval, look_at = excluded.look_at
		WHERE least(r.free_at, r.look_at) <= clock_timestamp()
		RETURNING free_at - $2::interval - clock_timestamp()`, account, gap, every).Scan(&wait)
	if errors.Is(err, pgx.ErrNoRows) {
		return 0, false, nil
	}
	return wait, err == nil, err
}
