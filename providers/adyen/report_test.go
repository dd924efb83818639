package adyen

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	ours = "rf_0123456789abcdefghjkmnpqrs-1"

	accountingHeader = "Merchant Account,Psp Reference,Shopper Name,Booking Date,TimeZone,Main Currency,Main Amount,Record Type," +
		"Payment Currency,Captured (PC),Modification Merchant Reference,Modification Psp Reference\n"
	settlementHeader = "Merchant Account,Psp Reference,Creation Date,TimeZone,Type,Modification Reference,Gross Currency," +
		"Gross Debit (GC),Gross Credit (GC),Net Currency,Net Debit (NC),Net Credit (NC),Modification Merchant Reference,Batch Number\n"
	rejectedHeader = "Merchant Account,Psp Reference,Modification Reference,Modification Merchant Reference,Modification Currency," +
		"Modification Amount,Modification Date,Modificationevent,Eventdescription\n"
)

func accountingRow(recordType, amount, reference string) string {
	return fmt.Sprintf("Shop,PAYMENT000000001,Søren Æblegård,2026-03-02 09:15:00,CET,EUR,26.10,%s,EUR,%s,%s,REFUND0000000001\n", recordType, amount, reference)
}

var oneRefund = accountingHeader + accountingRow("SentForRefund", "-1250.5", ours)

func readFrom(t testing.TB, file io.Reader, settings ...string) (stub.Records, providers.ReportSummary, error) {
	provider, _ := stub.Account(t, New, append([]string{configured}, settings...)...)
	var records stub.Records
	summary, err := provider.(providers.ReportReader).ReadReport(t.Context(), file, records.Add)
	return records, summary, err
}

func mustRead(t testing.TB, file string, settings ...string) (stub.Records, providers.ReportSummary) {
	records, summary, err := readFrom(t, strings.NewReader(file), settings...)
	require.NoError(t, err)
	return records, summary
}

func zipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func TestEveryRecordTypeHasAnEffectOrAReasonForNone(t *testing.T) {
	const refundOfOurs = "refund PAYMENT000000001 REFUND0000000001 " + ours
	const capture, dispute = "capture PAYMENT000000001 REFUND0000000001", "chargeback PAYMENT000000001"
	wanted := map[string]string{
		"RefundAuthorised": refundOfOurs + " pending EUR 25.00",
		"SentForRefund":    refundOfOurs + " confirmed sent EUR 25.00",
		"Refunded RefundedBulk RefundedExternally RefundedExternallyWithInfo": refundOfOurs + " confirmed settled EUR 25.00",
		"RefundedInstallment":                 refundOfOurs + " confirmed settled EUR 25.00 inexact",
		"RefundedInInstallments":              refundOfOurs + " confirmed EUR 25.00 inexact",
		"RefundNotCleared RefundNotProcessed": refundOfOurs + " confirmed EUR 25.00",
		"RefundFailed AcquirerRefundFailed":   refundOfOurs + " retrying " + string(refund.FailedAtProvider) + " EUR 25.00",
		"RefundedReversed":                    refundOfOurs + " failed " + string(refund.Reversed) + " EUR 25.00",
		"SentForSettle":                       capture + " sent EUR 25.00",
		"Settled SettledBulk SettledExternally SettledExternallyWithInfo": capture + " settled EUR 25.00",
		"SettledInstallment":                                           capture + " settled EUR 25.00 inexact",
		"SettledInInstallments":                                        capture + " EUR 25.00 inexact",
		"CaptureFailed AcquirerPayoutFailed":                           capture + " EUR 25.00 failed",
		"Chargeback ChargebackExternally ChargebackExternallyWithInfo": dispute + " charged_back settled EUR 25.00",
		"SecondChargeback":                                             dispute + " lost settled EUR 25.00",
		"ChargebackReversed ChargebackReversedExternallyWithInfo":      dispute + " reversed settled EUR 25.00",
	}
	authorised, _ := mustRead(t, strings.Replace(accountingHeader, "Main Amount", "Authorised (PC)", 1)+accountingRow("Authorised", "", ""))
	require.Len(t, authorised, 1)
	assert.Equal(t, []any{refund.RecordAuthorisation, "EUR 26.10"}, []any{authorised[0].Kind, authorised[0].Capture.Money.String()})
	tested := map[string]bool{"Authorised": true}
	for names, want := range wanted {
		for name := range strings.FieldsSeq(names) {
			reference := map[bool]string{true: ours, false: "<auto>"}[strings.HasPrefix(want, "refund")]
			// Adyen does not document the signs.
			records, summary := mustRead(t, accountingHeader+accountingRow(name, "25", reference)+accountingRow(name, "-25.00", reference))
			assert.Equal(t, []string{want, want}, records.Lines(), name)
			assert.Empty(t, summary.Warnings, name)
			tested[name] = true
		}
	}
	for name, meaning := range recordTypes {
		assert.NotEqual(t, tested[name], meaning.none != "", name)
	}
}

