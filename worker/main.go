// Worker runs Refundflow's workflows. Any number may run at once.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"refundflow/internal/service"
	"refundflow/internal/telemetry"
)

func main() {
	command := &cobra.Command{
		Use:   "worker",
		Short: "Run Refundflow's workflows",
		Long: "Runs Refundflow's workflows, calls providers and delivers callbacks.\n" +
			"It takes its settings from the environment; see docs/settings.md.",
		Version: telemetry.Version(), Args: cobra.NoArgs, SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) error { return service.Run(cmd.Context(), (*service.Service).Work) },
	}
	if command.ExecuteContext(service.Interruptible()) != nil {
		os.Exit(1)
	}
}
