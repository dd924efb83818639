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
	"refundflow/internal/telemetry"
)

// A run has two stages, ReadBooks and CompareBooks. Each saves how far it has come,
// goes on from there when it is called again, and does nothing once it is done.
// Neither can send a refund.

const (
	// The provider may break a run off this often. Someone waits for one that a
	// person asked for, so that one gives up sooner.
	failuresAllowed         = 7
	failuresAllowedToPerson = 3

	staleAfter   = 72 * time.Hour
	warningsKept = 50
	// A run under way is checked for a workflow this often.
	runCheckInterval = 3 * time.Second
)

// OpenScheduledRun returns the id of the run of a workflow that a schedule has started.
func (a *App) OpenScheduledRun(ctx context.Context, account, workflowID string) (string, error) {
	run := store.NewReconciliation(account, store.FromProvider, refund.ByRefundflow)
	run.WorkflowID = workflowID
	run, err := a.Store.CreateReconciliation(ctx, run)
	if err != nil {
		return "", err
	}
	return run.ID, nil
}

// ReadBooks stages what the provider's books have for a run.
func (a *App) ReadBooks(ctx context.Context, id string) (*store.Reconciliation, error) {
	return a.runStage(ctx, id, store.RunReading, a.readBooks)
}

// CompareBooks compares what is staged with our books, and ends the run.
func (a *App) CompareBooks(ctx context.Context, id string) (*store.Reconciliation, error) {
	return a.runStage(ctx, id, store.RunComparing, a.compareBooks)
}

func (a *App) runStage(ctx context.Context, id string, stage store.RunStatus, do func(context.Context, *store.Reconciliation, *config.Account) error) (*store.Reconciliation, error) {
	for {
		run, err := a.Store.Reconciliation(ctx, id)
		if err != nil || run.Status != stage {
			return run, err
		}
		account, err := a.account(run.Account)
		if err != nil {
			return run, a.failRun(ctx, run, err.Error())
		}
		err = do(ctx, run, inBackground(account))
		if failure, ok := errors.AsType[ProviderError](err); ok && ctx.Err() == nil {
			err = a.noteFailure(ctx, id, failure)
		} else if store.Rejected(err) {
			slog.Error("a reconciliation cannot go on", "reconciliation_id", id, "error", err)
			err = a.noteFailure(ctx, id, errors.New("the database refused a statement; see the worker's log"))
		}
		if err != nil && !errors.Is(err, store.ErrRunChanged) {
			return nil, err
		}
	}
}

// noteFailure returns the cause while the run is worth another try.
func (a *App) noteFailure(ctx context.Context, id string, cause error) error {
	run, err := a.Store.Reconciliation(ctx, id)
	if err != nil || !run.Status.Running() {
		return err
	}
	allowed := failuresAllowedToPerson
	if run.CreatedBy == refund.ByRefundflow || run.Source == store.FromAnnouncement {
		allowed = failuresAllowed
	}
	if run.Failures++; run.Failures >= allowed {
		return a.failRun(ctx, run, cause.Error())
	}
	if err := a.Store.SaveReconciliation(ctx, run); err != nil {
		return err
	}
	// A provider's words may quote a payer, and this error goes into workflow history.
	return fmt.Errorf("the books of account %s could not be read; the worker's log has the cause", run.Account)
}

func (a *App) failRun(ctx context.Context, run *store.Reconciliation, cause string) error {
	run.Failure = cause
	return a.endRun(ctx, run, store.RunFailed)
}

func (a *App) endRun(ctx context.Context, run *store.Reconciliation, as store.RunStatus) error {
	run.Status = as
	stale, seen, err := a.checkSource(ctx, run)
	if err != nil {
		return err
	}
	// Old files are given to close a month, and say nothing of whether new ones come.
	open, err := a.Store.SaveAccountFindings(ctx, run, a.Now(), stale, run.Source == store.FromFiles)
	if err != nil {
		return err
	}
	if run.DryRun {
		run.Open, run.Foreseen = run.Open+len(open), append(open, run.Foreseen...)
	} else {
		standings, err := a.Store.Standings(ctx, []string{run.Account})
		if err != nil {
			return err
		}
		run.Open, run.FailedElsewhere = standings[0].Open, standings[0].FailedElsewhere
	}
	if as == store.RunFinished {
		if run.Reach, err = a.measureReach(ctx, run); err != nil {
			return err
		}
	}
	run.EndedAt, run.Agreed = new(a.Now()), as == store.RunFinished && seen && run.Open+run.Unread+run.FailedElsewhere == 0
	if err := a.Store.EndReconciliation(ctx, run); err != nil || run.DryRun {
		return err
	}
	telemetry.Reconciliations.WithLabelValues(run.Account, string(as)).Inc()
	slog.Info("reconciliation "+string(as), "reconciliation_id", run.ID, "account", run.Account, "rows", run.Rows, "discrepancies", run.Open)
	return nil
}