func TestWhatRowsLeaveOpen(t *testing.T) {
	failure := " retrying " + string(refund.FailedAtProvider)
	for name, c := range map[string]struct{ row, want, warning string }{
		"a failure with no references and no amount": {
			row: "Shop,PAYMENT000000001,,2026-03-02 09:15:00,CET,,,RefundFailed,EUR,,,\n", want: "refund PAYMENT000000001" + failure,
		},
		"a refund's failure that is booked as a capture's": {
			row: accountingRow("CaptureFailed", "5", ours), want: "refund PAYMENT000000001 REFUND0000000001 " + ours + failure + " EUR 5.00",
		},
		"a reference that someone typed is not kept": {
			row: accountingRow("Refunded", ".11", "for Mrs Jensen"), want: "refund PAYMENT000000001 REFUND0000000001 confirmed settled EUR 0.11",
		},
		"a chargeback with only a main amount": {
			row: accountingRow("Chargeback", "", ""), want: "chargeback PAYMENT000000001 charged_back settled EUR 26.10 inexact",
		},
		"a chargeback in another currency": {
			row:  strings.Replace(accountingRow("Chargeback", "", ""), "EUR", "USD", 1),
			want: "chargeback PAYMENT000000001 charged_back settled", warning: "state no amount",
		},
		"a currency of uncertain scale": {
			row:  strings.ReplaceAll(accountingRow("Refunded", "500", ""), "EUR", "ISK"),
			want: "refund PAYMENT000000001 REFUND0000000001 confirmed settled ISK 500 inexact", warning: "scale of ISK",
		},
		"three decimals": {
			row:  strings.ReplaceAll(accountingRow("Refunded", "1.255", ""), "EUR", "KWD"),
			want: "refund PAYMENT000000001 REFUND0000000001 confirmed settled KWD 1.255",
		},
		"an unknown type":                    {row: accountingRow("Novel", "5", ""), warning: `unknown type "Novel" were skipped: 1`},
		"an unknown type with our reference": {row: accountingRow("Novel", "5", ours), warning: "bears our reference " + ours},
	} {
		records, summary := mustRead(t, accountingHeader+c.row)
		assert.Equal(t, c.want, strings.Join(records.Lines(), "\n"), name)
		assert.Contains(t, strings.Join(summary.Warnings, " "), c.warning, name)
		assert.Equal(t, c.warning == "", summary.Warnings == nil, name)
	}
}

func TestSettlementDetails(t *testing.T) {
	const rows = "Shop,PAYMENT000000002,2026-03-01 08:00:00,CET,Settled,CAPTURE000000002,EUR,,100,EUR,,99.2,<auto>,7\n" +
		"Shop,PAYMENT000000001,2026-03-02 09:15:00,CET,Refunded,REFUND0000000001,EUR,40,,EUR,40.2,," + ours + ",7\n" +
		"Shop,PAYMENT000000001,2026-03-02 09:15:00,CET,RefundNotProcessed,REFUND0000000001,EUR,,40,EUR,,40," + ours + ",7\n" +
		"Shop,PAYMENT000000002,2026-03-03 08:00:00,CET,Chargeback,CAPTURE000000002,EUR,10,,EUR,35,,,7\n"
	const payout = "Shop,,2026-03-04 00:45:00,CET,MerchantPayout,\"TX1 batch 7, Shop\",,,,EUR,64,,,7"

	records, summary := mustRead(t, settlementHeader+rows+payout)
	assert.Equal(t, []string{
		"capture PAYMENT000000002 CAPTURE000000002 settled EUR 100.00",
		"refund PAYMENT000000001 REFUND0000000001 " + ours + " confirmed settled EUR 40.00",
		"refund PAYMENT000000001 REFUND0000000001 " + ours + " confirmed EUR 40.00",
		"chargeback PAYMENT000000002 charged_back settled EUR 10.00",
	}, records.Lines())
	assert.True(t, records[1].MaybeLater, "Creation Date may be the payment's")
	assert.Equal(t, providers.ReportSummary{
		Kind: "Settlement details", Rows: 5, Records: 4, From: providers.Time("2026-03-01T07:00:00Z"), To: providers.Time("2026-03-03T23:45:00Z"),
	}, summary)

	_, summary = mustRead(t, settlementHeader+rows)
	require.Len(t, summary.Warnings, 1)
	assert.Contains(t, summary.Warnings[0], `Batch "7" does not balance: its net credits less its net debits are 64 in "EUR"`)

	records, _ = mustRead(t, "Booking Date,"+settlementHeader+"2026-03-09 12:00:00,"+strings.SplitAfter(rows, "\n")[1])
	assert.Equal(t, providers.Time("2026-03-09T11:00:00Z"), records[0].Report.At)
	assert.False(t, records[0].MaybeLater)
}

