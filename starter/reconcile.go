package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"refundflow/client"
)

const aboutReconcile = `Compares an account's refunds with its provider's books, corrects those whose
outcome we had missed, and lists what is left for a person.

With no FILE the books are read from the provider. A FILE is one of Adyen's
reports as CSV; it is previewed, and applied once you confirm.

Exit codes: 0 nothing differs, 4 a person is needed, 2 a file was refused,
1 the provider's books could not be read.`

type reconcileOptions struct {
	statementOptions
	dryRun, yes bool
}

func (c *cli) reconcileCommand() *cobra.Command {
	var o reconcileOptions
	command := &cobra.Command{
		Use: "reconcile --account NAME [FILE ...]", Short: "Compare an account with its provider's books", Long: aboutReconcile,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, paths []string) error { return c.reconcile(cmd.Context(), o, paths) },
	}
	o.addFlags(command)
	command.Flags().BoolVar(&o.dryRun, "dry-run", false, "show what would change, and change nothing")
	command.Flags().BoolVarP(&o.yes, "yes", "y", false, "apply the files without a preview")
	command.AddCommand(c.reconciliationCommands()...)
	return command
}

func (c *cli) reconcile(ctx context.Context, o reconcileOptions, paths []string) (err error) {
	query, err := o.query(paths...)
	if err != nil {
		return err
	}
	if o.dryRun && o.output != "" {
		return usage("-o exports the books as they are stored, which --dry-run leaves unchanged; use starter reconcile export")
	}
	asks := len(paths) > 0 && !o.yes && !o.dryRun
	var run *client.Reconciliation
	if len(paths) == 0 {
		run, err = c.api.CreateReconciliation(ctx, client.NewReconciliation{Account: o.account, DryRun: o.dryRun})
	} else {
		run, err = c.uploadReports(ctx, o.account, paths, asks || o.dryRun)
	}
	if err != nil {
		return err
	}
	defer func() {
		if run.DryRun && len(paths) > 0 {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
			defer cancel()
			_, _ = c.api.DiscardReconciliation(ctx, run.ID) // or else the server does, in an hour
		}
	}()
	if run, err = c.followReconciliation(ctx, run); err != nil {
		return err
	}
	if asks && run.Status == client.RunPreviewed {
		if run, err = c.confirmPreview(ctx, run); err != nil {
			return err
		}
	}
	if err := c.print(run, func(t table) { t.reconciliation(run) }); err != nil {
		return err
	}
	if o.output != "" && run.Status == client.RunFinished {
		if from := firstBooking(run); query.From == "" && !from.IsZero() {
			query.From = from.AddDate(0, 0, -1).Format("2006-01") + "-01"
		}
		if err := c.exportStatement(ctx, o.statementOptions, query); err != nil {
			return err
		}
	}
	return exitFor(run)
}

// firstBooking is the start of the files that a person gave, or zero.
func firstBooking(run *client.Reconciliation) (first time.Time) {
	for _, report := range run.Reports {
		if run.Source == "files" && !report.From.IsZero() && (first.IsZero() || report.From.Before(first)) {
			first = report.From
		}
	}
	return first
}

func exitFor(run *client.Reconciliation) error {
	switch {
	case run.Status == client.RunFailed || run.Status == client.RunDiscarded:
		return exitError
	case run.DiscrepancyCount+run.Unread+run.FailedElsewhere > 0 || run.EndedAt.IsZero():
		return exitOpen
	}
	return nil
}

func (c *cli) confirmPreview(ctx context.Context, preview *client.Reconciliation) (*client.Reconciliation, error) {
	t := newTable(os.Stderr)
	t.reconciliation(preview)
	if err := t.Flush(); err != nil {
		return preview, err
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return preview, usage("nothing was changed; add --yes to apply the files without a terminal")
	}
	if !askYesOrNo(ctx, "Apply these files to account "+preview.Account+"?") {
		return preview, usage("nothing was changed")
	}
	run, err := c.api.ConfirmReconciliation(ctx, preview.ID)
	if err != nil {
		return preview, err
	}
	return c.followReconciliation(ctx, run)
}

func (c *cli) followReconciliation(ctx context.Context, run *client.Reconciliation) (*client.Reconciliation, error) {
	bar, began, hinted := newBar(100, "Waiting for a worker"), time.Now(), false
	latest, err := c.api.WaitForReconciliation(ctx, run.ID, func(run *client.Reconciliation) {
		bar.Describe(fmt.Sprintf("%d rows; %s", run.Rows, run.Status))
		_ = bar.Set(run.Percent)
		if !hinted && run.Percent == 0 && time.Since(began) > time.Minute {
			hinted = true
			fmt.Fprintln(os.Stderr, "\nStill", run.Status+". If that does not change, starter doctor tells whether a worker is running.")
		}
	})
	_ = bar.Finish()
	run = cmp.Or(latest, run)
	if err != nil && !run.DryRun {
		fmt.Fprintln(os.Stderr, "The reconciliation goes on without this command. See it with: starter reconcile show", run.ID)
	}
	return run, err
}

// uploadReports streams the files, so their size costs no memory.
func (c *cli) uploadReports(ctx context.Context, account string, paths []string, preview bool) (run *client.Reconciliation, err error) {
	var size int64
	for _, path := range paths {
		info, err := os.Stat(path)
		if err == nil && info.IsDir() {
			err = errors.New(path + " is a directory")
		}
		if err != nil {
			return run, usageError{err}
		}
		size += info.Size()
	}
	bar := newBar(max(size, 1), "Uploading", progressbar.OptionShowBytes(true))
	defer func() { _ = bar.Finish() }()
	files := make([]client.ReportFile, len(paths))
	for i, path := range paths {
		files[i] = client.ReportFile{Name: plain(filepath.Base(path)), Content: io.TeeReader(&reportReader{path: path}, counter{bar})}
	}
	run, err = c.api.UploadReports(ctx, client.NewReconciliation{Account: account, DryRun: preview}, files)
	if unreadable, ok := errors.AsType[usageError](err); ok {
		err = unreadable
	}
	return run, err
}

// reportReader has its file open only while it is read, since there may be hundreds.
type reportReader struct {
	path string
	file *os.File
}

func (r *reportReader) Read(p []byte) (n int, err error) {
	if r.file == nil {
		if r.file, err = os.Open(r.path); err != nil {
			return 0, usageError{err}
		}
	}
	if n, err = r.file.Read(p); err != nil {
		_ = r.file.Close()
		if !errors.Is(err, io.EOF) {
			err = usageError{err}
		}
	}
	return n, err
}
