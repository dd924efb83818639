package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"refundflow/internal/config"
	"refundflow/providers"
)

const registrationTimeout = time.Minute

// registration is what `webhooks register` prints.
type registration struct {
	Account string `json:"account"`
	URL     string `json:"url"`
	providers.Registration
	// Setting is where the secret goes.
	Setting string `json:"setting"`
}

func (c *cli) webhooksCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "webhooks", Short: "Set up the providers' webhooks", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	command.AddCommand(c.registerWebhookCommand())
	return command
}

func (c *cli) registerWebhookCommand() *cobra.Command {
	var replace bool
	command := &cobra.Command{
		Use: "register ACCOUNT", Short: "Set up an account's webhook at its provider, and print the secret", Args: asInUse,
		Long: "Sets up an account's webhook at its provider, and prints the secret to configure.\n" +
			"Running it again only adds the events that it lacks. Run it with the settings that the server has.",
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, cancel := context.WithTimeout(cmd.Context(), registrationTimeout)
			defer cancel()
			done, err := registerWebhook(ctx, args[0], replace)
			if manual, ok := errors.AsType[providers.ManualSetup](err); ok {
				return usage("nothing was registered for %s. %s", done.URL, manual)
			}
			if err != nil && done.Created == nil {
				return err
			}
			return errors.Join(c.print(done, done.show), err)
		},
	}
	command.Flags().BoolVar(&replace, "replace", false, "make a new webhook with a new secret, and remove the old ones at this URL")
	return command
}

func registerWebhook(ctx context.Context, name string, replace bool) (registration, error) {
	done := registration{Account: name, Setting: providers.Setup{Account: name}.Setting("HMAC_KEY")}
	account, err := accountToRegister(name, done.Setting)
	if err != nil {
		return done, err
	}
	if done.URL = account.WebhookURL; done.URL == "" {
		return done, usage("set REFUND_PUBLIC_URL to the address at which providers reach the API")
	}
	if guide, ok := account.Provider.(providers.WebhookGuide); ok {
		return done, providers.ManualSetup(guide.WebhookSteps(done.URL))
	}
	subscriber, ok := account.Provider.(providers.Subscriber)
	if !ok {
		return done, providers.ManualSetup("This provider has no call for it.")
	}
	done.Registration, err = providers.RegisterWebhook(ctx, subscriber, done.URL, replace)
	return done, err
}

func accountToRegister(name, keySetting string) (*config.Account, error) {
	useSandboxSettings()
	settings, err := config.Load()
	if err != nil {
		return nil, err
	}
	// An account may require the very key that this command is about to make. This
	// process takes no webhooks, so any will do.
	if os.Getenv(keySetting) == "" && settings.PublicURL != "" {
		_ = os.Setenv(keySetting, "00") // a name that cannot be set is no account's
	}
	accounts, err := settings.OpenAccounts(nil)
	if err == nil && accounts[name] == nil {
		err = usage("ACCOUNT must be one of %s", strings.Join(accounts.Names(), ", "))
	}
	return accounts[name], err
}

func (r registration) show(t table) {
	t.field("URL", r.URL)
	for _, s := range r.Kept {
		t.field("Already there", s.ID+": "+strings.Join(s.Events, ", "))
	}
	t.field("Added to it", strings.Join(r.Added, ", "))
	for _, s := range r.Removed {
		t.field("Removed", s.ID)
	}
	if r.Created == nil {
		t.field("Secret", "It was shown when the webhook was made. If "+r.Setting+" lacks it, run this again with --replace.")
		return
	}
	t.field("Registered", r.Created.ID+": "+strings.Join(r.Created.Events, ", "))
	t.field("Secret", r.Created.Secret)
	next := fmt.Sprintf("Put the secret in %s, and restart starter serve.", r.Setting)
	if len(r.Kept) > 0 {
		next = fmt.Sprintf("Add the secret to %s, after a comma, and restart starter serve.", r.Setting)
	}
	t.field("Next", next+" It is not shown again.")
}