func TestRefundNotProcessedIsARejectionInItsOwnReport(t *testing.T) {
	records, summary := mustRead(t, rejectedHeader+
		"Shop,PAYMENT000000001,REFUND0000000001,"+ours+",EUR,25,2026-03-02 09:15:00,RefundNotProcessed,Already fully refunded to "+testIBAN+"\n"+
		"Shop,PAYMENT000000002,CAPTURE000000002,,EUR,25,2026-03-02 09:15:00,CaptureNotProcessed,Expired\n", "REPORT_TIME_ZONE=Europe/Oslo")

	assert.Equal(t, []string{"refund PAYMENT000000001 REFUND0000000001 " + ours + " declined already_refunded EUR 25.00"}, records.Lines())
	assert.NotContains(t, fmt.Sprint(records), testIBAN)
	assert.Equal(t, []any{"Modifications not processed", 2, false}, []any{summary.Kind, summary.Rows, summary.ListsAllRefunds})
}

func TestAReportThatIsSavedAnotherWayGivesTheSameResult(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(oneRefund, ",", "\t"))
	legacy, _ := charmap.Windows1252.NewEncoder().String(oneRefund)
	header, row, _ := strings.Cut(strings.TrimSpace(oneRefund), "\n")
	semicolons := strings.ReplaceAll(oneRefund, ",", ";")
	want, wantSummary := mustRead(t, oneRefund)
	require.Len(t, want, 1)

	for name, file := range map[string]string{
		"UTF-16 with tabs":          utf16,
		"Windows-1252":              legacy,
		"a mark and CRLF":           "\ufeff" + strings.ReplaceAll(oneRefund, "\n", "\r\n"),
		"CR":                        strings.ReplaceAll(oneRefund, "\n", "\r"),
		"gzip":                      zipped(oneRefund),
		"no last line end":          strings.TrimSpace(oneRefund),
		"a decimal comma":           strings.Replace(semicolons, "-1250.5", "-1.250,50", 1),
		"brackets":                  strings.Replace(semicolons, "-1250.5", "(1,250.50)", 1),
		"a day first":               strings.Replace(semicolons, "2026-03-02", "02.03.2026", 1),
		"a separator's hint":        "sep=;\n" + semicolons,
		"titles and blank rows":     "March\n\n" + header + "\n,,,\n" + row + "\n\n",
		"the header twice":          header + "\n" + oneRefund,
		"a moved column":            strings.TrimPrefix(header, "Merchant Account,") + ",Merchant Account\n" + strings.TrimPrefix(row, "Shop,") + ",Shop\n",
		"an added column":           "Metadata," + header + "\n" + `"{""a"":1,` + "\n" + `""b"":2}",` + row + "\n",
		"a bare quote":              strings.Replace(oneRefund, "Søren", `12" Søren`, 1),
		"a doubled column":          "Payment Currency," + header + "\nEUR," + row + "\n",
		"the second type, in front": "Record Type," + header + "\nSentForRefund Advanced," + row + "\n",
	} {
		records, summary, err := readFrom(t, iotest.OneByteReader(strings.NewReader(file)))
		require.NoError(t, err, name)
		require.Len(t, records, 1, name)
		assert.Equal(t, want.Lines(), records.Lines(), name)
		assert.Equal(t, wantSummary, summary, name)
	}
}

