package store

import "context"

// DisputeFeedPosition returns how far an account's feed has been read, or "".
func (s *Store) DisputeFeedPosition(ctx context.Context, account string) (position string, err error) {
	err = s.pool.QueryRow(ctx, `SELECT coalesce((SELECT position FROM dispute_feeds WHERE account = $1), '')`, account).Scan(&position)
	return position, err
}

// SaveDisputeFeedPosition notes that the disputes up to a position are stored.
func (s *Store) SaveDisputeFeedPosition(ctx context.Context, account, position string) error {
	_, err := s.pool.Exec(ctx, `INSERT INTO dispute_feeds VALUES ($1, $2) ON CONFLICT (account) DO UPDATE SET position = $2`, account, position)
	return err
}
