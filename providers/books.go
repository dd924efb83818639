package providers

import (
	"context"
	"errors"
	"io"
	"time"

	"refundflow/internal/refund"
)

// Bookkeeper is a Provider whose own books can be compared with ours.
type Bookkeeper interface {
	// ReadBooks passes visit the account's records one at a time, and keeps none.
	// It ends at the first error from visit, and returns it. The records that came
	// before an error are sound. It only reads, and makes one request at a time.
	ReadBooks(ctx context.Context, query BooksQuery, visit func(refund.Record) error) (Books, error)
}

// BooksQuery says how much of the books to read.
type BooksQuery struct {
	// Since and Until are the ends of the look-back. Until is the start of the run.
	Since, Until time.Time
	// Position is opaque, short and holds no secret. It is empty at first, the last
	// one given to Checkpoint when a run goes on, and otherwise the Position of
	// the last run that finished. One that is not understood counts as empty.
	Position string
	// Checkpoint, if set, is called after each page. Once the records so far are
	// stored, a run that breaks off can go on from position. An error ends the read.
	Checkpoint func(position string) error
}

// Reached tells Checkpoint of a position, if it is set.
func (q BooksQuery) Reached(position string) error {
	if q.Checkpoint == nil {
		return nil
	}
	return q.Checkpoint(position)
}

// Books sums up a call of ReadBooks, and says what else the comparison needs.
type Books struct {
	// Rows counts the entries that this call read, those of no concern included.
	Rows int
	// Position is where the next run begins.
	Position string
	// ListsAllRefunds is true if the run gave every refund made since Since. One of
	// ours that it left out may still exist: a read of its payment says more.
	ListsAllRefunds bool
	// ReadPayments is true if the records do not cover our recent refunds, whose
	// payments are then to be read through Reader.
	ReadPayments bool
	// Reports names the reports that the look-back should have, oldest first, for
	// ReportReader to fetch. An announcement can be lost, so fetch those that have
	// not been read yet. ErrNoReport is no fault for any of them.
	Reports []string
	// Warnings are for people.
	Warnings []string
}

// ReportReader is a Bookkeeper whose books come as files.
//
// A fault may lie in a report's last row. So after any error the records that
// visit was given must be dropped, and none may be applied before the call returns.
type ReportReader interface {
	// ReadReport reads a file that someone has given, without any request. Its
	// error is a *ReportError, or comes from ctx, file or visit.
	ReadReport(ctx context.Context, file io.Reader, visit func(refund.Record) error) (ReportSummary, error)
	// FetchReport downloads and reads the report of that name, from an event of kind
	// refund.EventReport or from Books.Reports. Beside a *ReportError it may return
	// ErrNoReportAccess, ErrNoReport, ErrOtherReport, or what any read can.
	FetchReport(ctx context.Context, name string, visit func(refund.Record) error) (ReportSummary, error)
}

// ReportSummary describes a report that was read to its end.
type ReportSummary struct {
	// Kind is the provider's name for it, such as "Payment accounting".
	Kind string `json:"kind"`
	// From and To are the first and the last booking time; zero if it has no rows.
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
	// Rows counts every data row, and Records those that gave a record.
	Rows    int `json:"rows"`
	Records int `json:"records"`
	// ListsAllRefunds is true for a kind of report that has a row for every refund
	// that the provider took on in its period.
	ListsAllRefunds bool `json:"lists_all_refunds"`
	// Warnings are for people.
	Warnings []string `json:"warnings,omitempty"`
}

// ReportError says why a report is refused. Reading it again will not help.
type ReportError struct {
	// Cause is a sentence for people, and names the line if there is one.
	Cause string
}

func (e *ReportError) Error() string { return e.Cause }

// Errors of FetchReport.
var (
	ErrNoReportAccess = errors.New("the account is not set up to download reports")
	ErrNoReport       = errors.New("the provider has no report of that name")
	// ErrOtherReport is no fault: a provider announces every report that it makes.
	ErrOtherReport = errors.New("the report is of a kind that says nothing of refunds")
)

// DisputeFeed is a Provider that tells of disputes only in a feed.
type DisputeFeed interface {
	// ReadDisputes is ReadBooks for the records of the kind refund.RecordChargeback,
	// each with its dispute's id. A Checkpoint follows the last of them.
	ReadDisputes(ctx context.Context, query BooksQuery, visit func(refund.Record) error) error
}

// RefundLister is a Provider that lists the refunds of a whole account.
type RefundLister interface {
	// ListRefunds returns one page, newest first, at the cost of one request. The
	// cursor is empty for the first page, and next is empty on the last. A refund
	// that is not listed may still exist.
	ListRefunds(ctx context.Context, cursor string) (page []ListedRefund, next string, err error)
	// DisputedSince returns the payments that have had a dispute since a time.
	DisputedSince(ctx context.Context, since time.Time) (paymentIDs []string, err error)
}

// ListedRefund is a refund in an account's list, whoever made it.
type ListedRefund struct {
	PaymentID string
	// Report always has its MadeAt.
	Report refund.Report
}
