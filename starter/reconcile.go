package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"refundflow/internal/api"
	"refundflow/internal/client"
	"refundflow/internal/store"
)

const aboutReconcile = `Compares an account's refunds with its provider's books, corrects those whose
outcome we had missed, and lists what is left for a person.

With no FILE the books are read from the provider. A FILE is one of Adyen's
reports as CSV; it is previewed, and applied once you confirm.

Exit codes: 0 the books agree, 4 a person is needed, 2 a file was refused,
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
	var run api.Reconciliation
	if len(paths) == 0 {
		run, err = client.Post[api.Reconciliation](ctx, c.api, "/v1/reconciliations", api.NewReconciliation{Account: o.account, DryRun: o.dryRun})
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
			_, _ = c.decidePreview(ctx, run, "discard") // or else the server does, in an hour
		}
	}()
	if run, err = c.followReconciliation(ctx, run); err != nil {
		return err
	}
	if asks && run.Status == store.RunPreviewed {
		if run, err = c.confirmPreview(ctx, run); err != nil {
			return err
		}
	}
	if err := c.print(run, func(t table) { t.reconciliation(run) }); err != nil {
		return err
	}
	if o.output != "" && run.Status == store.RunFinished {
		if from := firstBooking(run); !query.Has("from") && !from.IsZero() {
			query.Set("from", from.AddDate(0, 0, -1).Format("2006-01")+"-01")
		}
		if err := c.exportStatement(ctx, o.statementOptions, query); err != nil {
			return err
		}
	}
	return exitFor(run)
}

// firstBooking is the start of the files that a person gave, or zero.
func firstBooking(run api.Reconciliation) (first time.Time) {
	for _, report := range run.Reports {
		if run.Source == store.FromFiles && report.From != nil && (first.IsZero() || report.From.Before(first)) {
			first = *report.From
		}
	}
	return first
}

func exitFor(run api.Reconciliation) error {
	switch {
	case run.Status == store.RunFailed || run.Status == store.RunDiscarded:
		return exitError
	case run.DiscrepancyCount+run.Unread > 0 || run.EndedAt == nil:
		return exitOpen
	}
	return nil
}

func (c *cli) decidePreview(ctx context.Context, run api.Reconciliation, action string) (api.Reconciliation, error) {
	return client.Post[api.Reconciliation](ctx, c.api, "/v1/reconciliations/"+url.PathEscape(run.ID)+"/"+action, nil)
}

func (c *cli) confirmPreview(ctx context.Context, preview api.Reconciliation) (api.Reconciliation, error) {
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
	run, err := c.decidePreview(ctx, preview, "confirm")
	if err != nil {
		return preview, err
	}
	return c.followReconciliation(ctx, run)
}

func newBar(total int64, what string, options ...progressbar.Option) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total, append(options, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what),
		progressbar.OptionSetWidth(24), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))))...)
}

func (c *cli) followReconciliation(ctx context.Context, run api.Reconciliation) (api.Reconciliation, error) {
	bar, began, hinted := newBar(100, "Waiting for a worker"), time.Now(), false
	run, err := c.api.AwaitReconciliation(ctx, run, func(run api.Reconciliation) {
		bar.Describe(fmt.Sprintf("%d rows; %s", run.Rows, run.Status))
		_ = bar.Set(run.Percent)
		if !hinted && run.Percent == 0 && time.Since(began) > time.Minute {
			hinted = true
			fmt.Fprintln(os.Stderr, "\nStill", run.Status+". If that does not change, starter doctor tells whether a worker is running.")
		}
	})
	_ = bar.Finish()
	if err != nil && !run.DryRun {
		fmt.Fprintln(os.Stderr, "The reconciliation goes on without this command. See it with: starter reconcile show", run.ID)
	}
	return run, err
}

// uploadReports streams the files, so their size costs no memory.
func (c *cli) uploadReports(ctx context.Context, account string, paths []string, preview bool) (run api.Reconciliation, err error) {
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
	body, pipe := io.Pipe()
	defer body.Close()
	form := multipart.NewWriter(pipe)
	go func() {
		for _, path := range paths {
			if err := addFile(form, path, bar); err != nil {
				pipe.CloseWithError(usageError{err})
				return
			}
		}
		pipe.CloseWithError(form.Close())
	}()
	query := url.Values{"account": {account}, "dry_run": {strconv.FormatBool(preview)}}
	err = c.api.Stream(ctx, http.MethodPost, "/v1/reconciliations?"+query.Encode(), form.FormDataContentType(), body,
		func(answer io.Reader) error { return json.NewDecoder(answer).Decode(&run) })
	if unreadable, ok := errors.AsType[usageError](err); ok {
		err = unreadable
	}
	return run, err
}

func addFile(form *multipart.Writer, path string, bar *progressbar.ProgressBar) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	part, err := form.CreateFormFile("file", plain(filepath.Base(path)))
	if err == nil {
		_, err = io.Copy(io.MultiWriter(part, counter{bar}), file)
	}
	return err
}

// counter moves a bar, and does not mind a pipe that is longer than its size said.
type counter struct{ bar *progressbar.ProgressBar }

func (c counter) Write(p []byte) (int, error) {
	_ = c.bar.Add(len(p))
	return len(p), nil
}
