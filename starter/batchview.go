package main

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"refundflow/internal/api"
	"refundflow/internal/client"
	"refundflow/internal/refund"
	"refundflow/internal/sheet"
)

var heldBackCauses = map[refund.Standing]string{
	refund.RowKeyTaken: "its external_id made refund %s, of another payment or amount. To refund this too, give it a new external_id.",
	refund.RowEdited:   "refund %s on the same payment came from a row that is not in this file, so this may be that row, edited. To refund this too, use starter refund.",
}

func (t table) receipt(file *sheet.File, r api.Receipt) {
	t.row("ROWS", "ACCOUNT", "COUNT", "TOTAL")
	for _, total := range r.New {
		t.total("new", total)
	}
	for _, total := range r.Submitted {
		t.total("already submitted", total)
	}
	for _, i := range r.Repeats {
		t.row(fmt.Sprintf("Line %d is identical to an earlier row, and counts as a refund of its own.", file.Rows[i].Line))
	}
	for _, held := range r.HeldBack {
		t.row(fmt.Sprintf("Line %d is not sent: "+heldBackCauses[held.Cause], file.Rows[held.Row].Line, held.RefundID))
	}
}

func (t table) total(label any, total api.Total) {
	sum := strings.TrimSpace(total.Currency + " " + total.Amount)
	if total.Full > 0 {
		sum += fmt.Sprintf(", plus %d in full", total.Full)
	}
	t.row(label, total.Account, total.Count, sum)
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

func (c *cli) batchCancelCommand() *cobra.Command {
	return &cobra.Command{
		Use: "cancel ID", Short: "Cancel what a batch has not sent yet", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			batch, err := client.Post[api.Batch](cmd.Context(), c.api, batchPath(args[0])+"/cancel", nil)
			if err != nil {
				return err
			}
			return c.printBatch(batch)
		},
	}
}

func batchPath(id string) string { return "/v1/batches/" + url.PathEscape(id) }

func (c *cli) printBatch(batch api.Batch) error {
	return c.print(batch, func(t table) {
		t.row(fmt.Sprintf("Batch %s, from %s by %s", batch.ID, batch.Name, batch.CreatedBy))
		t.row("STATUS", "ACCOUNT", "COUNT", "TOTAL")
		for _, total := range batch.Totals {
			t.total(total.Status, total)
		}
		t.row("Each refund's result: starter export --batch-id " + batch.ID + " -o results.csv")
	})
}

// concludeBatch prints a batch, after waiting for its outcomes if that was asked for.
func (c *cli) concludeBatch(ctx context.Context, id string, w waiting) error {
	batch, err := client.Get[api.Batch](ctx, c.api, batchPath(id))
	if err == nil && w.asked() {
		err = c.followBatch(ctx, &batch, w)
	}
	if err == nil {
		err = c.printBatch(batch)
	}
	switch {
	case err != nil || !w.asked() || batch.Statuses[refund.Succeeded] == batch.Count:
		return err
	case count(batch, refund.Status.Ended) == batch.Count:
		return exitUnpaid
	default:
		return exitOpen
	}
}

// followBatch waits until each refund has ended or needs a person.
func (c *cli) followBatch(ctx context.Context, batch *api.Batch, w waiting) error {
	fmt.Fprintf(os.Stderr, "Following batch %s.\nCtrl-C stops only the watching; starter batch cancel stops the batch.\n", plain(batch.ID))
	bar := progressbar.NewOptions(batch.Count, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(24), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))))
	defer fmt.Fprintln(os.Stderr)
	c.api.Patience = time.Minute
	return w.until(ctx, func(ctx context.Context) (bool, error) {
		newer, err := client.Get[api.Batch](ctx, c.api, batchPath(batch.ID))
		if err != nil {
			return false, err
		}
		*batch = newer
		settled := count(newer, func(s refund.Status) bool {
			return s.Ended() || s == refund.NeedsReview || s == refund.AwaitingApproval
		})
		bar.Describe(fmt.Sprintf("%d pending, %d queued", newer.Statuses[refund.Pending], newer.Statuses[refund.Queued]))
		return settled == newer.Count, bar.Set(settled)
	})
}

func count(batch api.Batch, counts func(refund.Status) bool) (n int) {
	for status, refunds := range batch.Statuses {
		if counts(status) {
			n += refunds
		}
	}
	return n
}
