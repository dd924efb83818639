package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

const (
	// Nothing says that a report cannot grow under its name, so a recent one is fetched again.
	reportSettlesAfter = 48 * time.Hour
	// A download may wait this long for Postgres to take its rows.
	statementPatience = 30 * time.Second
)

func (a *App) readBooks(ctx context.Context, run *store.Reconciliation, account *config.Account) error {
	if !run.Listed {
		if err := a.listBooks(ctx, run, account); err != nil {
			return err
		}
	}
	for reader, fetches := account.Provider.(providers.ReportReader); fetches && len(run.Unfetched) > 0; {
		if err := a.fetchReport(ctx, run, account, reader); err != nil {
			return err
		}
	}
	run.Status = store.RunComparing
	return a.Store.SaveReconciliation(ctx, run)
}

// listBooks stages the provider's lists page by page, and notes the reports to fetch.
func (a *App) listBooks(ctx context.Context, run *store.Reconciliation, account *config.Account) (err error) {
	books := providers.Books{ReadPayments: account.Policy.Readable}
	if keeper, keeps := account.Provider.(providers.Bookkeeper); keeps && run.Source == store.FromProvider {
		if books, err = a.readPages(ctx, run, account, keeper); err != nil {
			return err
		}
	}
	announced, err := a.Store.AnnouncedReports(ctx, run.Account)
	if err != nil {
		return err
	}
	applied, err := a.Store.Reports(ctx, run.Account)
	if err != nil {
		return err
	}
	expected := slices.DeleteFunc(books.Reports, func(name string) bool {
		return slices.Contains(announced, name) || slices.ContainsFunc(applied, func(report store.Report) bool {
			return report.Fetched && report.Name == name && run.CreatedAt.Sub(report.To) > reportSettlesAfter
		})
	})
	warn(run, books.Warnings...)
	run.Unfetched, run.Position = slices.Concat(expected, announced), books.Position
	run.Listed, run.ListsAllRefunds, run.ReadPayments = true, books.ListsAllRefunds, books.ReadPayments
	return a.Store.SaveReconciliation(ctx, run)
}

func (a *App) readPages(ctx context.Context, run *store.Reconciliation, account *config.Account, keeper providers.Bookkeeper) (books providers.Books, err error) {
	if run.Position == "" {
		last, err := a.Store.LastWholeRun(ctx, run.Account)
		if err == nil {
			run.Position = last.Position
		} else if !errors.Is(err, store.ErrNotFound) {
			return books, err
		}
	}
	var page []refund.Record
	var stagingErr error
	stagePage := func(position string) error {
		run.Position, run.Rows = position, run.Rows+len(page)
		stagingErr = a.Store.Stage(ctx, run, func(visit func(refund.Record) error) error {
			for _, record := range page {
				record.PaymentID = account.Policy.PaymentID(record.PaymentID)
				if err := visit(record); err != nil {
					return err
				}
			}
			return nil
		})
		page = nil
		return stagingErr
	}
	err = a.stream(ctx, account, "books", func(ctx context.Context, _ func()) (err error) {
		page = nil
		rowsBefore := run.Rows
		query := providers.BooksQuery{Since: run.CreatedAt.Add(-a.Settings.ReconcileLookback), Until: run.CreatedAt, Position: run.Position}
		query.Checkpoint = stagePage
		books, err = keeper.ReadBooks(ctx, query, func(record refund.Record) error {
			page = append(page, record)
			return nil
		})
		if err == nil && len(page) > 0 {
			err = stagePage(run.Position)
		}
		run.Rows = max(run.Rows, rowsBefore+books.Rows) // which counts those of no concern too
		return err
	})
	if stagingErr != nil {
		return books, stagingErr
	} else if err != nil {
		return books, ProviderError{err}
	}
	return books, nil
}