func TestAReportIsRefusedWithTheCause(t *testing.T) {
	changed := func(from, to string) string { return strings.Replace(oneRefund, from, to, 1) }
	numbered := func(ids ...string) (file string) {
		for _, id := range ids {
			file += strings.Replace(accountingRow("Refunded", "5", ours), "PAYMENT000000001", id, 1)
		}
		return accountingHeader + file
	}
	for cause, file := range map[string]string{
		"line 3: the row has 4 of the header's 12 cells":      oneRefund + "Shop,PAYMENT000000002,,2026-03",
		"line 3: a quoted cell is not closed":                 oneRefund + `Shop,PAYMENT000000002,"Sør`,
		`ends in the middle of "REFUND00"`:                    oneRefund[:len(oneRefund)-9],
		"the row after line 2 is longer than 1 MB":            oneRefund + `Shop,"` + strings.Repeat("more\n", 300_000),
		"gzip, and is damaged or cut off":                     zipped(oneRefund)[:100],
		`for the merchant account "Other", and this account`:  changed("Shop,", "Other,"),
		`has no column "Modification Merchant Reference"`:     changed("Modification Merchant Reference", "Note"),
		`Payment accounting report has no column "Record Typ`: changed("Record Type", "Sort"),
		`"Psp Reference": "8.51612E+15" is no PSP reference`:  changed("PAYMENT000000001", "8.51612E+15"),
		`Psp Reference": "1.2302025304E+022" is no PSP`:       changed("REFUND0000000001", "1.2302025304E+022"),
		"a spreadsheet has rounded them":                      numbered("8516123456789010", "8516123456781230", "8816123456784560"),
		`"Payment Currency" is there twice, with "EUR" and`:   strings.Replace(changed("Main Currency", "Payment Currency"), "SentForRefund,EUR", "SentForRefund,USD", 1),
		`"3/2/2026 09:15:00" may have the day or the month`:   changed("2026-03-02", "3/2/2026"),
		`"46083.38" is not a time`:                            changed("2026-03-02 09:15:00", "46083.38"),
		`"Captured (PC)": "lots" is not an amount`:            changed("-1250.5", "lots"),
		`"-25.000" is ambiguous`:                              changed("-1250.5", "-25.000"),
		`"25.0001" is no amount of EUR`:                       changed("-1250.5", "25.0001"),
		`"Psp Reference": the cell is empty`:                  changed("PAYMENT000000001", ""),
		`"**PAYMENT000000001**" is no PSP reference`:          changed("PAYMENT000000001", "**PAYMENT000000001**"),
		`"PAYMENT0*0000001" is no PSP reference`:              changed("PAYMENT000000001", "PAYMENT0*0000001"),
		`"[REFUND0000000001]" is no PSP reference`:            changed("REFUND0000000001", "[REFUND0000000001]"),
		"line 2: it is booked on 2926-03-02, which is in the": changed("2026-03-02", "2926-03-02"),
		"which is in the future":                              accountingHeader + strings.Replace(accountingRow("Fee", "1", ""), "2026-03-02", time.Now().AddDate(0, 0, 3).Format(time.DateOnly), 1),
		"a second header has other columns":                   oneRefund + strings.Replace(accountingHeader, "Psp Reference,Shopper Name", "Shopper Name,Psp Reference", 1),
		"columns are not those of Adyen's":                    "payment_id,amount\ntr_1,10\n",
		"a workbook or a ZIP archive":                         "PK\x03\x04rest",
		"encrypted with PGP":                                  "-----BEGIN PGP MESSAGE-----\n",
		"the file is empty":                                   "",
	} {
		_, summary, err := readFrom(t, strings.NewReader(file))
		require.ErrorAs(t, err, new(*providers.ReportError), cause)
		assert.Contains(t, err.Error(), cause)
		assert.Zero(t, summary, cause)
	}

	records, summary := mustRead(t, numbered("8516123456789010", "8516123456781230", "8816123456784560", "8816123456784567"))
	assert.Len(t, records, 4, "one reference that ends in another digit shows that none was rounded")
	assert.Empty(t, summary.Warnings)
}

func TestACompanysReportGivesOnlyOurRows(t *testing.T) {
	records, summary := mustRead(t, oneRefund+strings.Replace(accountingRow("Refunded", "5", ""), "Shop", "Sister", 1))

	assert.Len(t, records, 1)
	assert.Equal(t, 2, summary.Rows)
	assert.Equal(t, []string{`Rows of other merchant accounts, such as "Sister", were skipped: 1.`}, summary.Warnings)
}

