package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/retry"
)

func (s *Server) backupArguments(home string) []string {
	return []string{"--dbname", s.URL("postgres"), "--pgdata", filepath.Join(home, dataName), "--write-recovery-conf", "--checkpoint=fast", "--no-sync"}
}

// Dump returns a database as pg_dump writes it.
func (s *Server) Dump(ctx context.Context, database string) ([]byte, error) {
	return s.client(ctx, "pg_dump", database, "--format=custom").Output()
}

// Restore makes a database anew from a Dump.
func (s *Server) Restore(ctx context.Context, database string, dump []byte) error {
	if err := errors.Join(s.DropDatabase(ctx, database), s.CreateDatabase(ctx, database)); err != nil {
		return err
	}
	restore := s.client(ctx, "pg_restore", database, "--exit-on-error")
	restore.Stdin = bytes.NewReader(dump)
	if output, err := restore.CombinedOutput(); err != nil {
		return fmt.Errorf("pg_restore: %w: %s", err, output)
	}
	return nil
}

func (s *Server) client(ctx context.Context, program, database, option string) *exec.Cmd {
	return exec.CommandContext(ctx, filepath.Join(s.cluster.programs.dir, program), option, "--dbname", s.URL(database))
}

// CatchUp returns once a replica has all that its primary has now.
func (s *Server) CatchUp(ctx context.Context, primary *Server) error {
	var position string
	if err := primary.query(ctx, &position, `SELECT pg_current_wal_flush_lsn()::text`); err != nil {
		return err
	}
	return s.await(ctx, `SELECT pg_last_wal_replay_lsn() >= $1::text::pg_lsn`, position)
}

// HoldBack keeps a replica from receiving anything more.
func (s *Server) HoldBack(ctx context.Context) error {
	if err := execute(ctx, s.URL("postgres"), `ALTER SYSTEM SET primary_conninfo = ''`); err != nil {
		return err
	}
	return s.await(ctx, `SELECT pg_reload_conf() AND NOT EXISTS (SELECT FROM pg_stat_wal_receiver)`)
}

// Promote makes a replica a primary, with what it has received.
func (s *Server) Promote(ctx context.Context) error {
	return s.await(ctx, `SELECT NOT pg_is_in_recovery() OR pg_promote()`)
}

func (s *Server) await(ctx context.Context, condition string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	return retry.Backoff{First: pollInterval, Longest: 100 * time.Millisecond, Factor: 2}.Do(ctx, func() error {
		var holds bool
		if err := s.query(ctx, &holds, condition, args...); err != nil || holds {
			return err
		}
		return errors.New("still false: " + condition)
	})
}

func (s *Server) query(ctx context.Context, into any, sql string, args ...any) error {
	conn, err := pgx.Connect(ctx, s.URL("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.QueryRow(ctx, sql, args...).Scan(into)
}
