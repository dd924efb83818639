package postgres

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// The layout of Config.Dir. A "home" is a directory that belongs to the account
// Postgres runs as, and holds the password and the data.
const (
	lockName     = "postgres.lock"
	logName      = "postgres.log"
	clusterName  = "cluster"     // the home of a complete cluster
	stagingName  = "cluster.new" // its home until initdb has finished
	dataName     = "data"
	passwordName = "password"
)

// cluster is a locked Config.Dir, with the programs and the account to run it.
//
// Two locks guard it. This process alone holds the one on lockName, so a second
// Start is refused at once. Every Postgres process inherits the one on its
// home, so taking that proves that all of them have ended. A pid cannot prove
// it: a zombie still has one, and so has a stranger after a reboot.
type cluster struct {
	dir      string
	lock     *os.File
	log      *os.File
	logStart int64
	programs programs
	account  *syscall.Credential // nil: this process's own
}

func openCluster(ctx context.Context, dir string, primary *Server) (*cluster, error) {
	if dir == "" {
		return nil, errors.New("no directory was given for its data")
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	c := &cluster{dir: dir}
	if err := c.open(ctx, primary); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *cluster) open(ctx context.Context, primary *Server) (err error) {
	if err := c.claim(); err != nil {
		return err
	}
	if c.log, err = os.OpenFile(c.path(logName), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600); err != nil {
		return err
	}
	if c.logStart, err = c.log.Seek(0, io.SeekEnd); err != nil {
		return err
	}
	if c.account, err = accountFor(c.path(clusterName)); err != nil {
		return err
	}
	major, _ := os.ReadFile(c.path(clusterName, dataName, "PG_VERSION")) // Missing before the first start.
	if c.programs, err = findPrograms(ctx, strings.TrimSpace(string(major))); err != nil {
		return err
	}
	if _, err := os.Stat(c.path(clusterName)); errors.Is(err, fs.ErrNotExist) {
		return c.create(ctx, primary)
	}
	if err := c.awaitIdle(ctx, clusterName); err != nil {
		return err
	}
	return os.RemoveAll(c.pidFile())
}

func (c *cluster) claim() (err error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	if c.lock, err = os.OpenFile(c.path(lockName), os.O_CREATE|os.O_RDWR, 0o600); err != nil {
		return err
	}
	err = tryLock(c.lock)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return fmt.Errorf("%s is in use by another server: stop that one or choose another directory", c.dir)
	}
	return err
}

func (c *cluster) close() {
	if c.programs.release != nil {
		_ = c.programs.release()
	}
	if c.lock != nil {
		// Closing is not enough while a child forked elsewhere has yet to exec.
		_ = syscall.Flock(int(c.lock.Fd()), syscall.LOCK_UN)
	}
	c.lock.Close()
	c.log.Close()
}

// create makes the data beside the final place, so that an interrupted first start
// leaves nothing that looks like a cluster. With a primary, it copies that one's.
func (c *cluster) create(ctx context.Context, primary *Server) error {
	password, program, arguments := rand.Text(), "initdb", func(home string) []string {
		return []string{
			"--pgdata", filepath.Join(home, dataName), "--pwfile", filepath.Join(home, passwordName),
			"--username", superuser, "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync",
		}
	}
	if primary != nil {
		password, program, arguments = primary.password, "pg_basebackup", primary.backupArguments
	}
	if err := c.stage(ctx, password); err != nil {
		return err
	}
	making, err := c.run(ctx, program, stagingName, arguments)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		making.kill()
		return ctx.Err()
	case <-making.done:
	}
	if making.err != nil {
		return c.withLog(fmt.Errorf("%s: %w", program, making.err))
	}
	return os.Rename(c.path(stagingName), c.path(clusterName))
}

// stage makes a home that has only its password.
func (c *cluster) stage(ctx context.Context, secret string) error {
	home, password := c.path(stagingName), c.path(stagingName, passwordName)
	if err := c.awaitIdle(ctx, stagingName); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.RemoveAll(home); err != nil {
		return err
	}
	if err := os.Mkdir(home, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(password, []byte(secret), 0o600); err != nil || c.account == nil {
		return err
	}
	uid, gid := int(c.account.Uid), int(c.account.Gid)
	return errors.Join(os.Chown(password, uid, gid), os.Chown(home, uid, gid))
}

// run starts a Postgres program that holds the lock on a home. The arguments
// are built from the path by which that program can reach the home.
func (c *cluster) run(ctx context.Context, program, homeName string, arguments func(home string) []string) (*process, error) {
	home, err := c.lockHome(ctx, homeName)
	if err != nil {
		return nil, err
	}
	defer home.Close()

	path := home.Name()
	if c.account != nil {
		path = inheritedPath(home)
	}
	cmd := exec.CommandContext(context.WithoutCancel(ctx), filepath.Join(c.programs.dir, program), arguments(path)...)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "LC_ALL=C", "TZ=UTC"} // Not the user's PG* settings.
	cmd.Stdout, cmd.Stderr = c.log, c.log
	cmd.ExtraFiles = []*os.File{home}
	// A process group of its own keeps a terminal's Ctrl-C from reaching it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: c.account}
	return startProcess(cmd)
}

// awaitIdle returns once no Postgres process uses a home.
func (c *cluster) awaitIdle(ctx context.Context, homeName string) error {
	home, err := c.lockHome(ctx, homeName)
	if err != nil {
		return err
	}
	return home.Close()
}

func (c *cluster) lockHome(ctx context.Context, homeName string) (*os.File, error) {
	ctx, cancel := context.WithTimeout(ctx, exitTimeout)
	defer cancel()
	home, err := os.Open(c.path(homeName))
	if err != nil {
		return nil, err
	}
	for err = tryLock(home); errors.Is(err, syscall.EWOULDBLOCK) && ctx.Err() == nil; err = tryLock(home) {
		time.Sleep(pollInterval)
	}
	if err != nil {
		home.Close()
		return nil, fmt.Errorf("wait for the earlier Postgres in %s to end: %w", c.dir, errors.Join(ctx.Err(), err))
	}
	return home, nil
}

func tryLock(file *os.File) error {
	return syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
}

func (c *cluster) password() (string, error) {
	password, err := os.ReadFile(c.path(clusterName, passwordName))
	return string(password), err
}

func (c *cluster) pidFile() string {
	return c.path(clusterName, dataName, "postmaster.pid")
}

func (c *cluster) path(names ...string) string {
	return filepath.Join(c.dir, filepath.Join(names...))
}

// withLog adds to an error the last lines logged since the cluster was opened.
func (c *cluster) withLog(err error) error {
	const tailLines = 10
	text, _ := os.ReadFile(c.path(logName))
	if int64(len(text)) <= c.logStart {
		return err
	}
	lines := strings.Split(strings.TrimSpace(string(text[c.logStart:])), "\n")
	tail := strings.Join(lines[max(0, len(lines)-tailLines):], "\n  ")
	return fmt.Errorf("%w\n%s ends with:\n  %s", err, c.path(logName), tail)
}
