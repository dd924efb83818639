package main

import (
	"context"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"refundflow/internal/api"
	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/envfile"
	"refundflow/internal/store"
	"refundflow/internal/temporalconn"
)

// finding is the result of one check.
type finding struct {
	Check   string `json:"check"`
	OK      bool   `json:"ok"`
	Problem string `json:"problem,omitempty"`
	Fix     string `json:"fix,omitempty"`
}

type examination struct {
	findings []finding
	failed   bool
}

func (c *cli) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use: "doctor", Short: "Check the settings, Postgres, Temporal, a worker and each account", Args: cobra.NoArgs,
		Long: "Checks the settings, Postgres, Temporal, a worker and each account's credentials and permissions.\n" +
			"It moves no money. Run it with the settings that the worker has.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			useSandboxSettings()
			var e examination
			e.examine(cmd.Context())
			if err := c.print(e.findings, e.show); err != nil || !e.failed {
				return err
			}
			return exitError
		},
	}
}

// useSandboxSettings takes the settings of the sandbox in this directory, unless
// the environment has a server's.
func useSandboxSettings() {
	if os.Getenv("REFUND_DATABASE_URL") == "" && os.Getenv("REFUND_DATABASE_URL_FILE") == "" {
		envfile.Find().Export()
	}
}

func (e *examination) show(t table) {
	for _, f := range e.findings {
		if f.OK {
			t.row("ok", f.Check)
			continue
		}
		t.row("FAIL", f.Check+": "+f.Problem)
		t.row("", f.Fix)
	}
}

func (e *examination) check(ctx context.Context, name, fix string, check func(context.Context) error) bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	f := finding{Check: name, OK: true}
	if err := check(ctx); err != nil {
		f.OK, f.Problem, f.Fix, e.failed = false, err.Error(), fix, true
	}
	e.findings = append(e.findings, f)
	return f.OK
}

func (e *examination) examine(ctx context.Context) {
	var a *app.App
	if e.check(ctx, "settings", "Correct that setting; docs/settings.md describes it.", func(ctx context.Context) (err error) {
		a, err = checkSettings(ctx)
		return err
	}) {
		e.examineAccounts(ctx, a)
	}
	e.examineTemporal(ctx)
}

func checkSettings(ctx context.Context) (*app.App, error) {
	settings, err := config.Load()
	if err != nil {
		return nil, err
	}
	a, err := app.New(settings)
	if err == nil && settings.APIKeys != "" {
		_, err = api.New(ctx, a)
	}
	return a, err
}

func (e *examination) examineAccounts(ctx context.Context, a *app.App) {
	if unknown := a.Settings.Unknown(); len(unknown) > 0 {
		e.check(ctx, "names of settings", "Correct the spelling, or unset it.", func(context.Context) error {
			return errors.New("nothing reads " + strings.Join(unknown, ", "))
		})
	}
	if e.check(ctx, "database", "Check REFUND_DATABASE_URL, and that Postgres runs and has that database.", func(context.Context) (err error) {
		// Connecting has its own limit, and an upgrade of the schema may take longer than a check.
		a.Store, err = store.Open(ctx, a.Settings.DatabaseURL)
		return err
	}) {
		defer a.Store.Close()
		e.examineRefunds(ctx, a)
	}
	for _, name := range a.Accounts.Names() {
		e.examineAccount(ctx, a.Accounts[name])
	}
}

func (e *examination) examineTemporal(ctx context.Context) {
	var temporal *temporalconn.Conn
	const fix = "Check TEMPORAL_ADDRESS and TEMPORAL_NAMESPACE, and that Temporal runs. Starting a worker sets up the namespace."
	up := e.check(ctx, "Temporal", fix, func(ctx context.Context) (err error) {
		if temporal, err = temporalconn.Connect(); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
		defer cancel()
		return temporal.Check(ctx)
	})
	if !up {
		return
	}
	defer temporal.Close()
	e.check(ctx, "worker", "Start the worker program with the same settings. Refunds wait safely until then.", func(ctx context.Context) error {
		count, err := temporal.Workers(ctx)
		if err == nil && count == 0 {
			err = errors.New("no worker has asked for work lately")
		}
		return err
	})
}
