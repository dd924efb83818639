package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// The limits on reconciliations that people ask for.
const (
	// uploadsAtOnce is how many uploads one process takes at a time.
	uploadsAtOnce = 2
	// UploadTime is how long all the files of one may take to arrive.
	UploadTime = 30 * time.Minute

	previewLifetime   = time.Hour
	filesPerRun       = 400
	unendedPerAccount = 20
	shownPerRun       = 1000
)

// ErrTooManyUploads means that uploadsAtOnce are under way.
const ErrTooManyUploads = refund.Conflict("other reports are being uploaded; try again when they are in")

// ReportFile is a provider's report that a person has given.
type ReportFile struct {
	Name    string
	Content io.Reader
}

// RefusedReport is a file that cannot be used. Nothing of the upload was kept.
type RefusedReport struct{ Name, Cause string }

func (e RefusedReport) Error() string { return e.Name + ": " + e.Cause }

// AccountsWithReports names the accounts whose books can be given as files.
func (s *Session) AccountsWithReports() []string {
	return slices.DeleteFunc(s.app.Accounts.Names(), func(name string) bool {
		_, takesFiles := s.app.Accounts[name].Provider.(providers.ReportReader)
		return !takesFiles
	})
}

// Reconciliation is a run with the discrepancies that it left open, or would.
type Reconciliation struct {
	*store.Reconciliation
	// Discrepancies has the first thousand. It is empty in a list of runs.
	Discrepancies []store.Discrepancy
}

// Reconcile starts a comparison of an account with its provider's books, which a
// worker carries out. A dry run changes nothing, and ends as a preview.
func (s *Session) Reconcile(ctx context.Context, accountName string, dryRun bool) (Reconciliation, error) {
	account, err := s.accountToReconcile(ctx, accountName)
	if err != nil {
		return Reconciliation{}, err
	}
	run := store.NewReconciliation(account.Name, store.FromProvider, s.Name)
	run.DryRun = dryRun
	run, err = s.app.Store.CreateReconciliation(ctx, run)
	return Reconciliation{Reconciliation: run}, err
}

// UploadReports reads the files to their ends and starts a comparison with them.
// With preview, it changes nothing until ConfirmReconciliation. If any file is
// refused, the error is a RefusedReport and no run is left.
func (s *Session) UploadReports(ctx context.Context, accountName string, files iter.Seq2[ReportFile, error], preview bool) (Reconciliation, error) {
	account, err := s.accountToReconcile(ctx, accountName)
	if err != nil {
		return Reconciliation{}, err
	}
	reader, takesFiles := account.Provider.(providers.ReportReader)
	if !takesFiles {
		return Reconciliation{}, fieldError("account", "is at %s, whose books are read from its API; give no file", account.ProviderName)
	}
	select {
	case s.app.uploads <- struct{}{}:
		defer func() { <-s.app.uploads }()
	default:
		return Reconciliation{}, ErrTooManyUploads
	}
	ctx, cancel := context.WithTimeout(ctx, UploadTime)
	defer cancel()

	run := store.NewReconciliation(account.Name, store.FromFiles, s.Name)
	run.DryRun = preview
	if run, err = s.app.Store.CreateReconciliation(ctx, run); err != nil {
		return Reconciliation{}, err
	}
	if err := s.app.stageFiles(ctx, run, account, reader, files); err != nil {
		// If this fails too, the run's task clears up.
		_ = s.app.Store.DeleteReconciliation(context.WithoutCancel(ctx), run)
		return Reconciliation{}, err
	}
	run.Status = store.RunComparing
	return Reconciliation{Reconciliation: run}, s.app.Store.HandOver(ctx, run)
}

func (a *App) stageFiles(ctx context.Context, run *store.Reconciliation, account *config.Account, reader providers.ReportReader, files iter.Seq2[ReportFile, error]) error {
	for file, err := range files {
		if err != nil {
			return err
		}
		if len(run.Reports) == filesPerRun {
			return fieldError("files", "must be at most %d", filesPerRun)
		}
		name := cmp.Or(providers.Fit(file.Name, 200), "report")
		err = a.stageReport(ctx, run, account, store.Report{Name: name}, func(visit func(refund.Record) error) (providers.ReportSummary, error) {
			return reader.ReadReport(ctx, file.Content, visit)
		})
		if refused, ok := errors.AsType[*providers.ReportError](err); ok {
			return RefusedReport{name, refused.Cause}
		} else if err != nil {
			return err
		}
	}
	if len(run.Reports) == 0 {
		return fieldError("files", "must be at least one")
	}
	return nil
}

func (s *Session) accountToReconcile(ctx context.Context, name string) (*config.Account, error) {
	var errs refund.FieldErrors
	account := s.app.namedAccount(name, &errs)
	if err := s.admit(Reconcile, errs); err != nil {
		return nil, err
	}
	unended, err := s.app.Store.CountUnendedRuns(ctx, name)
	if err == nil && unended >= unendedPerAccount {
		err = refund.Conflict(fmt.Sprintf("account %s has %d reconciliations under way or unconfirmed; is a worker running?", name, unended))
	}
	return account, err
}

