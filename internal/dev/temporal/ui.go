package temporal

import (
	"context"
	"fmt"
	"net"
	"time"

	uiserver "github.com/temporalio/ui-server/v2/server"
	uiconfig "github.com/temporalio/ui-server/v2/server/config"
	uioptions "github.com/temporalio/ui-server/v2/server/server_options"
)

// UI is a running Temporal web UI.
type UI struct {
	url    string
	server *uiserver.Server
}

// StartUI serves the web UI for the server at temporalAddress on a loopback
// port (0 picks a free one), and returns once it accepts connections.
func StartUI(ctx context.Context, temporalAddress string, port int) (*UI, error) {
	port, err := freePort(ctx, port)
	if err != nil {
		return nil, fmt.Errorf("start Temporal's web UI: %w", err)
	}
	cfg := &uiconfig.Config{
		TemporalGRPCAddress: temporalAddress,
		Host:                host,
		Port:                port,
		EnableUI:            true,
		DefaultNamespace:    "default",
		HideLogs:            true,
		DisableNewsFetch:    true, // It calls out.
		// Every action needs the CSRF cookie, and this is plain http.
		CORS: uiconfig.CORS{CookieInsecure: true},
	}
	// NewServer panics on what Validate reports.
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("configure Temporal's web UI: %w", err)
	}
	ui := &UI{url: "http://" + loopback(port), server: uiserver.NewServer(uioptions.WithConfigProvider(cfg))}
	go func() { _ = ui.server.Start() }() // Its only error is an invalid configuration.
	if err := awaitListener(ctx, loopback(port)); err != nil {
		ui.Stop()
		return nil, fmt.Errorf("wait for Temporal's web UI: %w", err)
	}
	return ui, nil
}

func awaitListener(ctx context.Context, address string) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for ctx.Err() == nil {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", address); err == nil {
			return conn.Close()
		}
		time.Sleep(10 * time.Millisecond)
	}
	return ctx.Err()
}

// URL returns the UI's address, without a trailing slash.
func (u *UI) URL() string { return u.url }

// Stop closes the listener and all connections.
func (u *UI) Stop() { u.server.Stop() }
