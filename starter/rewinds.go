package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) dismissLostCommand() *cobra.Command {
	var body client.LostDismissal
	command := &cobra.Command{
		Use: "dismiss-lost [ID...]", Short: "Dismiss refunds that the database lost, and cancel those that are unsent",
		Example: `  starter dismiss-lost --all --note "The shop has repeated what it still wants"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if body.All == (len(args) > 0) {
				return usage("give either the refunds' IDs or --all")
			}
			for _, id := range args {
				r, err := c.findRefund(cmd.Context(), id)
				if err != nil {
					return err
				}
				body.IDs = append(body.IDs, r.ID)
			}
			affected, err := c.api.DismissLostRefunds(cmd.Context(), body)
			return c.printAffected("Lost refunds dismissed", affected, err)
		},
	}
	command.Flags().BoolVar(&body.All, "all", false, "in place of IDs: every lost refund")
	command.Flags().StringVar(&body.Note, "note", "", "why; it goes on each timeline")
	return command
}

func (c *cli) dismissRewindCommand() *cobra.Command {
	var note string
	command := &cobra.Command{
		Use: "dismiss-rewind", Short: "Say that a rewind of the database needs nothing more", Args: cobra.NoArgs,
		Example: `  starter dismiss-rewind --note "The shop has repeated its requests"`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			affected, err := c.api.DismissRewinds(cmd.Context(), note)
			return c.printAffected("Rewinds dismissed", affected, err)
		},
	}
	command.Flags().StringVar(&note, "note", "", "why; it is stored with the rewind")
	return command
}

func (c *cli) reportRewindCommand() *cobra.Command {
	var yes bool
	command := &cobra.Command{
		Use: "report-rewind TIME", Short: "Report that the database and Temporal were both restored to a time", Args: cobra.ExactArgs(1),
		Long: "Refundflow notices a restore by itself, unless Temporal went back with it. Run this before the workers start.\n" +
			"TIME is when the backup was taken: a date (UTC) or an RFC 3339 time.",
		Example: "  starter report-rewind 2026-03-01T02:00:00Z",
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes && !askYesOrNo(cmd.Context(), "Every unsent refund will then wait for an approval. Was the database restored?") {
				return usage("nothing was reported; answer y, or give --yes")
			}
			affected, err := c.api.ReportRewind(cmd.Context(), args[0])
			return c.printAffected("Rewinds reported", affected, err)
		},
	}
	command.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	return command
}

func (t table) rewinds(all []client.Rewind) {
	t.row("LOST FROM", "UNTIL", "TEMPORAL REMEMBERS IT", "RECOVERY")
	for _, r := range all {
		remembers, recovery := "no", fmt.Sprintf("%d of %d refunds checked", r.Checked, r.ToCheck)
		if r.Witnessed {
			remembers = "yes"
		}
		if !r.RecoveredAt.IsZero() {
			recovery = "done at " + when(r.RecoveredAt)
		} else if r.ToCheck == 0 {
			recovery = "starting; it needs a worker"
		}
		t.row(when(r.LostFrom), when(r.LostUntil), remembers, recovery)
	}
}
