// Package postgres runs a private PostgreSQL server as a child process, for the
// sandbox, tests and benchmarks. The server listens on loopback only, keeps all
// its state in one directory and does not outlive its parent.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	host      = "127.0.0.1"
	superuser = "postgres"

	pollInterval = 10 * time.Millisecond
	// exitTimeout bounds every wait for Postgres processes to end.
	exitTimeout = 30 * time.Second
)

// Config says where a server keeps its state and listens.
type Config struct {
	// Dir holds the data, the password and the log. It is created if missing;
	// deleting it gives a fresh server.
	Dir string
	// Port is the TCP port on loopback; 0 picks a free one.
	Port int
	// ReplicaOf makes a new server a streaming replica of another.
	ReplicaOf *Server
}

// Server is a running Postgres. Its methods are safe for concurrent use.
type Server struct {
	port       int
	password   string
	cluster    *cluster
	postmaster *process

	end    sync.Once
	endErr error
}

// Start creates the cluster if Dir has none, starts it and returns once it
// accepts connections, after crash recovery if need be. The context bounds the
// start only: the server runs until Stop, Kill or the end of this process.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	cluster, err := openCluster(ctx, cfg.Dir, cfg.ReplicaOf)
	if err != nil {
		return nil, fmt.Errorf("start Postgres: %w", err)
	}
	s := &Server{cluster: cluster}
	if err := s.start(ctx, cfg.Port); err != nil {
		cluster.close()
		return nil, fmt.Errorf("start Postgres: %w", err)
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, port int) (err error) {
	if s.password, err = s.cluster.password(); err != nil {
		return err
	}
	if s.port, err = freePort(ctx, port); err != nil {
		return err
	}
	s.postmaster, err = s.cluster.run(ctx, "postgres", clusterName, s.arguments)
	if err != nil {
		return err
	}
	if err := s.awaitReady(ctx); err != nil {
		s.postmaster.kill()
		return s.cluster.withLog(err)
	}
	return nil
}

func (s *Server) arguments(home string) []string {
	return []string{
		"-D", filepath.Join(home, dataName),
		"--listen_addresses=" + host,
		"--port=" + strconv.Itoa(s.port),
		"--unix_socket_directories=",
		"--max_connections=300",
		"--shared_buffers=256MB",
		"--fsync=on",
		// The default leaves files in /dev/shm when the server is killed.
		"--dynamic_shared_memory_type=mmap",
	}
}

// awaitReady watches the status line of the pid file, as pg_ctl does.
func (s *Server) awaitReady(ctx context.Context) error {
	const statusLine = 7
	for {
		// The file is missing or short until the postmaster has written it.
		text, _ := os.ReadFile(s.cluster.pidFile())
		lines := strings.Split(string(text), "\n")
		if len(lines) > statusLine && slices.Contains([]string{"ready", "standby"}, strings.TrimSpace(lines[statusLine])) {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.postmaster.done:
			return errors.Join(errors.New("the server exited before it was ready"), s.postmaster.err)
		case <-time.After(pollInterval):
		}
	}
}

// Port returns the port that the server listens on.
func (s *Server) Port() int { return s.port }

// Address returns the host:port that the server listens on.
func (s *Server) Address() string { return net.JoinHostPort(host, strconv.Itoa(s.port)) }

// Stop rolls back open transactions, shuts down cleanly and waits for the
// server to end. After a Stop or Kill it does nothing.
func (s *Server) Stop() error {
	s.end.Do(func() {
		defer s.cluster.close()
		_ = s.postmaster.Signal(syscall.SIGINT) // Fails only if it has ended already.
		select {
		case <-s.postmaster.done:
			if err := s.postmaster.err; err != nil {
				s.endErr = s.cluster.withLog(fmt.Errorf("stop Postgres: %w", err))
			}
		case <-time.After(exitTimeout):
			s.postmaster.kill()
			s.endErr = fmt.Errorf("stop Postgres: killed after waiting %s", exitTimeout)
		}
	})
	return s.endErr
}

// Kill ends the postmaster and its backends with SIGKILL, as a crash would. A
// later Start on the same Dir recovers. After a Stop or Kill it does nothing.
func (s *Server) Kill() error {
	s.end.Do(func() {
		defer s.cluster.close()
		s.postmaster.kill()
		s.endErr = s.cluster.awaitIdle(context.Background(), clusterName)
	})
	return s.endErr
}

// freePort checks that a port is free, or picks one for 0.
func freePort(ctx context.Context, port int) (int, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return 0, err
	}
	return listener.Addr().(*net.TCPAddr).Port, listener.Close()
}
