package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/refund"
)

func (c *cli) batchSubcommands() []*cobra.Command {
	decision := func(name, short string, decide func(*client.Client, context.Context, string, string) (*client.Batch, error)) *cobra.Command {
		var note string
		command := c.batchActionCommand(name, short, func(ctx context.Context, id string) (*client.Batch, error) {
			batch, err := decide(c.api, ctx, id, note)
			if err == nil && batch.Statuses[client.Requested]+batch.Statuses[client.Queued]+batch.Statuses[client.AwaitingApproval] > batch.StillHeldCount {
				fmt.Fprintln(os.Stderr, "This covered the refunds that awaited approval. If more come to await it, run the command again.")
			}
			return batch, err
		})
		command.Flags().StringVar(&note, "note", "", "why; it goes on each refund's timeline")
		return command
	}
	return []*cobra.Command{
		c.batchListCommand(), c.batchStatusCommand(), c.batchRetryCommand(),
		decision("approve", "Approve the amounts of a batch that someone else sent", (*client.Client).ApproveBatch),
		decision("reject", "Reject the refunds of a batch that await approval", (*client.Client).RejectBatch),
		c.batchActionCommand("cancel", "Cancel each refund of a batch for which it is not too late", func(ctx context.Context, id string) (*client.Batch, error) {
			return c.api.CancelBatch(ctx, id)
		}),
	}
}

func (c *cli) batchActionCommand(name, short string, act func(ctx context.Context, id string) (*client.Batch, error)) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			batch, err := act(cmd.Context(), args[0])
			if err != nil {
				return err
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
		if *limit == 0 { // which the client takes for no choice
			return usage("--limit must be from 1 to 200")
		}
		page, err := c.api.ListBatches(cmd.Context(), client.Paging{Cursor: *cursor, Limit: *limit})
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
		if page.NextCursor != "" && !c.json {
			fmt.Fprintln(os.Stderr, "There are more: add --cursor", plain(page.NextCursor))
		}
		return err
	}
	return command
}

func rowsByStatus(batch *client.Batch) string {
	var counts []string
	for _, status := range refund.Statuses {
		if n := batch.Statuses[client.Status(status)]; n > 0 {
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
	body := client.BatchRetry{DryRun: true, AllowDuplicates: flags.allowDuplicates}
	preview, err := c.api.RetryBatch(ctx, id, body)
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
	receipt, err := c.api.RetryBatch(ctx, id, body)
	if err != nil || receipt.ID == "" {
		return err
	}
	return c.concludeReceipt(ctx, receipt, flags)
}
