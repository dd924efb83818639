package store

import (
	"context"
	"time"
)

// Proof is how the holder of a session signed in. It has no name or role: those
// follow from today's settings, so that a change of them takes effect at once.
type Proof struct {
	// Key is a digest of the key together with the session's token.
	Key []byte `json:"key,omitempty"`

	Issuer  string `json:"issuer,omitempty"`
	Subject string `json:"subject,omitempty"`
	Email   string `json:"email,omitempty"`
	// Groups are the values of the roles claim that had a role.
	Groups []string `json:"groups,omitempty"`
}

// StartSession stores a session under the digest of its token.
func (s *Store) StartSession(ctx context.Context, digest []byte, proof Proof, lifetime time.Duration) error {
	_, err := s.pool.Exec(ctx, `INSERT INTO sessions (token_digest, proof, expires_at) VALUES ($1, $2, now() + $3)`, digest, proof, lifetime)
	return err
}

// SessionProof returns the proof of a session that has not ended, or ErrNotFound.
func (s *Store) SessionProof(ctx context.Context, digest []byte) (proof Proof, err error) {
	err = s.pool.QueryRow(ctx, `SELECT proof FROM sessions WHERE token_digest = $1 AND expires_at > now()`, digest).Scan(&proof)
	return proof, orNotFound(err)
}

// EndSession deletes a session, if there is one.
func (s *Store) EndSession(ctx context.Context, digest []byte) error {
	_, err := s.pool.Exec(ctx, `DELETE FROM sessions WHERE token_digest = $1`, digest)
	return err
}

// DeleteExpired deletes the sessions, counts of failures and uploads whose time is up.
func (s *Store) DeleteExpired(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, `
		WITH s AS (DELETE FROM sessions WHERE token_digest IN (SELECT token_digest FROM sessions WHERE expires_at < now() FOR UPDATE SKIP LOCKED)),
		     u AS (DELETE FROM uploads WHERE id IN (SELECT id FROM uploads WHERE expires_at < now() FOR UPDATE SKIP LOCKED))
		DELETE FROM sign_in_failures WHERE address IN (SELECT address FROM sign_in_failures WHERE resets_at < now() FOR UPDATE SKIP LOCKED)`)
	return err
}

// CountSignIn records an attempt, and returns how many attempts from its address
// had failed before it in the current window. One statement does both, so that
// attempts made at once, or on several servers, cannot overtake the count.
func (s *Store) CountSignIn(ctx context.Context, address string, failed bool, window time.Duration) (before int, err error) {
	err = s.pool.QueryRow(ctx, `
		INSERT INTO sign_in_failures AS f (address, failures, resets_at) VALUES ($1, $2::boolean::integer, now() + $3)
		ON CONFLICT (address) DO UPDATE SET
			failures  = excluded.failures + CASE WHEN f.resets_at > now() THEN f.failures ELSE 0 END,
			resets_at = CASE WHEN f.resets_at > now() AND f.failures > 0 THEN f.resets_at ELSE excluded.resets_at END
		RETURNING failures - $2::boolean::integer`, address, failed, window).Scan(&before)
	return before, err
}

// FirstEmail returns the address with which an account first signed in, which is
// this one if the account is new. It returns ErrNotFound if the account is new and
// the address is empty or belongs to another.
func (s *Store) FirstEmail(ctx context.Context, issuer, subject, email string) (first string, err error) {
	if email != "" {
		if _, err := s.pool.Exec(ctx, `INSERT INTO identities (issuer, subject, email) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, issuer, subject, email); err != nil {
			return "", err
		}
	}
	err = s.pool.QueryRow(ctx, `SELECT email FROM identities WHERE issuer = $1 AND subject = $2`, issuer, subject).Scan(&first)
	return first, orNotFound(err)
}
