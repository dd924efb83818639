package main

import (
	"bufio"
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
	sheet.Options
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
	f.StringVar(&flags.Provider, "provider", "", "the provider of rows that name none")
	f.StringVar(&flags.Account, "account", "", "the account of rows that name none")
	f.StringVar(&flags.Currency, "currency", "", "the currency of rows that name none")
	f.BoolVarP(&flags.yes, "yes", "y", false, "send without asking")
	f.BoolVar(&flags.dryRun, "dry-run", false, "check and show, but send nothing")
	f.BoolVar(&flags.noWait, "no-wait", false, "return once the batch is accepted")
	f.DurationVar(&flags.timeout, "timeout", 0, "stop waiting after this long, such as 5m; refunds go on")
	f.StringVar(&flags.Decimal, "decimal", "", "the decimal mark, dot or comma, if the amounts leave it open")
	f.StringVar(&flags.Encoding, "encoding", "", "the text encoding, such as windows-1250, if the file leaves it open")
	f.StringVar(&flags.Sheet, "sheet", "", "the worksheet, if several have refunds")
	command.AddCommand(c.batchStatusCommand(), c.batchCancelCommand())
	return command
}

func (c *cli) runBatch(ctx context.Context, path string, flags batchFlags) error {
	file, err := sheet.Read(path, flags.Options)
	if err != nil {
		return usageError{err}
	}
	describeFile(file)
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

func requests(rows []sheet.Row) []api.NewRefund {
	all := make([]api.NewRefund, len(rows))
	for i, row := range rows {
		all[i] = api.NewRefund{
			Provider: row.Provider, Account: row.Account, Kind: row.Kind, PaymentID: row.PaymentID, AgreementID: row.AgreementID,
			Amount: api.Amount{Text: row.Amount, Given: true}, Currency: row.Currency, ExternalID: row.ExternalID,
			Description: row.Description, Reason: row.Reason, Metadata: row.Metadata, StatusCallbackURL: row.StatusCallbackURL,
		}
		if row.Full {
			all[i].Amount.Text = api.Full
		}
	}
	return all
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
	slices.SortStableFunc(problems, func(a, b sheet.Problem) int { return a.Line - b.Line })
	out := bufio.NewWriter(os.Stderr)
	for _, p := range problems {
		fmt.Fprintln(out, p)
	}
	_ = out.Flush()
	return preview, usage("nothing was sent; correct the file and run it again")
}

func namesAccounts(file *sheet.File) bool {
	return slices.ContainsFunc(file.Columns, func(c sheet.Mapping) bool { return c.Field == "provider" || c.Field == "account" })
}

func confirm(ctx context.Context, path string) error {
	if path == "-" {
		return usage("nothing was sent; with the file on standard input, confirm with --yes")
	}
	fmt.Fprint(os.Stderr, "Send the new refunds? [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return usage("nothing was sent; answer y, or give --yes")
}
