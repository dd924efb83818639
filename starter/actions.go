package main

import (
	"context"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) actionCommands() []*cobra.Command {
	decision := func(name, short string, decide func(*client.Client, context.Context, string, string) (*client.Refund, error)) *cobra.Command {
		var note string
		command := c.actionCommand(name, short, func(ctx context.Context, id string) (*client.Refund, error) { return decide(c.api, ctx, id, note) })
		command.Flags().StringVar(&note, "note", "", "why; it goes on the timeline")
		return command
	}
	return append(c.concernCommands(),
		c.actionCommand("cancel", "Cancel a refund, if it is not too late", func(ctx context.Context, id string) (*client.Refund, error) {
			return c.api.CancelRefund(ctx, id)
		}),
		decision("approve", "Approve a refund that someone else asked for", (*client.Client).ApproveRefund),
		decision("reject", "Reject a refund that awaits approval", (*client.Client).RejectRefund),
		decision("dismiss-double-loss", "Record that a double loss has been contested or written off", (*client.Client).DismissDoubleLoss),
		c.resolveCommand(), c.resendCommand(),
	)
}

func (c *cli) actionCommand(name, short string, act func(ctx context.Context, id string) (*client.Refund, error)) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error { return c.actOn(cmd.Context(), args[0], act) },
	}
}

// actOn takes any id that findRefund does, and gives act the refund's own.
func (c *cli) actOn(ctx context.Context, id string, act func(ctx context.Context, id string) (*client.Refund, error)) error {
	r, err := c.findRefund(ctx, id)
	if err != nil {
		return err
	}
	return c.printActedOn(act(ctx, r.ID))
}

func (c *cli) printActedOn(r *client.Refund, err error) error {
	if err != nil {
		return err
	}
	return c.printRefund(r)
}
