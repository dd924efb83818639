package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"refundflow/client"
)

func (c *cli) resolveCommand() *cobra.Command {
	var resolution client.Resolution
	var yes bool
	command := c.actionCommand("resolve", "Settle a refund that needs review, or a failure that is still held", func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
		if !yes && term.IsTerminal(int(os.Stdin.Fd())) {
			if err := confirmResolution(ctx, r, &resolution); err != nil {
				return nil, err
			}
		}
		return c.api.ResolveRefund(ctx, r.ID, resolution)
	})
	command.Long = command.Short + ".\n\nAt a terminal it shows the refund and asks first. To correct a resolve, or to\ncontradict the provider's last word, add --force."
	command.Example = `  starter resolve ID --outcome succeeded --note "Shown as paid in the provider's dashboard"`
	flags := command.Flags()
	flags.StringVar((*string)(&resolution.Outcome), "outcome", "", "succeeded or failed")
	flags.StringVar(&resolution.Note, "note", "", "how you know; it goes on the timeline")
	flags.BoolVar(&resolution.Force, "force", false, "contradict the provider's last word, or an earlier resolve")
	addVersionFlag(command, &resolution.Version)
	flags.BoolVarP(&yes, "yes", "y", false, "do not ask")
	return command
}

// confirmResolution ties the resolution to the version that the person has seen.
func confirmResolution(ctx context.Context, r *client.Refund, resolution *client.Resolution) error {
	consequence := map[client.Status]string{
		client.Succeeded: "The merchant is told that the customer has the money, and nothing more is sent.",
		client.Failed:    "The amount is freed, and the merchant is told to ask again.\nUntil the provider says the same, another operator must approve each new refund of this payment.",
	}[resolution.Outcome]
	if consequence == "" || resolution.Note == "" {
		return nil // the server says what is missing
	}
	fmt.Fprintf(os.Stderr, "%s %s on payment %s is %s.\n", r.Currency, r.Amount, plain(r.PaymentID), r.Status)
	toStderr(func(t table) { t.why(r) })
	if !askYesOrNo(ctx, fmt.Sprintf("%s\nResolve it as %s?", consequence, resolution.Outcome)) {
		return usage("nothing was changed; answer y, or give --yes")
	}
	if resolution.Version == 0 {
		resolution.Version = r.Version
	}
	return nil
}