func (a *App) namedAccount(name string, errs *refund.FieldErrors) *config.Account {
	if name == "" {
		errs.Add("account", "is required")
		return nil
	}
	return a.Accounts.Choose("", name, errs)
}

// ConfirmReconciliation applies the files of a preview. Repeating it is fine.
func (s *Session) ConfirmReconciliation(ctx context.Context, id string) (Reconciliation, error) {
	return s.decidePreview(ctx, id, func(run *store.Reconciliation) (bool, error) {
		switch {
		case run.Source != store.FromFiles:
			return false, refund.Conflict("only a preview of files is confirmed; reconcile again without dry_run")
		case !run.DryRun && run.Status != store.RunReceiving:
			return false, nil
		case run.Status != store.RunPreviewed:
			return false, refund.Conflict("the reconciliation is " + string(run.Status) + ", not previewed")
		}
		run.Status, run.DryRun, run.EndedAt = store.RunComparing, false, nil
		run.Marked, run.After, run.Compared, run.Corrections, run.Open, run.Foreseen = false, "", 0, nil, 0, nil
		return true, nil
	})
}

// DiscardReconciliation drops a preview, also one that is still being made.
// Repeating it is fine.
func (s *Session) DiscardReconciliation(ctx context.Context, id string) (Reconciliation, error) {
	return s.decidePreview(ctx, id, func(run *store.Reconciliation) (bool, error) {
		if !run.DryRun {
			return false, refund.Conflict("the reconciliation is no preview, so it cannot be discarded")
		}
		changed := run.Status != store.RunDiscarded
		run.Status, run.EndedAt = store.RunDiscarded, cmp.Or(run.EndedAt, new(s.app.Now()))
		return changed, nil
	})
}

func (s *Session) decidePreview(ctx context.Context, id string, decide func(*store.Reconciliation) (changed bool, err error)) (Reconciliation, error) {
	if err := s.Authorize(Reconcile); err != nil {
		return Reconciliation{}, err
	}
	for {
		run, err := s.app.storedRun(ctx, id)
		if err != nil {
			return Reconciliation{}, err
		}
		changed, err := decide(run)
		if err == nil && changed {
			err = s.app.Store.HandOver(ctx, run)
		}
		if err == nil {
			return s.app.withDiscrepancies(ctx, run)
		} else if !errors.Is(err, store.ErrRunChanged) {
			return Reconciliation{}, err
		}
	}
}

func (a *App) storedRun(ctx context.Context, id string) (*store.Reconciliation, error) {
	if !providers.ValidID(id) {
		return nil, store.ErrNotFound
	}
	return a.Store.Reconciliation(ctx, id)
}

// Reconciliation returns a run as it stands.
func (s *Session) Reconciliation(ctx context.Context, id string) (Reconciliation, error) {
	if err := s.Authorize(View); err != nil {
		return Reconciliation{}, err
	}
	run, err := s.app.storedRun(ctx, id)
	if err != nil {
		return Reconciliation{}, err
	}
	return s.app.withDiscrepancies(ctx, run)
}

func (a *App) withDiscrepancies(ctx context.Context, run *store.Reconciliation) (_ Reconciliation, err error) {
	shown := Reconciliation{run, run.Foreseen}
	if !run.DryRun && run.Open > 0 && run.EndedAt != nil {
		shown.Discrepancies, err = a.Store.Discrepancies(ctx, store.DiscrepancyFilter{Account: run.Account, OpenAt: *run.EndedAt, Limit: shownPerRun})
	}
	return shown, err
}

// Reconciliations returns a page of the runs of an account, or of all, newest first.
// cursor is the id of the last run on the page before.
func (s *Session) Reconciliations(ctx context.Context, account, cursor string, limit int) ([]*store.Reconciliation, error) {
	var errs refund.FieldErrors
	errs.Text("account", account, 255)
	errs.Text("cursor", cursor, 255)
	if err := s.admit(View, errs); err != nil {
		return nil, err
	}
	if err := s.app.checkAccountFilter(ctx, account); err != nil {
		return nil, err
	}
	return s.app.Store.Reconciliations(ctx, account, cursor, pageSize(limit))
}

// checkAccountFilter keeps a mistyped name from looking like clean books. An account
// that has left the settings is still known by its runs.
func (a *App) checkAccountFilter(ctx context.Context, name string) error {
	if name == "" || a.Accounts[name] != nil {
		return nil
	}
	if runs, err := a.Store.Reconciliations(ctx, name, "", 1); err != nil || len(runs) > 0 {
		return err
	}
	var errs refund.FieldErrors
	a.namedAccount(name, &errs)
	return errs
}

func pageSize(limit int) int { return min(max(limit, 1), shownPerRun+1) }

// Standings says of each account when its books last agreed with its provider's.
func (s *Session) Standings(ctx context.Context) ([]store.Standing, error) {
	if err := s.Authorize(View); err != nil {
		return nil, err
	}
	return s.app.Store.Standings(ctx, s.app.Accounts.Names())
}