// checkSource finds a source stale if the account has refunds that it has said
// nothing of for days. seen is false if its books have never been read.
func (a *App) checkSource(ctx context.Context, run *store.Reconciliation) (stale []refund.Finding, seen bool, err error) {
	account := a.Accounts[run.Account]
	if account == nil {
		return nil, false, nil
	}
	reach, err := a.reachOfBooks(ctx, run, account)
	if err != nil {
		return nil, false, err
	}
	now, seen := a.Now(), !reach.IsZero()
	limit := now.Add(-max(staleAfter, 2*a.Settings.ReconcileInterval))
	from, before, theirs := reach, now, "nothing since "+reach.UTC().Format(time.DateOnly)
	if !seen {
		from, before, theirs = now.Add(-a.Settings.ReconcileLookback), limit, "nothing has been read"
	}
	if !reach.Before(limit) {
		return nil, seen, nil
	}
	waiting, err := a.Store.HasRefundsBetween(ctx, run.Account, from, before)
	if waiting {
		stale = []refund.Finding{{Kind: refund.SourceStale, Ours: "refunds that have not been compared", Theirs: theirs}}
	}
	return stale, seen, err
}

// measureReach keeps books that agree only because they say nothing from passing
// for complete. Reports can have gaps, so there each refund is looked up.
func (a *App) measureReach(ctx context.Context, run *store.Reconciliation) (reach store.Reach, err error) {
	account := a.Accounts[run.Account]
	until, err := a.reachOfBooks(ctx, run, account)
	if err != nil {
		return reach, err
	}
	if !until.IsZero() {
		reach.BooksUntil = &until
	}
	since := run.CreatedAt.Add(-a.Settings.ReconcileLookback)
	if account.Policy.Readable {
		since = until
	}
	reach.Uncovered, reach.OldestUncovered, err = a.Store.CountUncovered(ctx, run.Account, since)
	return reach, err
}

// reachOfBooks is the time up to which the provider's books are known, or zero.
func (a *App) reachOfBooks(ctx context.Context, run *store.Reconciliation, account *config.Account) (reach time.Time, err error) {
	if account.Policy.Readable {
		if run.Status != store.RunFailed {
			return run.CreatedAt, nil
		}
		last, err := a.Store.LastWholeRun(ctx, run.Account)
		if errors.Is(err, store.ErrNotFound) {
			return reach, nil
		} else if err != nil {
			return reach, err
		}
		return last.CreatedAt, nil
	}
	reports, err := a.Store.Reports(ctx, run.Account)
	if run.Status != store.RunFailed {
		reports = append(reports, run.Reports...)
	}
	for _, report := range reports {
		if report.To.After(reach) {
			reach = report.To
		}
	}
	return reach, err
}

func warn(run *store.Reconciliation, warnings ...string) {
	for _, text := range warnings {
		if len(run.Warnings) < warningsKept && !slices.Contains(run.Warnings, text) {
			run.Warnings = append(run.Warnings, text)
		}
	}
}

// TendRun is the task of a run. It returns the run if that needs a workflow, and
// when to look again, or zero once the run has ended and left nothing behind.
func (a *App) TendRun(ctx context.Context, id string) (running *store.Reconciliation, again time.Duration, err error) {
	run, err := a.Store.Reconciliation(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, 0, nil
	} else if err != nil {
		return nil, 0, err
	}
	if run.Status.Running() {
		return run, runCheckInterval, nil
	}
	if run.Status == store.RunReceiving || run.Status == store.RunPreviewed && run.Source == store.FromFiles {
		since := run.CreatedAt
		if run.EndedAt != nil {
			since = *run.EndedAt
		}
		if left := since.Add(previewLifetime).Sub(a.Now()); left > 0 {
			return nil, min(left, runCheckInterval), nil
		}
		run.Status, run.EndedAt = store.RunDiscarded, new(a.Now())
		if err := a.Store.SaveReconciliation(ctx, run); err != nil {
			return nil, 0, err
		}
	}
	if run.Status == store.RunFinished {
		return nil, 0, nil
	}
	return nil, 0, a.Store.DropStaged(ctx, run)
}
