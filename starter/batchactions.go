package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"refundflow/internal/api"
	"refundflow/internal/client"
	"refundflow/internal/refund"
)

func (c *cli) batchSubcommands() []*cobra.Command {
	var decision api.Decision
	approve := c.batchActionCommand("approve", "Approve the refunds of a batch that someone else sent", &decision)
	reject := c.batchActionCommand("reject", "Reject the refunds of a batch that await approval", &decision)
	for _, command := range []*cobra.Command{approve, reject} {
		command.Flags().StringVar(&decision.Note, "note", "", "why; it goes on each refund's timeline")
	}
	return []*cobra.Command{
		c.batchListCommand(), c.batchStatusCommand(), c.batchRetryCommand(), approve, reject,
		c.batchActionCommand("cancel", "Cancel what a batch has not sent yet", nil),
	}
}

func batchPath(id string) string { return "/v1/batches/" + url.PathEscape(id) }

func (c *cli) batchActionCommand(action, short string, body any) *cobra.Command {
	return &cobra.Command{
		Use: action + " ID", Short: short, Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			batch, err := client.Post[api.Batch](cmd.Context(), c.api, batchPath(args[0])+"/"+action, body)
			if err != nil {
				return err
			}
			if action != "cancel" && batch.Statuses[refund.Requested]+batch.Statuses[refund.Queued]+batch.Statuses[refund.AwaitingApproval] > 0 {
				fmt.Fprintln(os.Stderr, "This covered the refunds that awaited approval. If more come to await it, run the command again.")
			}
			return c.printBatch(batch)
		},
	}
}

func (c *cli) batchStatusCommand() *cobra.Command {
	var w waiting
	command := &cobra.Command{
		Use: "status ID", Short: "Show how a batch stands", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error { return c.concludeBatch(cmd.Context(), args[0], w) },
	}
	w.addFlags(command.Flags())
	return command
}

func (c *cli) batchListCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "List batches, newest first", Args: cobra.NoArgs}
	limit := command.Flags().Int("limit", 20, "how many, 200 at most")
	cursor := command.Flags().String("cursor", "", "where the page before ended")
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		query := url.Values{"limit": {strconv.Itoa(*limit)}, "cursor": {*cursor}}
		page, err := client.Get[api.BatchPage](cmd.Context(), c.api, "/v1/batches?"+query.Encode())
		if err != nil {
			return err
		}
		if len(page.Data) == 0 && !c.json {
			fmt.Fprintln(os.Stderr, "There are no batches.")
			return nil
		}
		err = c.print(page, func(t table) {
			t.row("ID", "CREATED", "NAME", "BY", "ROWS")
			for _, batch := range page.Data {
				t.row(batch.ID, when(batch.CreatedAt), batch.Name, batch.CreatedBy, rowsByStatus(batch))
			}
		})
		if page.NextCursor != nil && !c.json {
			fmt.Fprintln(os.Stderr, "There are more: add --cursor", plain(*page.NextCursor))
		}
		return err
	}
	return command
}

func rowsByStatus(batch api.Batch) string {
	var counts []string
	for _, status := range refund.Statuses {
		if n := batch.Statuses[status]; n > 0 {
			counts = append(counts, fmt.Sprint(n, " ", status))
		}
	}
	if batch.HeldBackCount > 0 {
		counts = append(counts, fmt.Sprint(batch.HeldBackCount, " held back"))
	}
	return strings.Join(counts, ", ")
}

func (c *cli) batchRetryCommand() *cobra.Command {
	var flags sendFlags
	command := &cobra.Command{
		Use: "retry ID", Short: "Try again the refunds of a batch that moved no money", Args: asInUse,
		Long: "Makes a new batch, with one new refund for each that is safe to retry and that nobody\n" +
			"rejected or canceled. Running it twice makes no more refunds than running it once.",
		RunE: func(cmd *cobra.Command, args []string) error { return c.retryBatch(cmd.Context(), args[0], flags) },
	}
	flags.addSendFlags(command)
	return command
}

func (c *cli) retryBatch(ctx context.Context, id string, flags sendFlags) error {
	body := api.Retry{DryRun: true, AllowDuplicates: flags.allowDuplicates}
	preview, err := client.Post[api.Receipt](ctx, c.api, batchPath(id)+"/retry", body)
	if err != nil {
		return err
	}
	show := func(t table) {
		if len(preview.New)+len(preview.Submitted)+len(preview.HeldBack) == 0 {
			t.row("There is nothing to retry: each refund was paid, may still be, or was stopped by a person.")
			return
		}
		t.totals(preview)
		t.doubts(preview, "retry the batch with --allow-duplicates")
	}
	if flags.dryRun || len(preview.New)+len(preview.Submitted) == 0 {
		return errors.Join(c.print(preview, show), heldBack(preview))
	}
	toStderr(show)
	if body.DryRun = false; !flags.yes {
		if err := confirm(ctx, "", preview); err != nil {
			return err
		}
		body.Preview = preview.Preview
	}
	receipt, err := client.Post[api.Receipt](ctx, c.api, batchPath(id)+"/retry", body)
	if err != nil || receipt.ID == nil {
		return err
	}
	return c.concludeReceipt(ctx, receipt, flags)
}
