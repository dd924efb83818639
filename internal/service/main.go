package service

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"refundflow/internal/config"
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

// Run reads the settings and runs (*Service).Work or (*Service).Serve.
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
	return program(s, ctx)
}
