package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/sheet"
)

// fullAmount stands for the amount of a refund of all that remains.
const fullAmount = "full"

// A file of up to this many rows is shown row by row, and has its payments read.
const smallFile = 500

const aboutBatch = `Shows what would become of each row of a file, and asks before it sends anything.

A row that was sent before is not sent again. A row that has the payment and
amount of any other refund, or changes a row of an earlier version of the file,
is held back until you give --allow-duplicates. --yes only skips the question.

If rows were held back, the exit code is never 0. See docs/batches.md.`

// sendFlags are the flags of every command that sends a batch.
type sendFlags struct {
	waiting
	yes, dryRun, noWait, allowDuplicates bool
}

func (flags *sendFlags) addSendFlags(command *cobra.Command) {
	f := command.Flags()
	f.BoolVarP(&flags.yes, "yes", "y", false, "send without asking")
	f.BoolVar(&flags.dryRun, "dry-run", false, "check and show, but send nothing")
	f.BoolVar(&flags.allowDuplicates, "allow-duplicates", false, "also send the rows that may repeat an earlier refund")
	f.BoolVar(&flags.noWait, "no-wait", false, "return once the batch is accepted")
	f.DurationVar(&flags.timeout, "timeout", 0, "stop waiting after this long, such as 5m; refunds go on")
}

type batchFlags struct {
	fileFlags
	sendFlags
	check, checkGiven bool
	output            string
}

func (c *cli) batchCommand() *cobra.Command {
	var flags batchFlags
	command := &cobra.Command{
		Use: "batch FILE", Short: "Refund every row of a CSV, TSV, XLSX or JSON Lines file", Long: aboutBatch, Args: asInUse,
		Example: "  starter batch examples/concert.csv --provider mollie --currency EUR -o results.xlsx",
		RunE: func(cmd *cobra.Command, args []string) error {
			flags.checkGiven = cmd.Flags().Changed("check")
			return c.runBatch(cmd.Context(), args[0], flags)
		},
	}
	f := command.Flags()
	f.SortFlags = false
	flags.addFileFlags(f)
	flags.addSendFlags(command)
	f.BoolVar(&flags.check, "check", false, "read each payment, and show what is refundable; on for up to 500 rows, unless you give --check=false")
	f.StringVarP(&flags.output, "output", "o", "", "write what became of every line to this `FILE`: .xlsx, .csv, .tsv or .jsonl")
	command.AddCommand(c.batchSubcommands()...)
	return command
}

// batchRun is one file on its way to the server.
type batchRun struct {
	file    *sheet.File
	body    client.NewBatch
	receipt *client.Receipt
	// checks has an entry for each row, if payments were read.
	checks []client.CheckedRow
	output string
}

func (c *cli) runBatch(ctx context.Context, path string, flags batchFlags) error {
	if err := checkOutput(path, flags.output); err != nil {
		return err
	}
	file, err := readBatchFile(ctx, path, flags.fileFlags, !flags.yes)
	if err != nil {
		return err
	}
	run := &batchRun{file: file, body: newBatch(path, file, flags), output: flags.output}
	if err := c.previewBatch(ctx, run); err != nil {
		return err
	}
	if flags.check || !flags.checkGiven && len(file.Rows) <= smallFile {
		if err := c.checkPayments(ctx, run); err != nil {
			return err
		}
	}
	if err := run.writeResults(nil); err != nil {
		return err
	}
	if flags.dryRun {
		return errors.Join(c.print(run.previewJSON(), run.showPreview), heldBack(run.receipt))
	}
	toStderr(run.showPreview)
	if len(run.receipt.New)+len(run.receipt.Submitted) == 0 {
		return c.recordHeldRows(ctx, run)
	}
	if !flags.yes {
		if err := confirm(ctx, path, run.receipt); err != nil {
			return err
		}
		run.body.Preview = run.receipt.Preview
	}
	return c.sendBatch(ctx, run, flags.sendFlags)
}

func newBatch(path string, file *sheet.File, flags batchFlags) client.NewBatch {
	body := client.NewBatch{
		Name: plain(filepath.Base(path)), DryRun: true, Refunds: requests(file.Rows), ListRows: flags.output != "" || flags.check,
		AllowDuplicates: flags.allowDuplicates,
	}
	if path == "-" {
		body.Name = "standard input"
	}
	for _, row := range file.Rows {
		body.Lines = append(body.Lines, row.Line)
	}
	for _, held := range file.Held {
		body.LeftOut = append(body.LeftOut, client.LeftOut{
			Line: held.Line, Cause: string(held.Cause), Note: clip(held.Why, 1000), Amount: client.Amount(clip(amountAsked(held.Row), 255)),
			PaymentID: clip(held.PaymentID, 255), ExternalID: clip(held.ExternalID, 255), Currency: clip(held.Currency, 255),
		})
	}
	return body
}

