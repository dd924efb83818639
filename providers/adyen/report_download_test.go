package adyen

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	withReports = "REPORT_URL={url} REPORT_API_KEY=report-secret"
	folder      = "GET /reports/download/MerchantAccount/Shop/"
	dailyReport = "payments_accounting_report_2026_03_02.csv"
)

func fetch(t *testing.T, provider providers.Provider, name string) (providers.ReportSummary, error) {
	return provider.(providers.ReportReader).FetchReport(t.Context(), name, func(refund.Record) error { return nil })
}

func TestAnAnnouncementGivesTheNameAndNeverTheURL(t *testing.T) {
	announce := func(account, name string, settings ...string) refund.Event {
		it := notice("REPORT_AVAILABLE", "true", "https://elsewhere.invalid/report.csv")
		it.MerchantAccountCode, it.PSPReference = account, name
		return receiver(t, settings...)(it)
	}
	event := announce("Shop", dailyReport)
	event.ID = ""
	assert.Equal(t, refund.Event{Kind: refund.EventReport, Name: "REPORT_AVAILABLE", EntryID: dailyReport, At: providers.Time("2026-03-01T08:15:00Z")}, event)
	assert.Equal(t, refund.EventOther, announce("Shop", "../Other/"+dailyReport).Kind)
	assert.Equal(t, refund.EventOther, announce("Acme", dailyReport).Kind)
	for _, account := range []string{"Acme", "", "Shop"} {
		assert.Equal(t, refund.EventReport, announce(account, dailyReport, withReports, "REPORT_URL={url}/reports/download/Company/Acme").Kind, account)
	}
}

func TestAReportIsStreamedPastTheLimitOnAReply(t *testing.T) {
	provider, server := stub.Account(t, New, configured, withReports)
	large, err := io.ReadAll(manyRows(45_000))
	require.NoError(t, err)
	require.Greater(t, len(large), 8<<20)
	server.On(folder+dailyReport, stub.OK(zipped(string(large))).With("Content-Encoding", "gzip"))

	summary, err := fetch(t, provider, dailyReport)

	require.NoError(t, err)
	assert.Equal(t, 45_000, summary.Rows)
	header := server.Requests()[0].Header
	assert.Equal(t, []string{"report-secret", "gzip"}, []string{header.Get("X-API-Key"), header.Get("Accept-Encoding")})
}

func TestHowADownloadEnds(t *testing.T) {
	const received = "Merchant Account,Psp Reference,Type,Amount\nShop,PAYMENT000000001,Received,5\n"
	provider, server := stub.Account(t, New, configured, withReports)
	for _, c := range []struct {
		name  string
		reply stub.Reply
		want  error
		words string
	}{
		{name: dailyReport, reply: stub.Says(404, "<html>Not found</html>"), want: providers.ErrNoReport},
		{name: dailyReport, reply: stub.Says(403, "<html>report-secret</html>"), want: providers.ErrMisconfigured, words: "Merchant Report Download"},
		{name: dailyReport, reply: stub.Says(302, "").With("Location", server.URL+"/moved"), want: providers.ErrMisconfigured, words: "redirect"},
		{name: dailyReport, reply: stub.OK(oneRefund).With("Content-Length", "9999"), want: io.ErrUnexpectedEOF},
		{name: dailyReport, reply: stub.OK(received), words: "columns are not those"},
		{name: "received_payments_report_2026_03_02.csv", reply: stub.OK(received), want: providers.ErrOtherReport},
		{name: "invoice-202603.pdf", want: providers.ErrOtherReport},
		{name: "settlement_detail_report_batch_7.xlsx", words: "made as CSV"},
		{name: "a/../b.csv", words: "a report's name"},
	} {
		server.Otherwise(c.reply)
		_, err := fetch(t, provider, c.name)
		require.ErrorContains(t, err, c.words, c.name)
		assert.NotContains(t, err.Error(), "report-secret")
		if c.want == nil {
			assert.ErrorAs(t, err, new(*providers.ReportError), c.name)
		} else {
			assert.ErrorIs(t, err, c.want, c.name)
		}
	}
	assert.Len(t, server.Requests(), 6, "no redirect is followed, and the last three names are not asked for")

	server.Otherwise(stub.OK(rejectedHeader))
	summary, err := fetch(t, provider, "a_name_that_is_not_documented.csv")
	require.NoError(t, err)
	assert.Equal(t, "Modifications not processed", summary.Kind)
}

func TestReportSettings(t *testing.T) {
	for url, route := range map[string]string{
		"{url}/":                 folder,
		"{url}/reports/download": folder,
		"{url}/reports/download/MerchantAccount/Shop": folder,
		"{url}/reports/download/Company/Acme":         "GET /reports/download/Company/Acme/",
	} {
		provider, server := stub.Account(t, New, configured, withReports, "REPORT_URL="+url)
		server.On(route+dailyReport, stub.OK(oneRefund))
		_, err := fetch(t, provider, dailyReport)
		assert.NoError(t, err, url)
	}
	for setting, want := range map[string]string{
		"REPORT_URL=":          "REFUND_SHOP_REPORT_URL is required",
		"REPORT_API_KEY=":      "REFUND_SHOP_REPORT_API_KEY is required",
		"REPORT_TIME_ZONE=PDT": "must name a time zone",
		"REPORT_URL={url}/reports/download/MerchantAccount/Other": "another merchant account",
	} {
		_, err := New(stub.New(t).Setup(t, configured, withReports, "REPORT_TIME_ZONE=", setting))
		assert.ErrorContains(t, err, want)
	}
}

func TestTheReportCredentialIsTriedApartFromTheAccounts(t *testing.T) {
	provider, server := stub.Account(t, New, configured, withReports)
	server.On("POST /paymentMethods", stub.OK("{}"))
	server.Otherwise(stub.Says(404, ""))
	probe := provider.(providers.Prober).Probes()[1]
	assert.Equal(t, "download reports", probe.Permission)
	assert.NoError(t, probe.Try(t.Context()))

	for _, reply := range []stub.Reply{stub.Says(401, ""), stub.OK("<html>Sign in</html>")} {
		server.Otherwise(reply)
		assert.ErrorIs(t, probe.Try(t.Context()), providers.ErrMisconfigured)
		assert.NoError(t, provider.Check(t.Context()), "refunds do not need it")
	}
}

func TestTheBooksNameEachDaysReport(t *testing.T) {
	query := providers.BooksQuery{Since: providers.Time("2026-01-31T23:30:00Z"), Until: providers.Time("2026-03-02T05:00:00Z")}
	bare, _ := stub.Account(t, New, configured)
	_, books, err := stub.ReadBooks(t, bare, query)
	require.NoError(t, err)
	assert.Empty(t, books.Reports)
	assert.Contains(t, strings.Join(books.Warnings, ""), "REPORT_URL")
	_, err = fetch(t, bare, dailyReport)
	assert.ErrorIs(t, err, providers.ErrNoReportAccess)

	provider, _ := stub.Account(t, New, configured, withReports, "REPORT_TIME_ZONE=Europe/Oslo")
	for _, first := range []string{"2026_02_01", "2026_02_23"} {
		_, books, err = stub.ReadBooks(t, provider, query)
		require.NoError(t, err)
		assert.Equal(t, []string{"payments_accounting_report_" + first + ".csv", dailyReport}, []string{books.Reports[0], books.Reports[len(books.Reports)-1]})
		query.Position = books.Position
	}
}
