// Package service runs the two long-lived programs, the worker and the API,
// until their context ends, and then lets the work under way finish.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"go.temporal.io/sdk/worker"
	"golang.org/x/sync/errgroup"

	"refundflow/activities"
	"refundflow/internal/api"
	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/console"
	"refundflow/internal/dispatch"
	"refundflow/internal/temporalconn"
	"refundflow/workflows"
)

const (
	defaultMetricsListen = "127.0.0.1:9464"
	// Workflows beyond this many are dropped from memory and replayed when they
	// wake, so a long queue of refunds costs a worker nothing.
	cachedWorkflows = 2000
)

// Service is what both programs are made of.
type Service struct {
	*app.App
	Temporal *temporalconn.Conn
	// Register gives the worker its workflows.
	Register func(workflows.Registry, *activities.Activities)
}

// Open checks the settings and connects. It sets up the database's schema, and
// does not wait for Temporal.
func Open(ctx context.Context, settings *config.Settings) (*Service, error) {
	temporal, err := temporalconn.Connect()
	if err != nil {
		return nil, err
	}
	a, err := app.Open(ctx, settings)
	if err != nil {
		temporal.Close()
		return nil, err
	}
	a.Witness.Temporal, a.Witness.Namespace = temporal.Client, temporal.Namespace
	for _, name := range settings.Unknown() {
		slog.Warn("nothing reads this variable", "name", name)
	}
	return &Service{a, temporal, workflows.Register}, nil
}

// Close releases the connections.
func (s *Service) Close() {
	s.Temporal.Close()
	s.Store.Close()
}

// Serve runs the API and the console. It works while Temporal is down.
func (s *Service) Serve(ctx context.Context) error {
	handler, err := api.New(ctx, s.App)
	if err != nil {
		return err
	}
	if handler, err = console.New(s.App, handler); err != nil {
		return err
	}
	if err := s.keepContinuity(ctx); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.Settings.Listen)
	if err != nil {
		return fmt.Errorf("REFUND_LISTEN: %w", err)
	}
	go func() { _ = s.Temporal.PrepareSoon(ctx, s.Store) }()
	slog.Info("serving", "address", listener.Addr().String())
	return s.serveHTTP(ctx, listener, handler)
}

func (s *Service) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: 64 << 10, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(slog.Default().Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.drainTime())
	defer cancel()
	return server.Shutdown(drain)
}

func (s *Service) keepContinuity(ctx context.Context) error {
	continuity, err := s.WatchContinuity(ctx)
	if err == nil {
		go dispatch.KeepContinuity(ctx, continuity, s.Temporal)
	}
	return err
}

func (s *Service) drainTime() time.Duration { return s.Settings.ProviderTimeout + 10*time.Second }

// Work runs the Temporal worker and the dispatcher.
func (s *Service) Work(ctx context.Context) error {
	if err := s.keepContinuity(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.serveMetrics(ctx) })
	group.Go(func() error { return s.work(ctx) })
	group.Go(func() error {
		s.KeepTotals(ctx)
		return nil
	})
	return group.Wait()
}

func (s *Service) work(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	worker.SetStickyWorkflowCacheSize(cachedWorkflows)
	w, err := s.startWorker(ctx, fail)
	if err != nil {
		if errors.Is(context.Cause(ctx), context.Canceled) {
			return nil
		}
		return err
	}
	defer w.Stop()
	defer s.Drain()
	slog.Info("working", "accounts", s.Accounts.Names())
	dispatch.Run(ctx, s.App, s.Temporal)
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// startWorker waits a minute for Temporal, which may also go away between being
// prepared and being polled. A worker that failed to start cannot be used again.
func (s *Service) startWorker(ctx context.Context, onFatalError func(error)) (w worker.Worker, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	err = s.Temporal.Await(ctx, func(ctx context.Context) error {
		if err := s.Temporal.Prepare(ctx, s.Store); err != nil {
			return err
		}
		w = worker.New(s.Temporal.Client, workflows.TaskQueue, worker.Options{
			WorkerStopTimeout: s.drainTime(), OnFatalError: onFatalError,
			// Workflow code here only ever pauses because its process does.
			DeadlockDetectionTimeout: time.Minute,
			// With the default of 2, signaled workflows wake one round trip after another.
			MaxConcurrentWorkflowTaskPollers: 16,
		})
		s.Register(w, activities.New(s.App))
		if err := w.Start(); err != nil {
			w.Stop()
			return fmt.Errorf("starting the worker: %w", err)
		}
		return nil
	})
	return w, err
}

// serveMetrics does without the default address if it is taken, so that several
// workers can start on one machine.
func (s *Service) serveMetrics(ctx context.Context) error {
	address := s.Settings.MetricsListen
	if address == "" {
		address = defaultMetricsListen
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil && s.Settings.MetricsListen != "" {
		return fmt.Errorf("REFUND_METRICS_LISTEN: %w", err)
	} else if err != nil {
		slog.Warn("serving no metrics; set REFUND_METRICS_LISTEN", "error", err)
		return nil
	}
	mux := http.NewServeMux()
	api.Monitoring(mux, s.App)
	return s.serveHTTP(ctx, listener, mux)
}
