package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"refundflow/internal/local/temporal"
)

// temporalCommand gives the tests a Temporal that they can kill, without
// linking the server into each of them.
func temporalCommand() *cobra.Command {
	var config temporal.Config
	var uiPort int
	command := &cobra.Command{
		Use: "temporal", Short: "Run only Temporal and its web UI, on the Postgres in POSTGRES_URL", Args: cobra.NoArgs, Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config.PostgresURL = os.Getenv("POSTGRES_URL")
			return runTemporal(cmd.Context(), config, uiPort)
		},
	}
	command.Flags().IntVar(&config.Port, "port", 7233, "the server's port")
	command.Flags().IntVar(&uiPort, "ui-port", 8233, "the web UI's port")
	command.Flags().StringVar(&config.LogFile, "log", "", "a file for the server's warnings")
	return command
}

func runTemporal(ctx context.Context, config temporal.Config, uiPort int) error {
	server, err := temporal.Start(ctx, config)
	if err != nil {
		return err
	}
	defer server.Stop()
	ui, err := temporal.StartUI(ctx, server.Address(), uiPort)
	if err != nil {
		return err
	}
	defer ui.Stop()
	<-ctx.Done()
	return nil
}