func TestAFailureToReadOrStoreIsNoRefusal(t *testing.T) {
	broken := errors.New("broken")
	provider, _ := stub.Account(t, New, configured)
	_, visitErr := provider.(providers.ReportReader).ReadReport(t.Context(), strings.NewReader(oneRefund), func(refund.Record) error { return broken })
	_, _, readErr := readFrom(t, io.MultiReader(strings.NewReader(oneRefund), iotest.ErrReader(broken)))

	for _, err := range []error{visitErr, readErr} {
		assert.ErrorIs(t, err, broken)
		assert.NotErrorAs(t, err, new(*providers.ReportError))
	}
}

func TestBookingTimes(t *testing.T) {
	for _, c := range []struct {
		written, zone, want string
		margin              time.Duration
		warned              bool
	}{
		{written: "2026-01-15 12:00:00,CET", want: "2026-01-15T11:00:00Z"},
		{written: "15/1/2026 12:00:00,CET", want: "2026-01-15T11:00:00Z"},
		{written: "1/15/2026 12:00:00,CET", want: "2026-01-15T11:00:00Z"},
		{written: "2026-06-15 12:00:00,CEST", want: "2026-06-15T10:00:00Z"},
		{written: "2026-06-15 12:00:00,CET", want: "2026-06-15T10:00:00Z", margin: time.Hour},
		{written: "2026-06-15 12:00:00,CET", zone: "Europe/Oslo", want: "2026-06-15T10:00:00Z"},
		{written: "2026-06-15 12:00:00,SGT", want: "2026-06-15T04:00:00Z"},
		{written: "2026-01-15 12:00,CET", want: "2026-01-15T11:00:00Z", margin: time.Minute},
		{written: "2026-10-25 02:30:00,CET", zone: "Europe/Oslo", want: "2026-10-25T01:30:00Z", margin: time.Hour},
		{written: "2026-01-15 12:00:00,CST", want: "2026-01-15T12:00:00Z", margin: 14 * time.Hour, warned: true},
		{written: "2026-01-15 12:00:00,CST", zone: "America/Chicago", want: "2026-01-15T18:00:00Z"},
		{written: "2026-01-15 12:00:00,PST", zone: "Europe/Oslo", want: "2026-01-15T11:00:00Z", margin: 9 * time.Hour, warned: true},
	} {
		records, summary := mustRead(t, strings.Replace(oneRefund, "2026-03-02 09:15:00,CET", c.written, 1), "REPORT_TIME_ZONE="+c.zone)
		assert.Equal(t, []any{providers.Time(c.want), c.margin, c.warned}, []any{records[0].Report.At, records[0].Margin, summary.Warnings != nil}, c)
	}
}

// manyRows is a report with Adyen's 34 usual columns that is made as it is read.
func manyRows(count int) io.Reader {
	const spare = ",a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s,t,u,v\n"
	row := strings.TrimSpace(accountingRow("SentForRefund", "-12.5", ours)) + ",Acme,order-1234567,visa,,,EUR,-12.50,,,,,EUR,0.10,ws,visadebit,,,,,,,\n"
	block := strings.Repeat(row, 1000)
	parts := []io.Reader{strings.NewReader(strings.TrimSpace(accountingHeader) + spare)}
	for range count / 1000 {
		parts = append(parts, strings.NewReader(block))
	}
	return io.MultiReader(parts...)
}

func TestAReportIsReadInConstantMemory(t *testing.T) {
	provider, _ := stub.Account(t, New, configured)
	var heaps []int64
	summary, err := provider.(providers.ReportReader).ReadReport(t.Context(), manyRows(50_000), func(record refund.Record) error {
		if record.Line == 1000 || record.Line == 50_000 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heaps = append(heaps, int64(stats.HeapAlloc))
		}
		return nil
	})

	require.NoError(t, err)
	assert.Equal(t, 50_000, summary.Records)
	assert.Less(t, heaps[1]-heaps[0], int64(512<<10), "the rows between are 10 MB")
}

func BenchmarkReadReport(b *testing.B) {
	const rows = 1_000_000
	provider, _ := stub.Account(b, New, configured)
	for b.Loop() {
		summary, err := provider.(providers.ReportReader).ReadReport(b.Context(), manyRows(rows), func(refund.Record) error { return nil })
		require.NoError(b, err)
		require.Equal(b, rows, summary.Records)
	}
	b.ReportMetric(float64(rows*b.N)/b.Elapsed().Seconds(), "rows/s")
}
