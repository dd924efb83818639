package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"refundflow/internal/api"
	"refundflow/internal/client"
	"refundflow/internal/sheet"
)

type batchFlags struct {
	fileFlags
	waiting
	yes, dryRun, noWait bool
}

func (c *cli) batchCommand() *cobra.Command {
	var flags batchFlags
	command := &cobra.Command{
		Use: "batch FILE", Short: "Refund every row of a CSV, TSV, XLSX or JSON Lines file", Args: asInUse,
		Long: "Checks the whole file, shows what it would refund, and asks before it sends anything.\n" +
			"Running a file again pays nothing twice. See docs/batches.md.",
		Example: "  starter batch examples/concert.csv --provider mollie --currency EUR",
		RunE:    func(cmd *cobra.Command, args []string) error { return c.runBatch(cmd.Context(), args[0], flags) },
	}
	f := command.Flags()
	f.SortFlags = false
	flags.addFileFlags(f)
	f.BoolVarP(&flags.yes, "yes", "y", false, "send without asking")
	f.BoolVar(&flags.dryRun, "dry-run", false, "check and show, but send nothing")
	f.BoolVar(&flags.noWait, "no-wait", false, "return once the batch is accepted")
	f.DurationVar(&flags.timeout, "timeout", 0, "stop waiting after this long, such as 5m; refunds go on")
	command.AddCommand(c.batchStatusCommand(), c.batchCancelCommand())
	return command
}

func (c *cli) runBatch(ctx context.Context, path string, flags batchFlags) error {
	file, err := readBatchFile(ctx, path, flags.fileFlags, !flags.yes)
	if err != nil {
		return err
	}
	body := api.NewBatch{Name: plain(filepath.Base(path)), DryRun: true, Refunds: requests(file.Rows)}
	preview, err := c.checkBatch(ctx, file, body)
	if err != nil {
		return err
	}
	if flags.dryRun {
		return errors.Join(c.print(preview, func(t table) { t.receipt(file, preview) }), heldBack(preview))
	}
	t := newTable(os.Stderr)
	t.receipt(file, preview)
	_ = t.Flush()
	if len(preview.New)+len(preview.Submitted) == 0 {
		return heldBack(preview)
	}
	if len(preview.New) > 0 && !flags.yes {
		if err := confirm(ctx, path); err != nil {
			return err
		}
	}
	body.DryRun = false
	receipt, err := client.Post[api.Receipt](ctx, c.api, "/v1/batches", body)
	if err != nil {
		return err
	}
	flags.wait = !flags.noWait
	err = c.concludeBatch(ctx, *receipt.ID, flags.waiting)
	if err == nil {
		err = heldBack(receipt)
	}
	return err
}

func heldBack(receipt api.Receipt) error {
	if len(receipt.HeldBack) > 0 {
		return exitRefused
	}
	return nil
}

// checkBatch has the server check the rows that could be read, so that one run
// lists everything that is wrong with the file.
func (c *cli) checkBatch(ctx context.Context, file *sheet.File, body api.NewBatch) (preview api.Receipt, err error) {
	problems := file.Problems
	if len(file.Rows) > 0 || len(problems) == 0 {
		preview, err = client.Post[api.Receipt](ctx, c.api, "/v1/batches", body)
	}
	if refused, ok := errors.AsType[*client.Problem](err); ok {
		for _, e := range refused.Errors {
			var index int
			var field string
			if n, _ := fmt.Sscanf(e.Location, "refunds[%d].%s", &index, &field); n != 2 || index >= len(file.Rows) {
				continue
			}
			if (field == "provider" || field == "account") && !namesAccounts(file) {
				return preview, usage("the file names no provider or account, so --%s %s", field, e.Message)
			}
			problems = append(problems, sheet.Problem{Line: file.Rows[index].Line, Column: file.Header(field), Cause: plain(e.Message)})
		}
	}
	if len(problems) == 0 {
		return preview, err
	}
	return preview, refuseFile(problems)
}

func namesAccounts(file *sheet.File) bool {
	return slices.ContainsFunc(file.Columns, func(c sheet.Mapping) bool { return c.Field == "provider" || c.Field == "account" })
}

func confirm(ctx context.Context, path string) error {
	if path == "-" {
		return usage("nothing was sent; with the file on standard input, confirm with --yes")
	}
	if answer := strings.ToLower(prompt(ctx, "Send the new refunds? [y/N] ")); answer == "y" || answer == "yes" {
		return nil
	}
	return usage("nothing was sent; answer y, or give --yes")
}
