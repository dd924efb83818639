package client

import (
	"context"
	"io"
	"iter"
	"mime/multipart"
	"net/url"
	"strconv"
	"time"
)

// RunStatus is where a reconciliation stands.
type RunStatus string

// The statuses of a reconciliation.
const (
	RunReceiving RunStatus = "receiving"
	RunReading   RunStatus = "reading"
	RunComparing RunStatus = "comparing"
	RunPreviewed RunStatus = "previewed"
	RunFinished  RunStatus = "finished"
	RunFailed    RunStatus = "failed"
	RunDiscarded RunStatus = "discarded"
)

// NewReconciliation asks for an account to be compared with its provider's books.
type NewReconciliation struct {
	Account string `json:"account"`
	// DryRun changes nothing, and ends as a preview.
	DryRun bool `json:"dry_run,omitempty"`
}

// Reconciliation is one comparison of an account's books with its provider's.
type Reconciliation struct {
	Reply
	ID      string `json:"id"`
	Account string `json:"account"`
	// Source is provider, announcement or files.
	Source    string    `json:"source"`
	Status    RunStatus `json:"status"`
	DryRun    bool      `json:"dry_run"`
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
	// EndedAt is zero until it has ended or is previewed.
	EndedAt time.Time `json:"ended_at,omitzero"`
	Percent int       `json:"percent"`

	Rows          int `json:"rows"`
	Checked       int `json:"checked"`
	Corrected     int `json:"corrected"`
	MadeElsewhere int `json:"made_elsewhere"`
	// Unread counts the reports and payments that could not be read.
	Unread int `json:"unread"`
	// FailedElsewhere counts the account's refunds with that concern. They count as open.
	FailedElsewhere int `json:"failed_elsewhere"`
	// Agreed says that it finished with the provider's books read, and nothing open.
	Agreed bool `json:"agreed"`
	Reach

	Reports  []ReportRead `json:"reports"`
	Warnings []string     `json:"warnings"`
	Failure  string       `json:"failure"`
	// Corrections and Discrepancies have only the first, if there are very many.
	Corrections      []Correction   `json:"corrections"`
	DiscrepancyCount int            `json:"discrepancy_count"`
	Discrepancies    []*Discrepancy `json:"discrepancies"`
}

// UnmarshalJSON keeps the reconciliation's JSON too.
func (r *Reconciliation) UnmarshalJSON(data []byte) error {
	type fields Reconciliation
	return r.decode(data, (*fields)(r))
}

// Reach says how much a finished reconciliation could compare.
type Reach struct {
	// BooksUntil is how far the provider's books that have been read reach.
	BooksUntil time.Time `json:"books_until,omitzero"`
	// Uncovered counts the refunds within the look-back that they do not cover yet.
	Uncovered int `json:"uncovered"`
	// OldestUncoveredAt is when the first of those was requested.
	OldestUncoveredAt time.Time `json:"oldest_uncovered_at,omitzero"`
}

// ReportRead is a report that a reconciliation has read.
type ReportRead struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	Rows int    `json:"rows"`
	// From and To are its first and last bookings.
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
}

// Correction is a refund whose outcome the provider's books changed.
type Correction struct {
	RefundID  string `json:"refund_id"`
	PaymentID string `json:"payment_id"`
	// Amount is for people, as in EUR 25.00.
	Amount string `json:"amount"`
	From   Status `json:"from"`
	To     Status `json:"to"`
}

// ReportFile is one of a provider's reports.
type ReportFile struct {
	Name    string
	Content io.Reader
}

// CreateReconciliation starts a comparison with the books as the provider gives them.
func (c *Client) CreateReconciliation(ctx context.Context, r NewReconciliation) (*Reconciliation, error) {
	return do[Reconciliation](ctx, c, post(r, "/v1/reconciliations"))
}

// UploadReports starts a comparison with files. They are streamed, so their size
// costs no memory, and the call is never retried.
func (c *Client) UploadReports(ctx context.Context, r NewReconciliation, files []ReportFile) (*Reconciliation, error) {
	call := post(nil, "/v1/reconciliations")
	call.query = url.Values{"account": {r.Account}, "dry_run": {strconv.FormatBool(r.DryRun)}}
	request, err := c.newRequest(ctx, call)
	if err != nil {
		return nil, err
	}
	body, pipe := io.Pipe()
	defer body.Close()
	form := multipart.NewWriter(pipe)
	go func() { pipe.CloseWithError(writeForm(form, files)) }()
	request.Body, request.GetBody, request.ContentLength = body, nil, -1
	request.Header.Set("Content-Type", form.FormDataContentType())
	var run Reconciliation
	if err := c.send(request, &run); err != nil {
		return nil, err
	}
	return &run, nil
}

func writeForm(form *multipart.Writer, files []ReportFile) error {
	for _, file := range files {
		part, err := form.CreateFormFile("file", file.Name)
		if err != nil {
			return err
		}
		if _, err := io.Copy(part, file.Content); err != nil {
			return err
		}
	}
	return form.Close()
}

// GetReconciliation returns how a reconciliation stands.
func (c *Client) GetReconciliation(ctx context.Context, id string) (*Reconciliation, error) {
	return do[Reconciliation](ctx, c, get("/v1/reconciliations/{}", id))
}

// WaitForReconciliation returns a reconciliation once it has ended or is previewed.
// progress, unless it is nil, sees each state on the way. With an error it returns
// the reconciliation as it last saw it, or nil.
func (c *Client) WaitForReconciliation(ctx context.Context, id string, progress func(*Reconciliation)) (*Reconciliation, error) {
	return poll(ctx, func() (*Reconciliation, error) { return c.GetReconciliation(ctx, id) }, func(run *Reconciliation) bool {
		if progress != nil && run.EndedAt.IsZero() {
			progress(run)
		}
		return !run.EndedAt.IsZero()
	})
}

// ConfirmReconciliation applies the files of a preview.
func (c *Client) ConfirmReconciliation(ctx context.Context, id string) (*Reconciliation, error) {
	return do[Reconciliation](ctx, c, post(nil, "/v1/reconciliations/{}/confirm", id))
}

// DiscardReconciliation drops a preview.
func (c *Client) DiscardReconciliation(ctx context.Context, id string) (*Reconciliation, error) {
	return do[Reconciliation](ctx, c, post(nil, "/v1/reconciliations/{}/discard", id))
}

// ReconciliationFilter selects an account's reconciliations, or all if it is empty.
type ReconciliationFilter struct {
	Account string
	Paging
}

func (f ReconciliationFilter) query() url.Values {
	query := f.Paging.query()
	setText(query, "account", f.Account)
	return query
}

// Reconciliations yields reconciliations, newest first. An error ends the sequence.
func (c *Client) Reconciliations(ctx context.Context, filter ReconciliationFilter) iter.Seq2[*Reconciliation, error] {
	return listAll[Reconciliation](ctx, c, "/v1/reconciliations", filter.query())
}

// ListReconciliations returns one page of what Reconciliations yields.
func (c *Client) ListReconciliations(ctx context.Context, filter ReconciliationFilter) (*Page[Reconciliation], error) {
	return listPage[Reconciliation](ctx, c, "/v1/reconciliations", filter.query())
}
