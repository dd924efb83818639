package service

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
)

// Interruptible returns a context that ends at SIGINT or SIGTERM. A second
// signal ends the process at once.
func Interruptible() context.Context {
	signaled, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	context.AfterFunc(signaled, func() {
		stop()
		cancel()
	})
	return ctx
}

// Run reads the settings and runs (*Service).Work or (*Service).Serve. It stops
// the program, as SIGTERM would, once a newer release has upgraded the database.
func Run(ctx context.Context, program func(*Service, context.Context) error) error {
	settings, err := config.Load()
	if err != nil {
		return err
	}
	telemetry.LogAsJSON(settings.LogLevel)
	s, err := Open(ctx, settings)
	if err != nil {
		return err
	}
	defer s.Close()

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() { stop(s.Store.AwaitNewerSchema(ctx)) }()
	err = s.runUntilDrained(ctx, program)
	if cause := context.Cause(ctx); errors.Is(cause, store.ErrNewerSchema) {
		return cause
	}
	return err
}

// runUntilDrained leaves a program behind that has not stopped in its time. That
// is as safe as a kill, and no peer that has gone silent can prevent it.
func (s *Service) runUntilDrained(ctx context.Context, program func(*Service, context.Context) error) error {
	ended := make(chan error, 1)
	go func() { ended <- program(s, ctx) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-ended:
		return err
	case <-time.After(s.drainTime() + time.Second):
		slog.Warn("stopping with work under way; another process will take it up")
		return nil
	}
}