// clip makes text that nobody has checked fit for a field of the API.
func clip(text string, longest int) string {
	letters := []rune(plain(text))
	return string(letters[:min(len(letters), longest)])
}

func amountAsked(row sheet.Row) string {
	if row.Full {
		return fullAmount
	}
	return row.Amount
}

// previewBatch has the server compare the rows that could be read, even if others
// could not, so that one run lists everything that is wrong with the file.
func (c *cli) previewBatch(ctx context.Context, run *batchRun) (err error) {
	file := run.file
	if len(file.Rows) > 0 {
		err = c.submit(ctx, run)
	} else {
		run.receipt = &client.Receipt{New: []client.Total{}, Submitted: []client.Total{}}
		for _, row := range run.body.LeftOut {
			run.receipt.HeldBack = append(run.receipt.HeldBack, client.HeldBack{
				Row: -1, Line: row.Line, Cause: row.Cause, Note: row.Note,
				PaymentID: row.PaymentID, ExternalID: row.ExternalID, Amount: row.Amount, Currency: row.Currency,
			})
		}
	}
	if refused, ok := errors.AsType[*client.Error](err); ok {
		for _, e := range refused.Errors {
			var index int
			var field string
			if n, _ := fmt.Sscanf(e.Location, "refunds[%d].%s", &index, &field); n != 2 || index >= len(file.Rows) {
				continue
			}
			if (field == "provider" || field == "account") && !namesAccounts(file) {
				return usage("the file names no provider or account, so --%s %s", field, e.Message)
			}
			file.Problems = append(file.Problems, sheet.Problem{Line: file.Rows[index].Line, Column: file.Header(field), Cause: plain(e.Message)})
		}
	}
	if len(file.Problems) > 0 {
		return errors.Join(refuseFile(file.Problems), run.writeResults(nil))
	}
	return err
}

// submit leaves an empty receipt if it fails.
func (c *cli) submit(ctx context.Context, run *batchRun) error {
	run.receipt = &client.Receipt{} // the one before can be large
	receipt, err := c.api.CreateBatch(ctx, run.body)
	run.receipt = cmp.Or(receipt, run.receipt)
	return err
}

func namesAccounts(file *sheet.File) bool {
	return slices.ContainsFunc(file.Columns, func(c sheet.Mapping) bool { return c.Field == "provider" || c.Field == "account" })
}

func confirm(ctx context.Context, path string, preview *client.Receipt) error {
	if len(preview.New) == 0 {
		return nil
	}
	if path == "-" {
		return usage("nothing was sent; with the file on standard input, confirm with --yes")
	}
	if askYesOrNo(ctx, "Send the new refunds?") {
		return nil
	}
	return usage("nothing was sent; answer y, or give --yes")
}

func (c *cli) sendBatch(ctx context.Context, run *batchRun, flags sendFlags) error {
	run.body.DryRun = false
	if err := c.submit(ctx, run); err != nil {
		return err
	}
	// The file says at once what was sent, in case the wait does not end well.
	_ = run.writeResults(nil)
	outcome := c.concludeReceipt(ctx, run.receipt, flags)
	if err := c.writeOutcomes(context.WithoutCancel(ctx), run); err != nil {
		return fmt.Errorf("batch %s was sent, but its results could not be written: %s", plain(run.receipt.ID), err.Error())
	}
	return outcome
}

// recordHeldRows stores a run that sends nothing, so that its rows can be looked up
// later. The preview's digest makes sure that none is sent.
func (c *cli) recordHeldRows(ctx context.Context, run *batchRun) error {
	fmt.Fprintln(os.Stderr, "Nothing was sent: every row is held back.")
	if len(run.file.Rows) > 0 {
		run.body.DryRun, run.body.Preview = false, run.receipt.Preview
		if err := c.submit(ctx, run); err != nil {
			return err
		}
	}
	switch { // a person has just seen the preview, but a script has had nothing yet
	case !c.json:
		return exitRefused
	case run.receipt.ID == "":
		return errors.Join(c.print(run.previewJSON(), run.showPreview), exitRefused)
	default:
		return cmp.Or(c.concludeBatch(ctx, run.receipt.ID, waiting{}), error(exitRefused))
	}
}

// concludeReceipt follows a batch that has just been accepted.
func (c *cli) concludeReceipt(ctx context.Context, receipt *client.Receipt, flags sendFlags) error {
	flags.wait = !flags.noWait
	if err := c.concludeBatch(ctx, receipt.ID, flags.waiting); err != nil {
		return err
	}
	return heldBack(receipt)
}

func heldBack(receipt *client.Receipt) error {
	if len(receipt.HeldBack) > 0 {
		return exitRefused
	}
	return nil
}
