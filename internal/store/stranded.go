package store

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// OpenAccount is an account, at one provider, that has open refunds.
type OpenAccount struct {
	Account, Provider string
	Refunds           int
}

// OpenAccounts returns the accounts that open refunds were asked of. It reads all
// open refunds, so it is for the start of a process and for doctor.
func (s *Store) OpenAccounts(ctx context.Context) ([]OpenAccount, error) {
	rows, _ := s.pool.Query(ctx, `SELECT account, provider, count(*) FROM refunds WHERE status IN `+openStatuses+` GROUP BY 1, 2 ORDER BY 1, 2`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[OpenAccount])
}

// WakeAccount makes the workflows of an account's open refunds act now. It skips
// a refund that is being changed, whose workflow is about to act anyway.
func (s *Store) WakeAccount(ctx context.Context, a OpenAccount) error {
	_, err := s.pool.Exec(allowing(ctx, bulkLimit), `
		WITH woken AS (
			UPDATE refunds SET wake_by = now() WHERE id = ANY (ARRAY(
				SELECT id FROM refunds WHERE status IN `+openStatuses+` AND wake_by > now() AND account = $1 AND provider = $2
				FOR UPDATE SKIP LOCKED))
			RETURNING id
		)
		INSERT INTO tasks (kind, subject, lane) SELECT 'signal', id, 'wake' FROM woken`+askAgain, a.Account, a.Provider)
	return err
}
