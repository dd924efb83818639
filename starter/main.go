// Starter is Refundflow's command line. `starter serve` is the HTTP API; the
// other commands are its clients.
package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/config"
	"refundflow/internal/envfile"
	"refundflow/internal/service"
	"refundflow/internal/telemetry"
)

// exit is an exit code, and an error that has been reported already.
type exit int

const (
	exitError   exit = 1
	exitRefused exit = 2
	exitUnpaid  exit = 3
	exitOpen    exit = 4
)

func (e exit) Error() string { return fmt.Sprintf("exit code %d", int(e)) }

// usageError is a command that cannot be carried out as it was typed.
type usageError struct{ error }

func usage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

const about = `Refundflow sees refunds through at Mollie, Adyen, MobilePay and Vipps.

The commands talk to the API at REFUND_URL with the key in REFUND_API_KEY. With
neither set, they use the sandbox that runs in this directory.

Exit codes:
  0  done; with --wait, the refund succeeded
  1  the server could not be reached or failed; repeating the command is safe
  2  the command or the request was refused
  3  a refund was declined, failed or was canceled
  4  a refund has no outcome yet, or needs a person`

// cli is what the commands share.
type cli struct {
	api   *client.Client
	json  bool
	uiURL string
}

func main() {
	c := &cli{}
	started := false
	root := &cobra.Command{
		Use: "starter", Short: "Refundflow's command line and API server", Long: about,
		Version: telemetry.Version(), SilenceUsage: true, SilenceErrors: true,
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
	}
	root.PersistentFlags().BoolVar(&c.json, "json", false, "print JSON")
	root.AddCommand(serveCommand(), c.doctorCommand(), c.webhooksCommand())
	for _, command := range append(c.actionCommands(),
		c.refundCommand(), c.getCommand(), c.listCommand(), c.paymentCommand(), c.releaseCommand(), c.statusCommand(), c.batchCommand(), c.exportCommand(),
		c.reconcileCommand(), c.eventsCommand(), c.outsideRefundsCommand()) {
		for _, each := range append(command.Commands(), command) {
			each.PreRunE = func(*cobra.Command, []string) error { return c.connect() }
		}
		root.AddCommand(command)
	}
	for _, command := range root.Commands() {
		catchTypos(command)
	}
	command, err := root.ExecuteContextC(service.Interruptible())
	if err != nil && !started {
		err = usage("%w; see %s --help", err, command.CommandPath())
	}
	os.Exit(int(report(err)))
}

// asInUse wants the arguments that a command's Use line names. It refuses an
// empty one, which a script's unset variable makes.
func asInUse(cmd *cobra.Command, args []string) error {
	names := strings.Fields(cmd.Use)[1:]
	if len(args) != len(names) {
		return fmt.Errorf("write it as %s", cmd.UseLine())
	}
	if i := slices.Index(args, ""); i >= 0 {
		return fmt.Errorf("%s is empty", names[i])
	}
	return nil
}

func serveCommand() *cobra.Command {
	return &cobra.Command{
		Use: "serve", Short: "Serve the HTTP API and the webhook endpoints", Args: cobra.NoArgs,
		Long: "Serves the HTTP API and the webhook endpoints.\nIt takes its settings from the environment; see docs/settings.md.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return service.Run(cmd.Context(), (*service.Service).Serve)
		},
	}
}

// connect finds the API: the one in the environment, or else the sandbox.
func (c *cli) connect() error {
	if err := config.ReadSecretFiles(); err != nil {
		return err
	}
	if os.Getenv("REFUND_URL") == "" {
		sandbox := envfile.Find()
		if key := os.Getenv("REFUND_API_KEY"); key != "" && sandbox != nil {
			sandbox["REFUND_API_KEY"] = key // another of the sandbox's roles
		}
		sandbox.Export()
	}
	address, key := os.Getenv("REFUND_URL"), os.Getenv("REFUND_API_KEY")
	if address == "" || key == "" {
		return usage("set REFUND_URL and REFUND_API_KEY, or start the sandbox in this directory")
	}
	if u, err := url.Parse(address); err != nil || u.Host == "" {
		return usage("REFUND_URL must be a URL such as http://127.0.0.1:8080")
	}
	c.api = client.New(address, key)
	c.api.RetryFor = 3 * time.Second
	c.uiURL = config.WorkflowsURL()
	return nil
}

// report prints an error and returns its exit code.
func report(err error) exit {
	if code, reported := errors.AsType[exit](err); reported || err == nil {
		return code
	}
	problem, answered := errors.AsType[*client.Error](err)
	if answered && len(problem.Errors) > 0 {
		for _, field := range problem.Errors {
			fmt.Fprintln(os.Stderr, "Error:", plain(strings.TrimPrefix(field.Location, "query.")), plain(field.Message))
		}
	} else {
		fmt.Fprintln(os.Stderr, "Error:", plainLines(err.Error()))
	}
	if _, unanswered := errors.AsType[*url.Error](err); unanswered {
		fmt.Fprintln(os.Stderr, "There was no answer from REFUND_URL. Running the same command again is safe.")
	} else if answered && problem.Status == http.StatusUnauthorized {
		fmt.Fprintln(os.Stderr, "Set REFUND_API_KEY to a secret from the server's REFUND_API_KEYS.")
	}
	_, mistyped := errors.AsType[usageError](err)
	if mistyped || answered && problem.Status/100 == 4 && problem.Status != http.StatusTooManyRequests {
		return exitRefused
	}
	return exitError
}
