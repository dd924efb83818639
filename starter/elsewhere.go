package main

import (
	"slices"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/refund"
)

func (c *cli) outsideRefundsCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "outside-refunds", Short: "List refunds that were made without Refundflow, newest first", Args: cobra.NoArgs,
		Example: "  starter outside-refunds --account mollie --created-after 2026-03-01\n  starter outside-refunds --needs-attention",
	}
	shared := slices.DeleteFunc(slices.Clone(filters), func(filter [2]string) bool {
		return !slices.Contains([]string{"status", "account", "payment-id", "provider-refund-id", "created-after", "created-before"}, filter[0])
	})
	query := addQueryFlags(command, slices.Concat(shared, paging), refund.ElsewhereStatuses)
	needsAttention := command.Flags().Bool("needs-attention", false, "only those that failed, and that nobody has dismissed")
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		page, err := c.api.ListOutsideRefunds(cmd.Context(), client.OutsideFilter{NeedsAttention: *needsAttention, Extra: query()})
		if err != nil {
			return err
		}
		return printPage(c, page, table.refundsElsewhere)
	}
	return command
}

func (c *cli) dismissOutsideCommand() *cobra.Command {
	var body client.OutsideDismissal
	command := &cobra.Command{
		Use: "dismiss-outside [ID...]", Short: "Say that failed refunds made elsewhere need nothing more",
		Example: `  starter dismiss-outside or_06gq3k8w1hxk7a2v9c4e5m0t8r --note "Paid by bank transfer"`,
		RunE: func(cmd *cobra.Command, ids []string) error {
			if body.IDs = ids; body.All == (len(ids) > 0) {
				return usage("give either the IDs that starter status shows, or --all")
			}
			affected, err := c.api.DismissOutsideRefunds(cmd.Context(), body)
			return c.printAffected("Failed refunds dismissed", affected, err)
		},
	}
	command.Flags().BoolVar(&body.All, "all", false, "in place of IDs: every one that needs attention")
	command.Flags().StringVar(&body.Note, "note", "", "why; it is stored with each")
	return command
}

func (t table) refundsElsewhere(all []*client.RefundElsewhere) {
	t.row("ID", "MADE", "ACCOUNT", "PAYMENT", "PROVIDER'S ID", "AMOUNT", "STATUS", "REASON", "ATTENTION")
	for _, e := range all {
		status, attention := string(e.Status), ""
		if e.Verdict == string(refund.VerdictRetrying) {
			status += ", may be retried"
		}
		if e.NeedsAttention {
			attention = "needed"
		} else if e.DismissedBy != "" {
			attention = "dismissed by " + e.DismissedBy
		}
		t.row(e.ID, when(e.CreatedAt), e.Account, e.PaymentID, e.ProviderRefundID, e.Currency+" "+string(e.Amount), status, e.StatusReason.Code, attention)
	}
}
