package postgres

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/dev/tool"
	"refundflow/internal/retry"
)

// PgBouncer is a real PgBouncer in front of a Server. It has its default settings,
// apart from its mode, its address and its passwords.
type PgBouncer struct {
	server  *Server
	address string
	dir     string
	process *process
}

// StartPgBouncer starts one on a loopback port, in the mode session or transaction.
func (s *Server) StartPgBouncer(ctx context.Context, mode string) (_ *PgBouncer, err error) {
	program, err := tool.Find("pgbouncer")
	if err != nil {
		return nil, err
	}
	port, err := freePort(ctx, 0)
	if err != nil {
		return nil, err
	}
	b := &PgBouncer{server: s, address: net.JoinHostPort(host, strconv.Itoa(port))}
	if b.dir, err = os.MkdirTemp("", "pgbouncer-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			b.Stop()
		}
	}()
	account, err := accountFor(b.dir) // it refuses to run as root, as Postgres does
	if err != nil {
		return nil, err
	}
	if err := b.configure(mode, port, account); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(b.dir, "log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	command := exec.CommandContext(context.WithoutCancel(ctx), program, "pgbouncer.ini")
	command.Dir, command.Stderr, command.SysProcAttr = b.dir, log, &syscall.SysProcAttr{Setpgid: true, Credential: account}
	if b.process, err = startProcess(command); err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	err = retry.Backoff{First: 20 * time.Millisecond, Longest: 250 * time.Millisecond, Factor: 1.5}.Do(ctx, func() error {
		conn, err := pgx.Connect(ctx, b.URL("postgres"))
		if err != nil {
			return err
		}
		return conn.Close(ctx)
	})
	if err != nil {
		text, _ := os.ReadFile(log.Name())
		return nil, fmt.Errorf("PgBouncer did not start: %w\n%s", err, text)
	}
	return b, nil
}

func (b *PgBouncer) configure(mode string, port int, account *syscall.Credential) error {
	for name, text := range map[string]string{
		"users": fmt.Sprintf("%q %q\n", superuser, b.server.password),
		"pgbouncer.ini": fmt.Sprintf("[databases]\n* = host=%[1]s port=%[2]d\n"+
			"[pgbouncer]\nlisten_addr = %[1]s\nlisten_port = %[3]d\nunix_socket_dir =\nauth_file = users\npool_mode = %[4]s\n",
			host, b.server.port, port, mode),
	} {
		if err := os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o644); err != nil { // only its directory's owner gets here
			return err
		}
	}
	if account == nil {
		return nil
	}
	return os.Chown(b.dir, int(account.Uid), int(account.Gid))
}

// URL returns the address of a database through PgBouncer.
func (b *PgBouncer) URL(database string) string {
	address, _ := url.Parse(b.server.URL(database)) // which is well-formed
	address.Host = b.address
	return address.String()
}

// Stop ends PgBouncer and removes its files.
func (b *PgBouncer) Stop() {
	if b.process != nil {
		b.process.kill()
	}
	_ = os.RemoveAll(b.dir)
}
