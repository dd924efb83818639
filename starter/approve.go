package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"refundflow/client"
)

func (c *cli) approveCommand() *cobra.Command {
	var note string
	var version int
	var yes bool
	command := c.actionCommand("approve", "Lift the holds on a refund that someone else asked for", func(ctx context.Context, r *client.Refund) (*client.Refund, error) {
		if version == 0 && len(r.Holds) > 0 && r.Holds[0].Code != client.ReasonLostRefund { // which nobody can lift
			toStderr(func(t table) {
				t.row(fmt.Sprintf("%s on payment %s, which %s asked for, waits for:", money(r), r.PaymentID, r.RequestedBy))
				t.holds("", r.Holds)
			})
			switch {
			case !yes && len(r.Holds) == 1 && !term.IsTerminal(int(os.Stdin.Fd())): // nobody has seen it, so the server decides
			case yes || askYesOrNo(ctx, "Approve it?"):
				version = r.Version
			default:
				return nil, usage("nothing was approved; answer y, or give --version %d", r.Version)
			}
		}
		return c.api.ApproveRefund(ctx, r.ID, note, client.AtVersion(version))
	})
	command.Long = command.Short + ".\n\nIt shows the holds, and lifts only those. It asks first at a terminal, and\nwherever there are several."
	flags := command.Flags()
	flags.StringVar(&note, "note", "", "why; it goes on the timeline")
	addVersionFlag(command, &version)
	flags.BoolVarP(&yes, "yes", "y", false, "do not ask")
	return command
}
