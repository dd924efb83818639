package main

import (
	"context"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) actionCommands() []*cobra.Command {
	decision := func(name, short string, decide func(*client.Client, context.Context, string, string, ...client.AtVersion) (*client.Refund, error)) *cobra.Command {
		var note string
		var version int
		command := c.actionCommand(name, short, func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
			return decide(c.api, ctx, r.ID, note, client.AtVersion(version))
		})
		command.Flags().StringVar(&note, "note", "", "why; it goes on the timeline")
		addVersionFlag(command, &version)
		return command
	}
	return append(c.concernCommands(),
		c.cancelCommand(), c.approveCommand(),
		decision("reject", "Reject a refund that awaits approval", (*client.Client).RejectRefund),
		decision("dismiss-double-loss", "Record that a double loss has been contested or written off", (*client.Client).DismissDoubleLoss),
		c.resolveCommand(), c.resendCommand(),
	)
}

func (c *cli) cancelCommand() *cobra.Command {
	var version int
	command := c.actionCommand("cancel", "Cancel a refund, if it is not too late", func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
		return c.api.CancelRefund(ctx, r.ID, client.AtVersion(version))
	})
	addVersionFlag(command, &version)
	return command
}

func addVersionFlag(command *cobra.Command, version *int) {
	command.Flags().IntVar(version, "version", 0, "refuse if the refund is no longer at this version")
}

func (c *cli) actionCommand(name, short string, act refundAction) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error { return c.actOn(cmd.Context(), args[0], act) },
	}
}

// refundAction is given the refund as it was found.
type refundAction func(context.Context, *client.Refund) (*client.Refund, error)

// actOn takes any id that findRefund does.
func (c *cli) actOn(ctx context.Context, id string, act refundAction) error {
	r, err := c.findRefund(ctx, id)
	if err != nil {
		return err
	}
	return c.printActedOn(act(ctx, r))
}

func (c *cli) printActedOn(r *client.Refund, err error) error {
	if err != nil {
		return err
	}
	return c.printRefund(r)
}
