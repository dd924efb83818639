package postgres_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/postgres"
)

const parentDirVariable = "POSTGRES_TEST_PARENT_DIR"

// TestMain doubles as the parent process that one test kills.
func TestMain(m *testing.M) {
	dir := os.Getenv(parentDirVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	_, err := postgres.Start(context.Background(), postgres.Config{Dir: dir})
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func start(t *testing.T, cfg postgres.Config) *postgres.Server {
	t.Helper()
	server, err := postgres.Start(t.Context(), cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, server.Stop()) })
	return server
}

func connect(t *testing.T, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close(context.Background()) })
	return conn
}

func ask(t *testing.T, conn *pgx.Conn, query string) (answer string) {
	t.Helper()
	require.NoError(t, conn.QueryRow(t.Context(), query).Scan(&answer))
	return answer
}

func TestDataSurvivesStopAndKill(t *testing.T) {
	t.Parallel()
	private := t.TempDir()
	require.NoError(t, os.Chmod(private, 0o700))
	cfg := postgres.Config{Dir: filepath.Join(private, "my data")}

	server := start(t, cfg)
	cfg.Port = server.Port()
	url := server.URL("postgres")
	_, err := connect(t, url).Exec(t.Context(), "CREATE TABLE notes AS SELECT 'stopped' AS note")
	require.NoError(t, err)
	require.NoError(t, server.Stop())

	server = start(t, cfg)
	conn := connect(t, url)
	ask(t, conn, "INSERT INTO notes VALUES ('killed') RETURNING note")
	require.NoError(t, server.Kill())
	require.Error(t, conn.Ping(t.Context()), "the backend is gone too")

	start(t, cfg)
	require.Equal(t, "killed stopped", ask(t, connect(t, url), "SELECT string_agg(note, ' ' ORDER BY note) FROM notes"))
	info, err := os.Stat(private)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o700), info.Mode().Perm())
}

func TestRunningServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server := start(t, postgres.Config{Dir: dir})

	t.Run("refuses a second start", func(t *testing.T) {
		_, err := postgres.Start(t.Context(), postgres.Config{Dir: dir})
		require.ErrorContains(t, err, "is in use by another server")
	})
	t.Run("wants the password", func(t *testing.T) {
		_, err := pgx.Connect(t.Context(), strings.Replace(server.URL("postgres"), "@", "x@", 1))
		require.ErrorContains(t, err, "password authentication failed")
	})
	t.Run("creates once and drops a database in use", func(t *testing.T) {
		require.NoError(t, server.CreateDatabase(t.Context(), "my shop"))
		require.NoError(t, server.CreateDatabase(t.Context(), "my shop"))
		conn := connect(t, server.URL("my shop"))
		require.Equal(t, "UTF8", ask(t, conn, "SHOW server_encoding"))
		require.NoError(t, server.DropDatabase(t.Context(), "my shop"))
		require.Error(t, conn.Ping(t.Context()))
	})
	t.Run("quotes the log when it cannot start", func(t *testing.T) {
		require.NoError(t, server.Stop())
		settings := filepath.Join(dir, "cluster", "data", "postgresql.conf")
		require.NoError(t, os.WriteFile(settings, []byte("no_such_setting = 1\n"), 0o600))
		_, err := postgres.Start(t.Context(), postgres.Config{Dir: dir})
		require.ErrorContains(t, err, "no_such_setting")
	})
}

func TestServerEndsWithItsParent(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	parent := exec.CommandContext(t.Context(), os.Args[0])
	parent.Env = append(os.Environ(), parentDirVariable+"="+dir)
	_, err := parent.StdinPipe()
	require.NoError(t, err)
	output, err := parent.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, parent.Start())
	startErr, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	require.Equal(t, "<nil>\n", startErr)

	require.NoError(t, parent.Process.Kill())
	require.Error(t, parent.Wait())

	// Start succeeds only once every process of the earlier server has ended.
	server := start(t, postgres.Config{Dir: dir})
	require.Equal(t, "on", ask(t, connect(t, server.URL("postgres")), "SHOW fsync"))
}
