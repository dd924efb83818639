package adyen

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
	"refundflow/providers"
)

// The limits on a report. A million rows of the default columns are about 200 MB.
const (
	maxReportRows  = 10_000_000
	maxReportBytes = 4 << 30
	maxWarnings    = 20
)

// reportReader reads one report.
type reportReader struct {
	layout
	account string
	// zone is REPORT_TIME_ZONE, or nil.
	zone *time.Location
	// downloaded is true for a file that no spreadsheet can have touched.
	downloaded bool
	// shared is true for a company's file, which need not have a row of ours.
	shared bool

	summary      providers.ReportSummary
	amounts      tabular.SignedAmounts
	rounding     rounding
	batches      map[batchKey]*decimal.Decimal
	unknownTypes map[string]int
	otherRows    int
	otherAccount string
}

func (a *account) newReportReader() *reportReader {
	return &reportReader{
		account: a.MerchantAccount, zone: a.reportZone,
		batches: map[batchKey]*decimal.Decimal{}, unknownTypes: map[string]int{},
	}
}

// ReadReport implements providers.ReportReader.
func (a *account) ReadReport(ctx context.Context, file io.Reader, visit func(refund.Record) error) (providers.ReportSummary, error) {
	summary, fault, err := a.newReportReader().run(ctx, file, visit)
	if fault != nil {
		err = refusal(fault)
	}
	return summary, err
}

func refusal(fault error) error { return &providers.ReportError{Cause: fault.Error()} }

// run tells a fault of the file's content from an error in getting or storing it.
func (r *reportReader) run(ctx context.Context, file io.Reader, visit func(refund.Record) error) (_ providers.ReportSummary, fault, err error) {
	input := &watchedReader{ctx: ctx, source: file}
	var visitErr error
	fault = r.readAll(input, func(record refund.Record) error {
		visitErr = visit(record)
		return visitErr
	})
	switch {
	case visitErr != nil:
		return providers.ReportSummary{}, nil, visitErr
	case input.err != nil:
		return providers.ReportSummary{}, nil, fmt.Errorf("the report broke off: %w", input.err)
	case fault != nil:
		return providers.ReportSummary{}, fault, nil
	}
	return r.summary, nil, nil
}

// watchedReader remembers why its source failed, and ends with its context.
type watchedReader struct {
	ctx    context.Context
	source io.Reader
	err    error
}

func (w *watchedReader) Read(p []byte) (int, error) {
	if w.err == nil {
		w.err = w.ctx.Err()
	}
	if w.err != nil {
		return 0, w.err
	}
	n, err := w.source.Read(p)
	if !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

func (r *reportReader) readAll(input io.Reader, visit func(refund.Record) error) error {
	stream, err := tabular.OpenStream(input, func(row tabular.Row) bool { return formatOf(row) != nil }, maxReportBytes)
	if _, ok := errors.AsType[*tabular.NoHeaderError](err); ok {
		return errOtherColumns // its own text would quote a row
	} else if err != nil {
		return err
	}
	if r.layout, err = layoutOf(stream.Header); err != nil {
		return err
	}
	var row reportRow
	for source, err := range stream.Rows(r.used()) {
		if err != nil {
			return err
		}
		record, err := r.readRow(stream, source, &row)
		if err != nil {
			return fmt.Errorf("line %d: %w", source.Line, err)
		}
		if record.Kind == "" {
			continue
		}
		record.Line = source.Line
		r.summary.Records++
		if err := visit(record); err != nil {
			return err
		}
	}
	return r.finish()
}

func (r *reportReader) readRow(stream *tabular.Stream, source tabular.Row, row *reportRow) (refund.Record, error) {
	column, open := stream.OpenCell()
	switch {
	case source.Fault != nil && open:
		return refund.Record{}, fmt.Errorf("%w; the file ends there, and %w", source.Fault, errCutOff)
	case source.Fault != nil:
		return refund.Record{}, source.Fault
	}
	if err := r.read(source, row); err != nil {
		return refund.Record{}, err
	}
	if row[fieldAccount] != r.account && columnKey(row[fieldAccount]) == columnKey(r.name(fieldAccount)) {
		return refund.Record{}, r.checkRepeatedHeader(row)
	}
	if open {
		if err := r.checkLastCell(row, column); err != nil {
			return refund.Record{}, err
		}
	}
	if r.summary.Rows++; r.summary.Rows > maxReportRows {
		return refund.Record{}, fmt.Errorf("the file has more than %d rows: split it by period", maxReportRows)
	}
	switch account := row[fieldAccount]; {
	case account == "" && row[fieldPayment] != "":
		return refund.Record{}, r.inColumn(fieldAccount, errEmptyCell)
	case account == "":
		return refund.Record{}, nil // the company's own fee, or a total that someone added
	case account != r.account:
		if r.otherRows++; r.otherAccount == "" {
			r.otherAccount = tabular.Quote(account)
		}
		return refund.Record{}, nil
	}
	record, err := r.record(row)
	if err != nil {
		return record, err
	}
	return record, r.addToBatch(row)
}

// checkRepeatedHeader accepts files that were joined, if their columns are the same.
func (r *reportReader) checkRepeatedHeader(row *reportRow) error {
	for f := range fieldCount {
		if r.has(f) && columnKey(row[f]) != columnKey(r.name(f)) {
			return errors.New("a second header has other columns than the first: give each report as a file of its own")
		}
	}
	return nil
}

func (r *reportReader) finish() error {
	if r.otherRows > 0 && r.summary.From.IsZero() && !r.shared {
		return fmt.Errorf("the report is for the merchant account %s, and this account is %q", r.otherAccount, r.account)
	}
	if err := r.checkRounding(); err != nil {
		return err
	}
	if r.otherRows > 0 && !r.shared {
		r.warn(fmt.Sprintf("Rows of other merchant accounts, such as %s, were skipped: %d.", r.otherAccount, r.otherRows))
	}
	r.checkBatches()
	for _, name := range slices.Sorted(maps.Keys(r.unknownTypes)) {
		r.warn(fmt.Sprintf("Rows of the unknown type %s were skipped: %d.", tabular.Quote(name), r.unknownTypes[name]))
	}
	r.summary.Kind, r.summary.ListsAllRefunds = r.kind, r.reportFormat == paymentAccounting
	return nil
}

func (r *reportReader) notePeriod(at time.Time) {
	if r.summary.From.IsZero() || at.Before(r.summary.From) {
		r.summary.From = at
	}
	if at.After(r.summary.To) {
		r.summary.To = at
	}
}

func (r *reportReader) noteUnknownType(name, reference string) {
	if reference != "" {
		r.warn(fmt.Sprintf("A row of the unknown type %s bears our reference %s. Look it up in the Customer Area.", tabular.Quote(name), reference))
	}
	if _, seen := r.unknownTypes[name]; seen || len(r.unknownTypes) < maxWarnings {
		r.unknownTypes[strings.Clone(name)]++
	}
}

// warn says each thing once.
func (r *reportReader) warn(text string) {
	switch warnings := r.summary.Warnings; {
	case len(warnings) > maxWarnings || slices.Contains(warnings, text):
	case len(warnings) == maxWarnings:
		r.summary.Warnings = append(r.summary.Warnings, "More warnings are left out.")
	default:
		r.summary.Warnings = append(r.summary.Warnings, text)
	}
}
