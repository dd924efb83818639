package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"refundflow/internal/dev/temporal"
)

// temporalCommand gives the tests a Temporal that they can kill, without
// linking the server into each of them.
func temporalCommand() *cobra.Command {
	var config temporal.Config
	var ui int
	command := &cobra.Command{
		Use: "temporal", Short: "Run only Temporal and its web UI, on the Postgres in POSTGRES_URL", Args: cobra.NoArgs, Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config.PostgresURL = os.Getenv("POSTGRES_URL")
			return runTemporal(cmd.Context(), config, ui)
		},
	}
	command.Flags().IntVar(&config.Port, "port", temporalPort, "the server's port")
	command.Flags().IntVar(&ui, "ui-port", uiPort, "the web UI's port")
	command.Flags().StringVar(&config.LogFile, "log", "", "a file for the server's warnings")
	return command
}

func runTemporal(ctx context.Context, config temporal.Config, port int) error {
	server, err := temporal.Start(ctx, config)
	if err != nil {
		return err
	}
	defer server.Stop()
	ui, err := temporal.StartUI(ctx, server.Address(), port)
	if err != nil {
		return err
	}
	defer ui.Stop()
	<-ctx.Done()
	return nil
}
