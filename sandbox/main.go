// Sandbox runs all of Refundflow on one machine: a real Postgres, a real Temporal
// and its web UI, simulated providers, the worker and the API.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"refundflow/internal/envfile"
	"refundflow/internal/service"
	"refundflow/internal/telemetry"
)

type options struct {
	dir                       string
	exit, onlyInfra, anyPorts bool
}

func main() {
	var o options
	command := &cobra.Command{
		Use:   "sandbox",
		Short: "Run all of Refundflow on this machine, with simulated providers",
		Long: "Runs Postgres, Temporal and its web UI, simulated providers, the worker and the API,\n" +
			"all on loopback and with waits cut to seconds. It shows a tour of refunds and stays\n" +
			"up until Ctrl-C. An account whose credentials are in the environment replaces its simulator.",
		Version: telemetry.Version(), Args: cobra.NoArgs, SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) error { return run(cmd.Context(), o) },
	}
	command.Flags().StringVar(&o.dir, "data", envfile.DefaultDir, "where state lives; delete it to start afresh")
	command.Flags().BoolVar(&o.exit, "exit", false, "stop after the tour, and fail if an outcome was not the expected one")
	command.Flags().BoolVar(&o.onlyInfra, "only-infra", false, "run no worker, API or tour")
	command.Flags().BoolVar(&o.anyPorts, "any-ports", false, "leave the usual ports alone, so that several sandboxes can start at once")
	command.AddCommand(simulatorsCommand(), temporalCommand())
	if command.ExecuteContext(service.Interruptible()) != nil {
		os.Exit(1)
	}
}
