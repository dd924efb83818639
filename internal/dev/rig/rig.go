// Package rig runs the real programs as child processes, on a real Postgres and
// a real Temporal, for the end-to-end tests, the fault run and the benchmark.
// Everything listens on loopback, and anything can be killed.
package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"refundflow/internal/dev/postgres"
	"refundflow/internal/envfile"
	"refundflow/internal/retry"
)

// prebuiltSandbox names a variable with the path of a sandbox program to run
// Temporal from. Linking one takes longer than most tests.
const prebuiltSandbox = "REFUNDFLOW_TEST_SANDBOX"

// Rig is one Postgres and one Temporal, which deployments share.
type Rig struct {
	// Root is the checkout; Dir holds data and logs; Bin holds the programs.
	Root, Dir, Bin string

	Postgres        *postgres.Server
	Temporal        *Process
	TemporalAddress string
	UIURL           string

	postgresPort int
}

// Start builds the programs and starts Postgres and Temporal. The first build
// takes minutes.
func Start(ctx context.Context) (_ *Rig, err error) {
	r := &Rig{postgresPort: FreePort()}
	defer func() {
		if err != nil {
			r.Stop()
		}
	}()
	if r.Dir, err = os.MkdirTemp("", "refundflow-"); err != nil {
		return nil, err
	}
	r.Bin = filepath.Join(r.Dir, "bin")
	if r.Root, err = build(ctx, r.Bin); err != nil {
		return nil, err
	}
	if err := r.StartPostgres(ctx); err != nil {
		return nil, err
	}
	port, uiPort := strconv.Itoa(FreePort()), strconv.Itoa(FreePort())
	r.TemporalAddress, r.UIURL = "127.0.0.1:"+port, "http://127.0.0.1:"+uiPort
	r.Temporal = &Process{
		Path: cmp.Or(os.Getenv(prebuiltSandbox), r.Program("sandbox")), Args: []string{"temporal", "--port", port, "--ui-port", uiPort, "--log", filepath.Join(r.Dir, "temporal-server.log")},
		Settings: envfile.Settings{"POSTGRES_URL": r.Postgres.URL("postgres")},
		LogFile:  filepath.Join(r.Dir, "temporal.log"), ReadyURL: r.UIURL,
	}
	return r, r.Temporal.Start(ctx)
}

// Program returns the path of sandbox, starter or worker.
func (r *Rig) Program(name string) string { return filepath.Join(r.Bin, name) }

// StartPostgres starts Postgres, again if it was killed, on the same port.
func (r *Rig) StartPostgres(ctx context.Context) error {
	server, err := postgres.Start(ctx, postgres.Config{Dir: filepath.Join(r.Dir, "postgres"), Port: r.postgresPort})
	if err == nil {
		r.Postgres = server
	}
	return err
}

// WipeTemporal restarts Temporal with empty databases.
func (r *Rig) WipeTemporal(ctx context.Context) error {
	r.Temporal.Kill()
	if err := errors.Join(r.Postgres.DropDatabase(ctx, "temporal"), r.Postgres.DropDatabase(ctx, "temporal_visibility")); err != nil {
		return err
	}
	return r.Temporal.Start(ctx)
}

// Stop ends Temporal and Postgres and removes their data, unless the variable
// KEEP_RIG is set.
func (r *Rig) Stop() {
	if r.Temporal != nil {
		r.Temporal.Kill()
	}
	if r.Postgres != nil {
		_ = r.Postgres.Stop()
	}
	if os.Getenv("KEEP_RIG") != "" {
		fmt.Fprintln(os.Stderr, "data and logs are in", r.Dir)
		return
	}
	_ = os.RemoveAll(r.Dir)
}

var handedOut sync.Map

// FreePort returns a loopback port below the range that outgoing connections
// use, so that it is still free when a killed process comes back.
func FreePort() int {
	for {
		port := 12000 + rand.IntN(20000)
		if _, taken := handedOut.LoadOrStore(port, true); taken {
			continue
		}
		if listener, err := listen(port); err == nil {
			_ = listener.Close()
			return port
		}
	}
}

func listen(port int) (net.Listener, error) {
	return new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:"+strconv.Itoa(port))
}

// Until calls check until it returns nil, and returns its last error if ctx
// ends first.
func Until(ctx context.Context, check func() error) error {
	pauses := retry.Backoff{First: 20 * time.Millisecond, Longest: 250 * time.Millisecond, Factor: 1.5}
	if err := pauses.Do(ctx, check); err != nil {
		return fmt.Errorf("gave up waiting: %w", err)
	}
	return nil
}
