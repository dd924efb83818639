// Package temporal runs a real Temporal server and its web UI inside this
// process, on loopback, with their state in Postgres. Linking it takes minutes
// and hundreds of megabytes: import it from the sandbox only, never from a test.
package temporal

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/server/common/log"
	"go.temporal.io/server/temporal"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

const (
	startTimeout = time.Minute
	stopTimeout  = 1500 * time.Millisecond
)

// Config says where a server keeps its state and listens.
type Config struct {
	// PostgresURL names any database on the Postgres to use. The databases
	// "temporal" and "temporal_visibility" are created beside it.
	PostgresURL string
	// Port is the frontend's gRPC port on loopback; 0 picks a free one.
	Port int
	// LogFile receives the server's warnings and errors; empty discards them.
	LogFile string
}

// Server is a running Temporal cluster of one node.
type Server struct {
	address  string
	services temporal.Server
	stop     sync.Once
}

// Start prepares the databases, starts the server and returns once it answers.
// It creates no namespace. The context bounds the start only.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	s, err := newServer(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("set up Temporal: %w", err)
	}
	if err = s.services.Start(); err == nil {
		err = s.awaitReady(ctx)
	}
	if err != nil {
		s.Stop()
		return nil, fmt.Errorf("start Temporal (log: %q): %w", cfg.LogFile, err)
	}
	return s, nil
}

func newServer(ctx context.Context, cfg Config) (*Server, error) {
	logger, err := newLogger(cfg.LogFile)
	if err != nil {
		return nil, err
	}
	stores, err := prepareStores(ctx, cfg.PostgresURL)
	if err != nil {
		return nil, err
	}
	frontend, err := freePort(ctx, cfg.Port)
	if err != nil {
		return nil, err
	}
	services, err := temporal.NewServer(append(serverOptions(stores, frontend), temporal.WithLogger(logger))...)
	return &Server{address: loopback(frontend), services: services}, err
}

func newLogger(path string) (log.Logger, error) {
	if path == "" {
		path = os.DevNull
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	encoder := zapcore.NewJSONEncoder(log.DefaultZapEncoderConfig)
	return log.NewZapLogger(zap.New(zapcore.NewCore(encoder, file, zap.WarnLevel))), nil
}

func (s *Server) awaitReady(ctx context.Context) error {
	conn, err := grpc.NewClient(s.address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = workflowservice.NewWorkflowServiceClient(conn).
		GetClusterInfo(ctx, &workflowservice.GetClusterInfoRequest{}, grpc.WaitForReady(true))
	return err
}

// Address returns the frontend's host and port, for a Temporal client.
func (s *Server) Address() string { return s.address }

// Stop shuts the server down and returns within two seconds. What is still
// draining by then goes on in the background; nothing is lost if the process
// exits first, because all state is in Postgres.
func (s *Server) Stop() {
	s.stop.Do(func() {
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			_ = s.services.Stop() // Each service logs its own failure to stop.
		}()
		select {
		case <-stopped:
		case <-time.After(stopTimeout):
		}
	})
}
