package store

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// AccountFingerprints say which account at a provider a name stands for.
type AccountFingerprints struct {
	Account, Provider string
	Fingerprints      []string
}

// FormerName returns another name under which the account has refunds, or "".
func (s *Store) FormerName(ctx context.Context, a AccountFingerprints) (name string, err error) {
	err = s.pool.QueryRow(allowing(ctx, bulkLimit), `
		SELECT coalesce(min(account), '') FROM account_fingerprints f
		WHERE fingerprint = ANY ($2) AND account <> $1
		  AND (SELECT true FROM refunds r WHERE r.account COLLATE "C" = f.account AND r.provider = f.provider LIMIT 1)`,
		a.Account, a.Fingerprints).Scan(&name)
	return name, err
}

// SaveFingerprints gives the fingerprints to the account. It keeps its earlier ones
// only if it has made refunds since, so that a setting that was wrong for one start
// leaves no trace. An account's first ones stand for all its refunds until then.
func (s *Store) SaveFingerprints(ctx context.Context, a AccountFingerprints) error {
	return s.exec(ctx, func(b *pgx.Batch) {
		b.Queue(`SELECT pg_advisory_xact_lock(hashtext('account fingerprints'))`)
		b.Queue(`DELETE FROM account_fingerprints WHERE fingerprint = ANY ($2) AND account <> $1`, a.Account, a.Fingerprints)
		b.Queue(`
			INSERT INTO account_fingerprints (fingerprint, provider, account, since)
			SELECT unnest($3::text[]), $2, $1, CASE WHEN EXISTS (SELECT FROM account_fingerprints WHERE account = $1) THEN now() ELSE '-infinity' END
			ON CONFLICT DO NOTHING`, a.Account, a.Provider, a.Fingerprints)
		b.Queue(`
			DELETE FROM account_fingerprints WHERE account = $1 AND fingerprint <> ALL ($2)
			AND coalesce(since > (SELECT created_at FROM refunds WHERE account COLLATE "C" = $1 ORDER BY id DESC LIMIT 1), true)`,
			a.Account, a.Fingerprints)
	})
}
