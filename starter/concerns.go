package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) concernCommands() []*cobra.Command {
	return []*cobra.Command{
		c.redirectCallbacksCommand(), c.dismissCallbacksCommand(), c.dismissWebhooksCommand(),
		c.dismissLostCommand(), c.dismissRewindCommand(), c.reportRewindCommand(), c.dismissOutsideCommand(),
	}
}

func (c *cli) redirectCallbacksCommand() *cobra.Command {
	var from client.Endpoint
	var to, note string
	command := &cobra.Command{
		Use: "redirect-callbacks [ID]", Short: "Send undelivered and future callbacks to another URL",
		Example: "  starter redirect-callbacks --url https://old.example/refunds --to https://shop.example/refunds",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				affected, err := c.api.RedirectEndpoint(cmd.Context(), from, to, note)
				return c.printAffected("Refunds whose callbacks were redirected", affected, err)
			}
			return c.actOn(cmd.Context(), args[0], func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
				return c.api.RedirectCallbacks(ctx, r.ID, to, note)
			})
		},
	}
	command.Flags().StringVar(&to, "to", "", "the new URL")
	selectCallbacks(command, &from.URL, &from.Host, &note)
	return command
}

func (c *cli) dismissCallbacksCommand() *cobra.Command {
	var at client.Endpoint
	var note string
	command := &cobra.Command{
		Use: "dismiss-callbacks [ID]", Short: "Give up callbacks that cannot be delivered",
		Example: `  starter dismiss-callbacks --host old.example --note "The shop has closed"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				affected, err := c.api.DismissEndpoint(cmd.Context(), at, note)
				return c.printAffected("Refunds whose callbacks were dismissed", affected, err)
			}
			return c.actOn(cmd.Context(), args[0], func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
				return c.api.DismissCallbacks(ctx, r.ID, note)
			})
		},
	}
	selectCallbacks(command, &at.URL, &at.Host, &note)
	return command
}

// selectCallbacks makes a command take one refund, one URL or one host.
func selectCallbacks(command *cobra.Command, url, host, note *string) {
	command.Flags().StringVar(url, "url", "", "in place of ID: every refund that calls back to exactly this URL")
	command.Flags().StringVar(host, "host", "", "in place of ID: every refund that calls back to this host, as starter status shows it")
	command.Flags().StringVar(note, "note", "", "why; it goes on the timeline")
	command.Args = func(_ *cobra.Command, args []string) error {
		given := slices.DeleteFunc(append([]string{*url, *host}, args...), func(text string) bool { return text == "" })
		if len(given) != 1 || slices.Contains(args, "") {
			return errors.New("give one of a refund's ID, --url and --host")
		}
		return nil
	}
}

func (c *cli) dismissWebhooksCommand() *cobra.Command {
	var body client.WebhookDismissal
	command := &cobra.Command{
		Use: "dismiss-webhooks [ID...]", Short: "Dismiss webhooks that match nothing",
		Example: `  starter dismiss-webhooks --received-before 2026-03-01 --note "From before Refundflow was set up"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("account") && body.Account == "" {
				return usage("--account is empty")
			}
			body.IDs = args
			affected, err := c.api.DismissWebhooks(cmd.Context(), body)
			return c.printAffected("Webhooks dismissed", affected, err)
		},
	}
	command.Flags().StringVar(&body.ReceivedBefore, "received-before", "", "in place of IDs: all that came before this date (UTC) or RFC 3339 time")
	command.Flags().StringVar(&body.Account, "account", "", "only this account's")
	command.Flags().StringVar(&body.Note, "note", "", "why; it is stored with each webhook")
	return command
}

func (c *cli) printAffected(counted string, affected *client.Affected, err error) error {
	if err != nil {
		return err
	}
	return c.print(affected, func(t table) { t.row(fmt.Sprintf("%s: %d", counted, affected.Count)) })
}