// fetchReport stages the first of the run's unfetched reports, or passes over it.
func (a *App) fetchReport(ctx context.Context, run *store.Reconciliation, account *config.Account, reader providers.ReportReader) error {
	name, settled := run.Unfetched[0], run.Settled
	run.Unfetched, run.Settled = run.Unfetched[1:], append(run.Settled, name)
	fetchErr := errBusy // until the account lets it through
	err := a.stream(ctx, account, "report", func(ctx context.Context, progress func()) error {
		return a.stageReport(ctx, run, account, store.Report{Name: name, Fetched: true}, func(visit func(refund.Record) error) (summary providers.ReportSummary, _ error) {
			summary, fetchErr = reader.FetchReport(ctx, name, func(record refund.Record) error {
				progress()
				return visit(record)
			})
			return summary, fetchErr
		})
	})
	refused, isRefused := errors.AsType[*providers.ReportError](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, providers.ErrNoReport):
		run.Settled = settled // if it was announced, it may yet come
	case errors.Is(err, providers.ErrOtherReport):
	case errors.Is(err, providers.ErrNoReportAccess):
		warn(run, fmt.Sprintf("Report %s was announced, but %s.", name, err))
	case isRefused:
		run.Unread++
		warn(run, fmt.Sprintf("Report %s was refused: %s", name, refused.Cause))
	case fetchErr != nil:
		return ProviderError{err}
	default:
		return err
	}
	return a.Store.SaveReconciliation(ctx, run)
}

// stageReport stages a report whole, or not at all.
func (a *App) stageReport(ctx context.Context, run *store.Reconciliation, account *config.Account, report store.Report, read func(visit func(refund.Record) error) (providers.ReportSummary, error)) error {
	ledgers, err := a.Store.UnreferencedLedgers(ctx, run.Account)
	if err != nil {
		return err
	}
	return a.Store.Stage(ctx, run, func(visit func(refund.Record) error) error {
		summary, err := read(func(record refund.Record) error {
			record.PaymentID, report.Margin = account.Policy.PaymentID(record.PaymentID), max(report.Margin, record.Margin)
			if len(ledgers) > 0 && record.Kind == refund.RecordRefund {
				for _, name := range []string{record.PaymentID, record.Report.ID, refund.IDInReference(record.Report.Reference)} {
					if ledger, unreferenced := ledgers[name]; unreferenced {
						record.PaymentID = ledger
					}
				}
			}
			return visit(record)
		})
		if err != nil {
			return err
		}
		report.Kind, report.Rows, report.ListsAllRefunds = summary.Kind, summary.Rows, summary.ListsAllRefunds
		report.From, report.To = summary.From.UTC(), summary.To.UTC()
		run.Rows, run.Reports = run.Rows+summary.Rows, append(run.Reports, report)
		for _, warning := range summary.Warnings {
			warn(run, report.Name+": "+warning)
		}
		return nil
	})
}

// stream is ask for a read that may take many requests, or a long one: the timeout
// starts anew whenever do reports progress. It is made again after a throttle.
func (a *App) stream(ctx context.Context, account *config.Account, call string, do func(ctx context.Context, progress func()) error) error {
	err := a.whenAllowed(ctx, func() error {
		g, done, err := a.turn(ctx, account, call, "/"+call)
		if err != nil {
			return err
		}
		defer done()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		g.timeout = time.AfterFunc(a.Settings.ProviderTimeout, cancel)
		g.timeout.Stop()
		return do(providers.WithGate(ctx, g), func() { g.timeout.Reset(max(a.Settings.ProviderTimeout, statementPatience)) })
	})
	if err != nil && !errors.Is(err, providers.ErrNoReport) && !errors.Is(err, providers.ErrOtherReport) {
		slog.Warn("provider call failed", "account", account.Name, "call", call, "error", err)
	}
	return err
}

// whenAllowed repeats a call that the account's own limit has put off, and for a
// while one that a throttle or a pause has. Refunds that are being sent come first.
func (a *App) whenAllowed(ctx context.Context, call func() error) error {
	for waited := time.Duration(0); ; {
		err := call()
		pause := max(pauseAskedBy(err), time.Second)
		if toldToWait(err) {
			waited += pause
		} else if !errors.Is(err, errBusy) {
			return err
		}
		if waited > max(2*a.Settings.PollInterval, 30*time.Second) || !sleep(ctx, pause) {
			return err
		}
	}
}

func toldToWait(err error) bool {
	_, throttled := errors.AsType[*providers.ThrottledError](err)
	_, paused := errors.AsType[waitError](err)
	return throttled || paused
}
