package postgres

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// URL returns the superuser's connection string for a database. The database
// "postgres" always exists.
func (s *Server) URL(database string) string {
	address := url.URL{
		Scheme:   "postgres",
		User:     url.UserPassword(superuser, s.password),
		Host:     s.Address(),
		Path:     "/" + database,
		RawQuery: "sslmode=disable",
	}
	return address.String()
}

// CreateDatabase creates a database unless it exists.
func (s *Server) CreateDatabase(ctx context.Context, name string) error {
	return EnsureDatabase(ctx, s.URL("postgres"), name)
}

// DropDatabase drops a database if it exists, ending its sessions.
func (s *Server) DropDatabase(ctx context.Context, name string) error {
	statement := "DROP DATABASE IF EXISTS " + pgx.Identifier{name}.Sanitize() + " WITH (FORCE)"
	if err := execute(ctx, s.URL("postgres"), statement); err != nil {
		return fmt.Errorf("drop database %q: %w", name, err)
	}
	return nil
}

// EnsureDatabase creates a database, unless it exists, on the server that
// serverURL connects to.
func EnsureDatabase(ctx context.Context, serverURL, name string) error {
	// The loser of two concurrent creations gets a unique violation instead.
	const duplicateDatabase, uniqueViolation = "42P04", "23505"

	err := execute(ctx, serverURL, "CREATE DATABASE "+pgx.Identifier{name}.Sanitize())
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	if err == nil || refused && (refusal.Code == duplicateDatabase || refusal.Code == uniqueViolation) {
		return nil
	}
	return fmt.Errorf("create database %q: %w", name, err)
}

func execute(ctx context.Context, databaseURL, statement string) error {
	conn, err := pgx.Connect(ctx, databaseURL)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
