package adyen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"regexp"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// lateReportDays is how long a day's report is asked for, once a run has missed it.
const lateReportDays = 7

var (
	reportName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,199}(\.[A-Za-z0-9]{1,8}){0,2}$`)
	// neededReport tells by its name a report that must not be passed over in silence.
	// The interactive Payment accounting report, named _filtered_, has other columns.
	neededReport = regexp.MustCompile(`^(payments?_accounting_report_\d|settlement_details?_report_|modifications?_not_processed)`)
	reportFolder = regexp.MustCompile(`/(MerchantAccount|Company)/([^/]+)$`)
)

// reportAccess is how an account's reports are downloaded and dated.
type reportAccess struct {
	// reports is nil unless the account has a report credential.
	reports *providers.Client
	// reportPath leads from its base URL to the files.
	reportPath []string
	// company is set if the files are those of the whole company.
	company    string
	reportZone *time.Location
}

func (s settings) openReports(setup providers.Setup) (access reportAccess, err error) {
	if s.ReportTimeZone != "" {
		if access.reportZone, err = time.LoadLocation(s.ReportTimeZone); err != nil || s.ReportTimeZone == "Local" {
			return access, fmt.Errorf("%s must name a time zone, such as Europe/Amsterdam", setup.Setting("REPORT_TIME_ZONE"))
		}
	}
	if s.ReportURL == "" && s.ReportAPIKey == "" {
		return access, nil
	}
	access.reports, err = setup.Client("REPORT_URL", s.ReportURL)
	if err := errors.Join(err, setup.Require(map[string]string{"REPORT_API_KEY": s.ReportAPIKey})); err != nil {
		return access, err
	}
	switch folder := reportFolder.FindStringSubmatch(access.reports.Base()); {
	case folder == nil && strings.HasSuffix(access.reports.Base(), "/reports/download"):
		access.reportPath = []string{"MerchantAccount", s.MerchantAccount}
	case folder == nil:
		access.reportPath = []string{"reports", "download", "MerchantAccount", s.MerchantAccount}
	case folder[1] == "Company":
		access.company = folder[2]
	case folder[2] != s.MerchantAccount:
		return access, fmt.Errorf("%s names another merchant account than %s", setup.Setting("REPORT_URL"), setup.Setting("MERCHANT_ACCOUNT"))
	}
	return access, nil
}

// aboutReport takes only the file's name. The URL in the event's reason is not signed.
func (a *account) aboutReport(event refund.Event, it item, live providers.Scalar) refund.Event {
	if a.company != "" && (it.MerchantAccountCode == a.company || it.MerchantAccountCode == "") {
		it.MerchantAccountCode = a.MerchantAccount
	}
	if it.Success == "true" && reportName.MatchString(it.PSPReference) && a.objection(it, live, nil) == "" {
		event.Kind, event.EntryID, event.At = refund.EventReport, it.PSPReference, providers.Time(it.EventDate)
	}
	return event
}

// ReadBooks makes no request. Adyen has no list of its reports, but the name of
// each day's Payment accounting report can be foreseen.
func (a *account) ReadBooks(_ context.Context, query providers.BooksQuery, _ func(refund.Record) error) (providers.Books, error) {
	if a.reports == nil {
		return providers.Books{Warnings: []string{"Reports are not downloaded, since REPORT_URL and REPORT_API_KEY are not set. Give them as files."}}, nil
	}
	zone := cmp.Or(a.reportZone, time.UTC)
	day, last := providers.Time(query.Since.In(zone).Format(time.DateOnly)), query.Until.In(zone).Format(time.DateOnly)
	if resumed := providers.Time(query.Position).AddDate(0, 0, -lateReportDays); resumed.After(day) && query.Position <= last {
		day = resumed
	}
	end := providers.Time(last)
	if oldest := end.AddDate(-2, 0, 0); day.Before(oldest) {
		day = oldest // Adyen keeps a file for two years
	}
	books := providers.Books{Position: last}
	for ; !day.After(end); day = day.AddDate(0, 0, 1) {
		books.Reports = append(books.Reports, "payments_accounting_report_"+strings.ReplaceAll(day.Format(time.DateOnly), "-", "_")+".csv")
	}
	return books, nil
}

// FetchReport implements providers.ReportReader.
func (a *account) FetchReport(ctx context.Context, name string, visit func(refund.Record) error) (summary providers.ReportSummary, err error) {
	needed, extension := neededReport.MatchString(name), strings.ToLower(path.Ext(name))
	switch isText := extension == ".csv" || extension == ".tsv" || extension == ".gz"; {
	case a.reports == nil:
		return summary, providers.ErrNoReportAccess
	case !reportName.MatchString(name):
		return summary, refusal(errors.New("a report's name has only letters, digits, _ and -, and an extension"))
	case !isText && needed:
		return summary, refusal(fmt.Errorf("%s cannot be read: in the Customer Area, have the report made as CSV, with no PGP key", name))
	case !isText:
		return summary, providers.ErrOtherReport
	}
	reader := a.newReportReader()
	reader.downloaded, reader.shared = true, a.company != ""
	var fault error
	err = a.download(ctx, name, func(file io.Reader) (err error) {
		summary, fault, err = reader.run(ctx, file, visit)
		return err
	})
	switch {
	case fault == nil:
		return summary, err
	case !needed && (errors.Is(fault, errOtherColumns) || errors.Is(fault, errMissingColumn) && reader.reportFormat != notProcessed):
		return summary, providers.ErrOtherReport
	}
	return summary, refusal(fault)
}

func (a *account) download(ctx context.Context, name string, read func(io.Reader) error) error {
	request := providers.Get(append(a.reportPath[:len(a.reportPath):len(a.reportPath)], name)...)
	request.Credentials = http.Header{"X-Api-Key": {a.ReportAPIKey}}
	request.Stream = read
	reply, err := a.reports.Do(ctx, request)
	switch {
	case err != nil || reply.Status == http.StatusOK:
		return err
	case reply.Status == http.StatusNotFound:
		return providers.ErrNoReport
	case reply.Status == http.StatusUnauthorized, reply.Status == http.StatusForbidden:
		failure := reply.Failure(providers.ErrMisconfigured)
		failure.Advice = "REPORT_API_KEY must be the key of a Report user with the role Merchant Report Download."
		return failure
	case reply.Status/100 == 3:
		failure := reply.Failure(providers.ErrMisconfigured)
		failure.Advice = "REPORT_URL answers with a redirect, which is not followed, since the key would go along."
		return failure
	}
	return reply.Err()
}

// checkReports asks for a report that does not exist: only a good key is told so.
func (a *account) checkReports(ctx context.Context) error {
	err := a.download(ctx, "refundflow_check.csv", func(io.Reader) error {
		return fmt.Errorf("%w: REPORT_URL serves a page for a report that cannot exist", providers.ErrMisconfigured)
	})
	if errors.Is(err, providers.ErrNoReport) {
		return nil
	}
	return err
}
