package store

import (
	"context"
	"time"
)

// UpdateToken implements providers.TokenStore with a row lock. A token that
// update returns is stored even if ctx has ended: the old one may be used up.
func (s *Store) UpdateToken(ctx context.Context, account string, update func(stored []byte) ([]byte, error)) error {
	tx, err := s.pool.Begin(ctx)
	if err != nil {
		return err
	}
	regardless := context.WithoutCancel(ctx)
	defer func() { _ = tx.Rollback(regardless) }()

	if _, err := tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = '2min'`); err != nil {
		return err
	}
	var token []byte
	// The row may be locked for as long as another process waits for the provider.
	err = tx.QueryRow(allowing(ctx, 2*time.Minute), `
		INSERT INTO account_tokens (account) VALUES ($1)
		ON CONFLICT (account) DO UPDATE SET account = $1 RETURNING token`, account).Scan(&token)
	if err != nil {
		return err
	}
	if token, err = update(token); err != nil {
		return err
	}
	if _, err := tx.Exec(regardless, `UPDATE account_tokens SET token = $2 WHERE account = $1`, account, token); err != nil {
		return err
	}
	return tx.Commit(regardless)
}
