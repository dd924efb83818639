package api

import (
	"context"
	"errors"
	"mime"
	"mime/multipart"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// NewReconciliation is the JSON body of POST /v1/reconciliations.
type NewReconciliation struct {
	Account string `json:"account"`
	DryRun  bool   `json:"dry_run,omitempty" doc:"Change nothing, and end as a preview"`
}

// Reconciliation is one comparison of an account's books with its provider's.
type Reconciliation struct {
	ID        string          `json:"id" example:"rc_06gq3k8w1hxk7a2v9c4e5m0t8r"`
	Account   string          `json:"account"`
	Source    store.RunSource `json:"source" enum:"provider,announcement,files"`
	Status    store.RunStatus `json:"status" enum:"receiving,reading,comparing,previewed,finished,failed,discarded"`
	DryRun    bool            `json:"dry_run"`
	CreatedBy string          `json:"created_by"`
	CreatedAt time.Time       `json:"created_at"`
	EndedAt   *time.Time      `json:"ended_at"`
	Percent   int             `json:"percent" doc:"How much of the comparison is done"`

	Rows          int  `json:"rows" doc:"Every data row that was read"`
	Checked       int  `json:"checked" doc:"Refunds of ours that were found in the provider's books, or looked for"`
	Corrected     int  `json:"corrected" doc:"Refunds whose outcome the provider's books changed"`
	MadeElsewhere int  `json:"made_elsewhere" doc:"Refunds that are not ours, and that no earlier run had found"`
	Unread        int  `json:"unread" doc:"Reports and payments that could not be read"`
	Agreed        bool `json:"agreed" doc:"It finished with the provider's books read, and nothing open. It says nothing of the uncovered refunds"`
	store.Reach
	FailedElsewhere int `json:"failed_elsewhere" doc:"The account's refunds that had this concern at the end. They count as open. A preview has 0"`

	Reports          []ReportRead        `json:"reports" nullable:"false"`
	Warnings         []string            `json:"warnings" nullable:"false"`
	Failure          *string             `json:"failure"`
	Corrections      []refund.Correction `json:"corrections" nullable:"false" doc:"The first 100"`
	DiscrepancyCount int                 `json:"discrepancy_count" doc:"All of the account's that were open at the end"`
	Discrepancies    []store.Discrepancy `json:"discrepancies" nullable:"false" doc:"The first 1000; empty in a list of reconciliations"`
}

// ReportRead is a report that a reconciliation has read.
type ReportRead struct {
	Name string     `json:"name"`
	Kind string     `json:"kind" example:"Payment accounting"`
	Rows int        `json:"rows"`
	From *time.Time `json:"from" doc:"Its first booking"`
	To   *time.Time `json:"to" doc:"Its last booking"`
}

// ReconciliationPage is a page of reconciliations, newest first.
type ReconciliationPage struct {
	Data       []Reconciliation `json:"data" nullable:"false"`
	NextCursor *string          `json:"next_cursor"`
}

type reconciliationPath struct {
	ID string `path:"id"`
}

type reconciliationRequest struct {
	Account string `query:"account" doc:"With files"`
	DryRun  bool   `query:"dry_run" doc:"With files: change nothing until the preview is confirmed"`
	Name    string `query:"name" doc:"With one file as the body: its name"`
	Raw
}

func (s *server) reconciliationRoutes() {
	const path = "/v1/reconciliations"
	register(s, route{
		id: "create-reconciliation", method: http.MethodPost, path: path, summary: "Compare an account with its provider's books, or with reports",
		action: app.Reconcile, status: http.StatusAccepted, body: reflect.TypeFor[NewReconciliation](), timeout: app.UploadTime,
	}, createReconciliation)
	file := &huma.Schema{Type: "string", Format: "binary"}
	content := s.api.OpenAPI().Paths[path].Post.RequestBody.Content
	content["text/csv"] = &huma.MediaType{Schema: file}
	content["multipart/form-data"] = &huma.MediaType{Schema: &huma.Schema{Type: "object", Properties: map[string]*huma.Schema{"file": {Type: "array", Items: file}}}}

	register(s, route{id: "list-reconciliations", method: http.MethodGet, path: path, summary: "List reconciliations", action: app.View}, listReconciliations)
	about := func(r route, do func(*app.Session, context.Context, string) (app.Reconciliation, error)) {
		register(s, r, func(ctx context.Context, in *reconciliationPath) (*reply[Reconciliation], error) {
			return showReconciliation(do(session(ctx), ctx, in.ID))
		})
	}
	about(route{id: "get-reconciliation", method: http.MethodGet, path: path + "/{id}", summary: "See a reconciliation", action: app.View},
		(*app.Session).Reconciliation)
	about(route{id: "confirm-reconciliation", method: http.MethodPost, path: path + "/{id}/confirm", summary: "Apply the files of a preview", action: app.Reconcile},
		(*app.Session).ConfirmReconciliation)
	about(route{id: "discard-reconciliation", method: http.MethodPost, path: path + "/{id}/discard", summary: "Drop a preview", action: app.Reconcile},
		(*app.Session).DiscardReconciliation)

	register(s, route{id: "list-discrepancies", method: http.MethodGet, path: "/v1/discrepancies", summary: "List discrepancies", action: app.View}, listDiscrepancies)
	register(s, route{
		id: "dismiss-discrepancy", method: http.MethodPost, path: "/v1/discrepancies/{id}/dismiss", summary: "Take a discrepancy off the list",
		action: app.ClearConcern, body: reflect.TypeFor[Dismissal](),
	}, dismissDiscrepancy)
	s.booksRoutes()
}

func createReconciliation(ctx context.Context, in *reconciliationRequest) (*reply[Reconciliation], error) {
	mediaType, parameters, _ := mime.ParseMediaType(in.request.Header.Get("Content-Type"))
	// A form's type is what curl sends with any body unless told otherwise.
	unstated := mediaType == "" || mediaType == "application/x-www-form-urlencoded"
	if mediaType == "application/json" || in.request.ContentLength == 0 && unstated || unstated && in.Account == "" {
		body := NewReconciliation{Account: in.Account}
		if err := in.decode(&body); err != nil {
			return nil, err
		}
		return showReconciliation(session(ctx).Reconcile(ctx, body.Account, body.DryRun || in.DryRun))
	}

	limited, err := in.body(largestUpload, app.UploadTime)
	if err != nil {
		return nil, err
	}
	body := &upload{Reader: limited, ended: in.bodyRead}
	files := func(yield func(app.ReportFile, error) bool) { yield(app.ReportFile{Name: in.Name, Content: body}, nil) }
	if mediaType == "multipart/form-data" {
		files = filesIn(multipart.NewReader(body, parameters["boundary"]))
	}
	run, err := session(ctx).UploadReports(ctx, in.Account, files, in.DryRun)
	switch refused, isRefused := errors.AsType[app.RefusedReport](err); {
	case err != nil && body.err != nil:
		err = unreadable(body.err)
	case isRefused:
		err = refund.FieldErrors{{Field: refused.Name, Problem: "is refused: " + refused.Cause}}
	case errors.Is(err, errBrokenForm):
		err = refund.FieldErrors{{Field: "body", Problem: errBrokenForm.Error()}}
	}
	return showReconciliation(run, err)
}

func showReconciliation(run app.Reconciliation, err error) (*reply[Reconciliation], error) {
	if errors.Is(err, store.ErrNotFound) {
		return nil, problem(notFound, "There is no such reconciliation. Check the id.")
	} else if err != nil {
		return nil, err
	}
	return &reply[Reconciliation]{reconciliationView(run)}, nil
}

func reconciliationView(run app.Reconciliation) Reconciliation {
	view := Reconciliation{
		ID: run.ID, Account: run.Account, Source: run.Source, Status: run.Status, DryRun: run.DryRun,
		CreatedBy: run.CreatedBy, CreatedAt: run.CreatedAt, EndedAt: run.EndedAt, Percent: run.Percent(),
		Rows: run.Rows, Checked: run.Checked, Corrected: run.Corrected, MadeElsewhere: run.MadeElsewhere, Unread: run.Unread, Agreed: run.Agreed,
		Reach: run.Reach, FailedElsewhere: run.FailedElsewhere,
		Reports: []ReportRead{}, Warnings: append([]string{}, run.Warnings...), Failure: refund.OrNull(run.Failure),
		Corrections: append([]refund.Correction{}, run.Corrections...), DiscrepancyCount: run.Open,
		Discrepancies: append([]store.Discrepancy{}, run.Discrepancies...),
	}
	for _, r := range run.Reports {
		view.Reports = append(view.Reports, ReportRead{r.Name, r.Kind, r.Rows, refund.OrNull(r.From), refund.OrNull(r.To)})
	}
	return view
}

// firstPage cuts a list that was fetched with one item more than its limit.
func firstPage[T any](all []T, limit int, id func(T) string) (page []T, next *string) {
	if len(all) > limit {
		return all[:limit], new(id(all[limit-1]))
	}
	return append([]T{}, all...), nil
}

func listReconciliations(ctx context.Context, in *struct {
	Account string `query:"account"`
	Cursor  string `query:"cursor"`
	Limit   int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
}) (*reply[ReconciliationPage], error) {
	runs, err := session(ctx).Reconciliations(ctx, in.Account, in.Cursor, in.Limit+1)
	var views []Reconciliation
	for _, run := range runs {
		views = append(views, reconciliationView(app.Reconciliation{Reconciliation: run}))
	}
	data, next := firstPage(views, in.Limit, func(r Reconciliation) string { return r.ID })
	return &reply[ReconciliationPage]{ReconciliationPage{data, next}}, err
}
