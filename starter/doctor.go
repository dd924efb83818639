package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	"refundflow/providers"
)

const checkTimeout = 10 * time.Second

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
		Long: "Checks the settings, Postgres, Temporal, a worker and each account's credentials, permissions and webhook.\n" +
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
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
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
		e.check(ctx, "names of settings", "Unset it, or add its account to REFUND_ACCOUNTS.", func(context.Context) error {
			return errors.New("nothing reads " + strings.Join(unknown, ", "))
		})
	}
	if e.check(ctx, "database", "Check REFUND_DATABASE_URL, and that Postgres runs and has that database. Behind PgBouncer, check that its pool is not full.", func(context.Context) (err error) {
		// Connecting has its own limit, and an upgrade of the schema may take longer than a check.
		a.Store, err = store.Open(ctx, a.Settings.DatabaseURL)
		return err
	}) {
		defer a.Store.Close()
		e.check(ctx, "names of accounts", "An account that has refunds keeps its name; docs/providers.md says why.", a.CheckAccountNames)
		e.check(ctx, "commits reach the disk", "Set synchronous_commit and fsync to on, or a crash of Postgres loses refunds that were acknowledged.", func(ctx context.Context) error {
			durably, err := a.Store.CommitsDurably(ctx)
			if err == nil && !durably {
				return errors.New("the server has synchronous_commit=off or fsync=off")
			}
			return err
		})
		e.examineRefunds(ctx, a)
	}
	for _, name := range a.Accounts.Names() {
		e.examineAccount(ctx, a.Accounts[name])
	}
}

// examineAccount tries an account's credentials and, if they hold, each further
// permission that its refunds will need.
func (e *examination) examineAccount(ctx context.Context, account *config.Account) {
	name, settings := "account "+account.Name, providers.Setup{Account: account.Name}.Setting("*")
	if !e.checkProvider(ctx, account, name, "Check the credentials and BASE_URL in "+settings+"; docs/providers.md says where to find them.", account.Provider.Check) {
		return
	}
	for _, probe := range probesOf(account) {
		e.checkProvider(ctx, account, name+" may "+probe.Permission,
			"Give the credentials in "+settings+" this permission; docs/providers.md lists what they need.", probe.Try)
	}
	e.examineWebhook(ctx, account)
}

func probesOf(account *config.Account) (probes []providers.Probe) {
	if prober, ok := account.Provider.(providers.Prober); ok {
		probes = prober.Probes()
	}
	if balancer, ok := account.Provider.(providers.Balancer); ok && account.Policy.BalanceCall {
		probes = append(probes, providers.Probe{Permission: "read the balance", Try: func(ctx context.Context) error {
			if _, err := balancer.Balance(ctx, cmp.Or(account.Policy.Currency, "EUR")); !errors.Is(err, providers.ErrNoBalance) {
				return err
			}
			return nil
		}})
	}
	return probes
}

// examineRefunds compares the settings with the work that Postgres holds.
func (e *examination) examineRefunds(ctx context.Context, a *app.App) {
	const restore = "List the account in REFUND_ACCOUNTS as it was, until its refunds have ended. Give a new provider a new account name."
	e.check(ctx, "accounts of open refunds", restore, func(ctx context.Context) error {
		open, err := a.Store.OpenAccounts(ctx)
		var missing []string
		for _, o := range open {
			if a.Accounts.At(o.Provider, o.Account) == nil {
				missing = append(missing, fmt.Sprintf("%s:%s (%d open)", o.Account, o.Provider, o.Refunds))
			}
		}
		if len(missing) > 0 {
			return fmt.Errorf("REFUND_ACCOUNTS lacks %s", strings.Join(missing, ", "))
		}
		return err
	})
	const unstick = "Read the worker's log, and see RefundflowRefundsNotMoving in docs/operations.md."
	e.check(ctx, "work on time", unstick, func(ctx context.Context) error {
		overdue, err := a.OverdueWork(ctx)
		var late []string
		for _, o := range overdue {
			late = append(late, fmt.Sprintf("%s (%d, by up to %s)", o.Work, o.Count, o.Age.Truncate(time.Second)))
		}
		if len(late) > 0 {
			return fmt.Errorf("overdue: %s", strings.Join(late, ", "))
		}
		return err
	})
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
