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
	command := c.actionCommand("resolve", "Settle a refund that needs review, or a failure that is still held", func(ctx context.Context, id string) (*client.Refund, error) {
		if !yes && term.IsTerminal(int(os.Stdin.Fd())) {
			if err := c.confirmResolution(ctx, id, &resolution); err != nil {
				return nil, err
			}
		}
		return c.api.ResolveRefund(ctx, id, resolution)
	})
	command.Long = command.Short + ".\n\nAt a terminal it shows the refund and asks first. To correct a resolve, or to\ncontradict the provider's last word, add --force."
	command.Example = `  starter resolve ID --outcome succeeded --note "Shown as paid in the provider's dashboard"`
	flags := command.Flags()
	flags.StringVar((*string)(&resolution.Outcome), "outcome", "", "succeeded or failed")
	flags.StringVar(&resolution.Note, "note", "", "how you know; it goes on the timeline")
	flags.BoolVar(&resolution.Force, "force", false, "contradict the provider's last word, or an earlier resolve")
	flags.IntVar(&resolution.Version, "version", 0, "refuse if the refund is no longer at this version")
	flags.BoolVarP(&yes, "yes", "y", false, "do not ask")
	return command
}

// confirmResolution ties the resolution to the version that the person has seen.
func (c *cli) confirmResolution(ctx context.Context, id string, resolution *client.Resolution) error {
	consequence := map[client.Status]string{
		client.Succeeded: "The merchant is told that the customer has the money, and nothing more is sent.",
		client.Failed:    "The amount is freed, and the merchant is told that a new refund is safe.\nIf this one was paid after all, the customer is then paid twice.",
	}[resolution.Outcome]
	if consequence == "" || resolution.Note == "" {
		return nil // the server says what is missing
	}
	r, err := c.api.GetRefund(ctx, id)
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "%s %s on payment %s is %s.\n", r.Currency, r.Amount, plain(r.PaymentID), r.Status)
	if r.StatusReason.Code != "" {
		fmt.Fprintln(os.Stderr, plain(r.StatusReason.Message))
	}
	if !askYesOrNo(ctx, fmt.Sprintf("%s\nResolve it as %s?", consequence, resolution.Outcome)) {
		return usage("nothing was changed; answer y, or give --yes")
	}
	if resolution.Version == 0 {
		resolution.Version = r.Version
	}
	return nil
}
