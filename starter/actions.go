package main

import (
	"github.com/spf13/cobra"

	"refundflow/internal/api"
)

func (c *cli) actionCommands() []*cobra.Command {
	var decision api.Decision
	approve := c.actionCommand("approve", "Approve a refund that someone else asked for", &decision)
	reject := c.actionCommand("reject", "Reject a refund that awaits approval", &decision)
	dismissLoss := c.actionCommand("dismiss-double-loss", "Record that a double loss has been contested or written off", &decision)
	for _, command := range []*cobra.Command{approve, reject, dismissLoss} {
		command.Flags().StringVar(&decision.Note, "note", "", "why; it goes on the timeline")
	}

	return append(c.concernCommands(),
		c.actionCommand("cancel", "Cancel a refund, if it is not too late", nil),
		c.actionCommand("resend-callback", "Send a refund's latest callback again", nil),
		approve, reject, dismissLoss, c.resolveCommand(),
	)
}

func (c *cli) actionCommand(action, short string, body any) *cobra.Command {
	return &cobra.Command{
		Use: action + " ID", Short: short, Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := c.api.Act(cmd.Context(), args[0], action, body)
			if err != nil {
				return err
			}
			return c.printRefund(r)
		},
	}
}
