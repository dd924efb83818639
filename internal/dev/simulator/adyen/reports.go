package adyen

import (
	"cmp"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"net/http"
	"strings"

	"refundflow/internal/dev/simulator/core"
)

const (
	reportKey    = "simulated-report-key"
	reportFolder = "/reports/download/MerchantAccount/"
)

// ReportKind is one of the reports that show refunds.
type ReportKind string

// The kinds of report.
const (
	PaymentAccounting         ReportKind = "payment_accounting"
	SettlementDetails         ReportKind = "settlement_details"
	ModificationsNotProcessed ReportKind = "modifications_not_processed"
)

// Publication asks for a report of all that its kind has not shown yet.
type Publication struct {
	Kind        ReportKind `json:"kind"`        // default: PaymentAccounting
	Unannounced bool       `json:"unannounced"` // its REPORT_AVAILABLE is lost
	// ByHand is a report that a person makes for all days so far. It is not announced,
	// and the next scheduled one begins where the last one ended.
	ByHand bool `json:"by_hand"`
}

// Report is a file that can be downloaded.
type Report struct {
	Name string `json:"name"`
	CSV  string `json:"csv"`
}

// PublishReport makes a report now.
func PublishReport(account core.Account, p Publication) (Report, error) {
	if account.Kind() != core.Adyen {
		return Report{}, fmt.Errorf("%s makes no report files: its books can be read at any time", account.Kind())
	}
	a, kind := checkout{account}, cmp.Or(p.Kind, PaymentAccounting)
	defer a.Lock()()
	journal := a.Journal()
	var movements []core.Movement
	first := journal.Reported[string(kind)]
	if p.ByHand {
		first = 0
	}
	for _, entry := range journal.Entries[first:] {
		movements = append(movements, a.Movement(entry))
	}
	var report Report
	switch today := a.Now().In(accountZone()).Format("2006_01_02"); kind {
	case PaymentAccounting:
		report = Report{"payments_accounting_report_" + today, toCSV(a.accountingColumns(), a.accountingRows(movements))}
	case SettlementDetails:
		batch := fmt.Sprint(len(journal.Files) + 1)
		report = Report{"settlement_detail_report_batch_" + batch, toCSV(settlementColumns, a.settlementRows(movements, batch))}
	case ModificationsNotProcessed:
		report = Report{"modifications_not_processed_report_" + today, toCSV(notProcessedColumns, a.notProcessedRows(movements))}
	default:
		return Report{}, fmt.Errorf("kind is %q: use %s, %s or %s", kind, PaymentAccounting, SettlementDetails, ModificationsNotProcessed)
	}
	if journal.Files[report.Name+".csv"] != "" {
		report.Name += fmt.Sprint("_", len(journal.Files)+1) // Adyen makes one a day, and a test cannot wait
	}
	report.Name += ".csv"
	if journal.Files[report.Name] = report.CSV; p.ByHand {
		return report, nil
	}
	journal.Reported[string(kind)] = len(journal.Entries)
	if !p.Unannounced {
		item := notificationItem{
			EventCode: "REPORT_AVAILABLE", PSPReference: report.Name, Reason: a.BaseURL() + reportFolder + merchant + "/" + report.Name,
			Amount: core.MinorMoney{Currency: "EUR"}, Success: true, AdditionalData: map[string]string{},
		}
		a.Announce(core.Webhook{Subject: report.Name}, item.notification(a.Now(), false))
	}
	return report, nil
}

// row holds a report's cells by the name of their column.
type row map[string]string

func toCSV(header string, rows []row) string {
	var text strings.Builder
	columns, w := strings.Split(header, ","), csv.NewWriter(&text)
	_ = w.Write(columns) // a strings.Builder takes everything
	for _, r := range rows {
		cells := make([]string, len(columns))
		for i, column := range columns {
			cells[i] = r[column]
		}
		_ = w.Write(cells)
	}
	w.Flush()
	return text.String()
}

func (a checkout) download(c *core.Call) *core.Reply {
	file, found := a.Records().Journal.Files[c.PathValue("file")]
	switch {
	case c.PathValue("merchant") != merchant:
		return errorReply(http.StatusForbidden, "010", "Not allowed")
	case !found:
		return &core.Reply{Status: http.StatusNotFound}
	}
	reply := (&core.Reply{Status: http.StatusOK, Body: file}).WithHeader("Content-Type", "text/csv")
	if strings.Contains(c.Header.Get("Accept-Encoding"), "gzip") {
		var packed strings.Builder
		w := gzip.NewWriter(&packed)
		_, _ = w.Write([]byte(file)) // a strings.Builder takes everything
		_ = w.Close()
		reply.Body = packed.String()
		reply.WithHeader("Content-Encoding", "gzip")
	}
	return reply
}
