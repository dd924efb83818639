package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"refundflow/client"
)

// A stored batch may have come from a file or from a retry.
const allowLater = "run the file or the retry again with --allow-duplicates"

func (c *cli) printBatch(batch *client.Batch) error {
	return c.print(batch, func(t table) {
		t.row(fmt.Sprintf("Batch %s, from %s by %s", batch.ID, batch.Name, batch.CreatedBy))
		t.row("STATUS", "ACCOUNT", "COUNT", "TOTAL")
		for _, total := range batch.Totals {
			t.total(total.Status, total)
		}
		if batch.HeldBackCount > 0 {
			t.row("held back", "", batch.HeldBackCount, "")
		}
		if batch.SubmittedCount > 0 {
			t.row(fmt.Sprintf("That counts %s already submitted earlier, which this batch did not send again.", rowsCounted(batch.SubmittedCount)))
		}
		t.heldRows(batch.HeldBack, batch.HeldBackCount, fewLines, allowLater)
		for _, r := range batch.StillHeld[:min(len(batch.StillHeld), fewLines)] {
			t.holds("Still held: "+r.RefundID, r.Holds)
		}
		if n := batch.StillHeldCount; n > 0 {
			t.row(fmt.Sprintf("In all, %s stayed on hold. Approve or reject each by itself: starter list --status awaiting_approval --batch-id %s", rowsCounted(n), batch.ID))
		}
		if batch.Statuses[client.Declined]+batch.Statuses[client.Failed] > 0 {
			t.row("To try again what moved no money, correct its row and run the file again, or run: starter batch retry " + batch.ID)
		}
		t.row("Each row's result: starter export --batch-id " + batch.ID + " -o results.csv")
	})
}

// concludeBatch prints a batch, after waiting for its outcomes if that was asked for.
func (c *cli) concludeBatch(ctx context.Context, id string, w waiting) error {
	batch, err := c.api.GetBatch(ctx, id)
	if err == nil && w.asked() {
		err = c.followBatch(ctx, batch, w)
	}
	if err == nil {
		err = c.printBatch(batch)
	}
	switch {
	case err != nil || !w.asked():
		return err
	case batch.Statuses[client.Succeeded] == batch.Count && batch.HeldBackCount == 0:
		return nil
	case batch.Statuses[client.Succeeded] == batch.Count:
		return exitRefused
	case ended(batch) == batch.Count:
		return exitUnpaid
	default:
		return exitOpen
	}
}

// followBatch waits until each refund has ended or needs a person.
func (c *cli) followBatch(ctx context.Context, batch *client.Batch, w waiting) error {
	fmt.Fprintf(os.Stderr, "Following batch %s.\nCtrl-C stops only the watching; starter batch cancel stops the batch.\n", plain(batch.ID))
	bar := progressbar.NewOptions(max(batch.Count, 1), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(24), progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))))
	defer fmt.Fprintln(os.Stderr)
	c.api.RetryFor = time.Minute
	return w.until(ctx, func(ctx context.Context) (bool, error) {
		newer, err := c.api.GetBatch(ctx, batch.ID)
		if err != nil {
			return false, err
		}
		*batch = *newer
		settled := newer.Settled()
		bar.Describe(fmt.Sprintf("%d pending, %d queued", newer.Statuses[client.Pending], newer.Statuses[client.Queued]))
		return settled == newer.Count, bar.Set(settled)
	})
}

func ended(batch *client.Batch) (n int) {
	for status, refunds := range batch.Statuses {
		if status.Ended() {
			n += refunds
		}
	}
	return n
}
