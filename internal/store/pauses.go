package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// Pause is an account whose provider fails. The zero value is none.
type Pause struct {
	// Call is the kind of call that fails.
	Call string
	// Throttled is true if the latest call to fail was answered with 429.
	Throttled bool
	// Age is how long it has failed, and Left how long it is until the next probe.
	Age, Left time.Duration
}

// PauseOf returns an account's pause, if it has one.
func (s *Store) PauseOf(ctx context.Context, account string) (p Pause, err error) {
	err = s.pool.QueryRow(ctx, `SELECT call, throttled, now() - since, probe_at - now() FROM account_pauses WHERE account = $1 AND lapses_at > now()`, account).
		Scan(&p.Call, &p.Throttled, &p.Age, &p.Left)
	if errors.Is(err, pgx.ErrNoRows) {
		return Pause{}, nil
	}
	return p, err
}

// PauseAccount keeps every process from the account's provider for a while. The
// pause lapses if no probe fails within grace after that.
func (s *Store) PauseAccount(ctx context.Context, account, call string, throttled bool, length, grace time.Duration) error {
	_, err := s.pool.Exec(ctx, `
		INSERT INTO account_pauses AS p VALUES ($1, $2, now(), now() + $3::interval, now() + $3::interval + $4::interval, $5)
		ON CONFLICT (account) DO UPDATE SET call = $2, throttled = $5, since = CASE WHEN p.lapses_at > now() THEN p.since ELSE now() END,
			probe_at = greatest(p.probe_at, excluded.probe_at), lapses_at = greatest(p.lapses_at, excluded.lapses_at)`,
		account, call, length, grace, throttled)
	return err
}

// TakeProbe reports whether the caller is the one to try a paused account now. The
// next may after gap.
func (s *Store) TakeProbe(ctx context.Context, account string, gap time.Duration) (bool, error) {
	tag, err := s.pool.Exec(ctx, `UPDATE account_pauses SET probe_at = now() + $2::interval WHERE account = $1 AND probe_at <= now()`, account, gap)
	return tag.RowsAffected() > 0, err
}

// ResumeAccount ends an account's pause.
func (s *Store) ResumeAccount(ctx context.Context, account string) error {
	defer s.nudge()
	_, err := s.pool.Exec(ctx, `DELETE FROM account_pauses WHERE account = $1`, account)
	return err
}

// PausedAccount is an account that sends nothing for now, as people are shown it.
type PausedAccount struct {
	Account   string    `json:"account"`
	Since     time.Time `json:"since"`
	Unsent    int       `json:"unsent" doc:"Its refunds that are still requested"`
	Cause     string    `json:"cause" enum:"rate_limited,failing,rewind" doc:"rate_limited if the provider answers 429, failing if it answers 5xx or not at all, and rewind while the database is checked or recovered"`
	NextTryAt time.Time `json:"next_try_at" doc:"The provider is not tried again before this"`
}

// Throttled reports whether the provider answers 429.
func (p PausedAccount) Throttled() bool { return p.Cause == "rate_limited" }

// Rewound reports whether the account waits for the database, and not for its provider.
func (p PausedAccount) Rewound() bool { return p.Cause == "rewind" }

// PausedAccounts returns the accounts that are paused now. While the database is not
// trusted, that is all of them.
func (s *Store) PausedAccounts(ctx context.Context, all []string) ([]PausedAccount, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT account, since, (SELECT count(*) FROM refunds WHERE status = 'requested' AND refunds.account = p.account), cause, greatest(probe_at, now())
		FROM (
			SELECT account, since, CASE WHEN throttled THEN 'rate_limited' ELSE 'failing' END AS cause, probe_at
			FROM account_pauses WHERE lapses_at > now() AND `+trusted+`
			UNION ALL
			SELECT unnest($1::text[]), greatest(break_to, (SELECT max(lost_until) FROM rewinds WHERE dismissal IS NULL)), 'rewind', now()
			FROM continuity WHERE single AND NOT `+trusted+`
		) p ORDER BY account`, all)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[PausedAccount])
}
