package console

import (
	"context"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/store"
)

const (
	// Reports are read as they arrive, and never held whole.
	largestReports = 1 << 30
	runsShown      = 10
)

type reconciliationPage struct {
	MayReconcile  bool
	Standings     []store.Standing
	Discrepancies []discrepancyView
	Status        store.DiscrepancyStatus
	Statuses      []store.DiscrepancyStatus
	Cursor, Next  string
	Runs          []runView
	// WithReports are the accounts that take files.
	WithReports []string
	Refusal     string
}

func showReconciliation(c *request, refusal string) (err error) {
	query := c.URL.Query()
	p := reconciliationPage{
		MayReconcile: c.session.May(app.Reconcile), WithReports: c.session.AccountsWithReports(), Refusal: refusal, Cursor: query.Get("cursor"),
		Status: store.DiscrepancyOpen, Statuses: []store.DiscrepancyStatus{store.DiscrepancyOpen, store.DiscrepancyDismissed, store.DiscrepancyClosed},
	}
	if status := query.Get("status"); status != "" {
		p.Status = store.DiscrepancyStatus(status)
	}
	if p.Standings, err = c.session.Standings(c.Context()); err != nil {
		return err
	}
	found, err := c.session.Discrepancies(c.Context(), store.DiscrepancyFilter{Status: p.Status, Cursor: p.Cursor, Limit: linesPerPage + 1})
	if err != nil {
		return err
	}
	if len(found) > linesPerPage {
		found, p.Next = found[:linesPerPage], found[linesPerPage-1].ID
	}
	p.Discrepancies = viewDiscrepancies(found)
	runs, err := c.session.Reconciliations(c.Context(), "", "", runsShown)
	if err != nil {
		return err
	}
	for _, run := range runs {
		p.Runs = append(p.Runs, viewRun(run))
	}
	return c.render(page{Template: "reconciliation", Title: "Reconciliation", Status: statusIf(refusal, http.StatusUnprocessableEntity), Data: p})
}

// runView is a run with its standing in words.
type runView struct {
	*store.Reconciliation
	Label, Tone string
}

func viewRun(run *store.Reconciliation) runView {
	switch {
	case run.Status == store.RunFailed:
		return runView{run, "Failed", "bad"}
	case run.Status == store.RunDiscarded:
		return runView{run, "Discarded", "plain"}
	case run.Status == store.RunPreviewed && run.Source == store.FromFiles:
		return runView{run, "Not yet applied", "warn"}
	case run.Status == store.RunPreviewed:
		return runView{run, "Preview", "plain"}
	case run.Status != store.RunFinished:
		return runView{run, "Comparing", "info"}
	case run.Agreed && run.Uncovered > 0:
		return runView{run, "Not all is covered yet", "plain"}
	case run.Agreed:
		return runView{run, "The books agree", "good"}
	case run.Open > 0:
		return runView{run, "The books differ", "warn"}
	case run.FailedElsewhere > 0:
		return runView{run, "A refund made elsewhere failed", "warn"}
	default:
		return runView{run, "Not all was compared", "plain"}
	}
}

// Source says where the provider's books came from.
func (r runView) Source() string {
	switch {
	case r.Reconciliation.Source != store.FromFiles && len(r.Reports) == 0:
		return "The provider's own records"
	case len(r.Reports) == 1:
		return r.Reports[0].Name
	default:
		return count(len(r.Reports), "report")
	}
}

func startRun(c *request) error {
	run, err := c.session.Reconcile(c.Context(), c.PostFormValue("account"), false)
	if err != nil {
		return err
	}
	return seeOther("reconciliation/runs/" + run.ID)
}

// uploadReports relies on the account being the form's first field.
func uploadReports(c *request) error {
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Now().Add(app.UploadTime))
	parts, err := c.MultipartReader()
	if err != nil {
		return errUnreadable
	}
	first, err := parts.NextPart()
	if err != nil || first.FormName() != "account" {
		return errUnreadable
	}
	account, _ := io.ReadAll(io.LimitReader(first, 255))
	run, err := c.session.UploadReports(c.Context(), string(account), reportFiles(parts), true)
	refused, isRefused := errors.AsType[app.RefusedReport](err)
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case tooLarge:
		return showReconciliation(c, "The reports are larger than 1 GB together. Upload fewer at a time.")
	case isRefused:
		return showReconciliation(c, "Nothing was kept, because "+refused.Name+" cannot be used. "+sentence(refused.Cause))
	case errors.Is(err, app.ErrTooManyUploads):
		return showReconciliation(c, "Other reports are being uploaded. Try again in a moment.")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errUnreadable
	case err != nil:
		return err
	}
	return seeOther("reconciliation/runs/" + run.ID)
}

func reportFiles(parts *multipart.Reader) func(func(app.ReportFile, error) bool) {
	return func(yield func(app.ReportFile, error) bool) {
		for {
			switch part, err := parts.NextPart(); {
			case err == io.EOF: //nolint:errorlint // a wrapped one means that the upload was cut short
				return
			case err != nil:
				yield(app.ReportFile{}, errUnreadable)
				return
			case part.FileName() != "" && !yield(app.ReportFile{Name: part.FileName(), Content: part}, nil):
				return
			}
		}
	}
}

type runPage struct {
	runView
	Discrepancies []discrepancyView
	MayConfirm    bool
}

func showRun(c *request) error {
	run, err := c.session.Reconciliation(c.Context(), c.PathValue("id"))
	if err != nil {
		return err
	}
	confirmable := run.Status == store.RunPreviewed && run.Source == store.FromFiles
	return c.render(page{Template: "run", Title: "Reconciliation of " + run.Account, Data: runPage{
		viewRun(run.Reconciliation), viewDiscrepancies(run.Discrepancies), confirmable && c.session.May(app.Reconcile),
	}})
}

func decideRun(decide func(*app.Session, context.Context, string) (app.Reconciliation, error)) handler {
	return func(c *request) error {
		run, err := decide(c.session, c.Context(), c.PathValue("id"))
		if err != nil {
			return err
		}
		return seeOther("reconciliation/runs/" + run.ID)
	}
}
