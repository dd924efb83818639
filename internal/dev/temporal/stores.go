package temporal

import (
	"context"
	"fmt"
	"io/fs"
	"net"
	"strconv"

	"github.com/jackc/pgx/v5"
	"go.temporal.io/server/common/config"
	"go.temporal.io/server/common/persistence/sql/sqlplugin/postgresql"
	"go.temporal.io/server/schema"
	versions "go.temporal.io/server/schema/postgresql/v12"

	"refundflow/internal/dev/postgres"
)

// historyShards cannot change once a database has been used.
const historyShards = 4

// store is one of Temporal's two databases.
type store struct {
	database string
	schema   string // path in the server's embedded schemas
	version  string
	maxConns int // for each of the four services
}

var (
	mainStore       = store{"temporal", "postgresql/v12/temporal/schema.sql", versions.Version, 20}
	visibilityStore = store{"temporal_visibility", "postgresql/v12/visibility/schema.sql", versions.VisibilityVersion, 8}
)

// prepareStores creates whatever is missing of both databases and returns the
// server's settings for them.
func prepareStores(ctx context.Context, postgresURL string) (config.Persistence, error) {
	server, err := pgx.ParseConfig(postgresURL)
	if err != nil {
		return config.Persistence{}, err
	}
	stores := map[string]config.DataStore{}
	for _, s := range []store{mainStore, visibilityStore} {
		if err := postgres.EnsureDatabase(ctx, postgresURL, s.database); err != nil {
			return config.Persistence{}, err
		}
		if err := s.prepare(ctx, server.Copy()); err != nil {
			return config.Persistence{}, fmt.Errorf("database %s: %w", s.database, err)
		}
		stores[s.database] = config.DataStore{SQL: s.settings(server)}
	}
	return config.Persistence{
		DefaultStore:     mainStore.database,
		VisibilityStore:  visibilityStore.database,
		NumHistoryShards: historyShards,
		DataStores:       stores,
	}, nil
}

// prepare applies the schema in one transaction, so that an interrupted start
// leaves all of it or none.
func (s store) prepare(ctx context.Context, server *pgx.ConnConfig) error {
	server.Database = s.database
	conn, err := pgx.ConnectConfig(ctx, server)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		// The lock waits out the transaction of a start that was just killed.
		if _, err := tx.Exec(ctx, "SELECT pg_advisory_xact_lock(1);"+versionTable); err != nil {
			return err
		}
		inserted, err := tx.Exec(ctx, insertVersion, s.database, s.version)
		if err != nil || inserted.RowsAffected() == 0 {
			return err
		}
		statements, err := fs.ReadFile(schema.Assets(), s.schema)
		if err == nil {
			_, err = tx.Exec(ctx, string(statements))
		}
		return err
	})
}

// The server refuses to start on a database whose version, as recorded in this
// table, is older than its own.
const (
	versionTable = `
		CREATE TABLE IF NOT EXISTS schema_version (
			version_partition      int,
			db_name                varchar(255),
			creation_time          timestamp,
			curr_version           varchar(64),
			min_compatible_version varchar(64),
			PRIMARY KEY (version_partition, db_name))`
	insertVersion = `INSERT INTO schema_version VALUES (0, $1, now(), $2, $2) ON CONFLICT DO NOTHING`
)

func (s store) settings(server *pgx.ConnConfig) *config.SQL {
	return &config.SQL{
		PluginName:      postgresql.PluginNamePGX,
		ConnectProtocol: "tcp",
		ConnectAddr:     net.JoinHostPort(server.Host, strconv.Itoa(int(server.Port))),
		User:            server.User,
		Password:        server.Password,
		DatabaseName:    s.database,
		MaxConns:        s.maxConns,
		MaxIdleConns:    s.maxConns,
	}
}
