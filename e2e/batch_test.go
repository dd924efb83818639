package e2e

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// batchTable is a header and its rows.
type batchTable [][]string

// savedAs writes the table in the format that the name's extension gives.
func (s *system) savedAs(name string, rows batchTable) string {
	var text bytes.Buffer
	switch filepath.Ext(name) {
	case ".xlsx":
		book := excelize.NewFile()
		for i, row := range rows {
			require.NoError(s.t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
		}
		require.NoError(s.t, book.Write(&text))
	case ".jsonl":
		for _, row := range rows[1:] {
			object := map[string]string{}
			for i, value := range row {
				object[rows[0][i]] = value
			}
			fmt.Fprintln(&text, jsonText(s.t, object))
		}
	default:
		require.NoError(s.t, csv.NewWriter(&text).WriteAll(rows))
	}
	return s.fileHolding(name, text.String())
}

func batchArgs(path string, more ...string) []string {
	return append([]string{"batch", path, "--account", "mollie", "--currency", "EUR"}, more...)
}

// runsBatch sends a table and waits for its outcomes.
func (s *system) runsBatch(code int, rows batchTable) (api.Batch, string) {
	s.t.Helper()
	result := s.cliExits(code, batchArgs(s.savedAs("rows.csv", rows), "--yes", "--json")...)
	return fromJSON[api.Batch](s.t, result.stdout), result.stderr
}

func (s *system) ticketPayment() payment { return s.pay("mollie", "100.00", core.Payment{}) }

func TestTheSampleFilePaysOnceHoweverItIsSavedAgain(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{NoCap: true, GuardWindow: core.Off})})
	rows := batchTable{{"external_id", "payment_id", "amount"}}
	for i, amount := range []string{"42.5", "85", "59.95", "119.90", "1250", "21.25", "74.45", "170.00"} {
		p := s.pay("mollie", "5000.00", core.Payment{ID: fmt.Sprint("tr_ticket", 1001+i)})
		rows = append(rows, []string{fmt.Sprint("TICKET-", 1001+i), p.ID, amount})
	}
	sample, sim := filepath.Join(shared.Root, "examples", "concert.csv"), s.Sims["mollie"]

	require.Regexp(t, `new +mollie +8 +EUR 1823.05`, s.cliExits(0, batchArgs(sample, "--dry-run")...).stdout)
	require.Contains(t, s.cliExits(2, "batch", sample).stderr, "--provider must be one of mollie")
	for _, answer := range []string{"", "n\n"} {
		require.Equal(t, 2, s.cli(answer, batchArgs(sample)...).code)
	}
	require.Empty(t, s.listIDs(nil))

	first := s.cli("y\n", "batch", sample, "--provider", "mollie")
	require.Zero(t, first.code, first.stderr)
	require.Regexp(t, `"Betalings-ID" +is payment_id`, first.stderr)
	require.Regexp(t, `succeeded +mollie +8 +EUR 1823.05`, first.stdout)
	for _, row := range rows[1:] {
		require.True(t, dec(row[2]).Equal(sim.Ledger(row[1]).PaidOut()), row)
	}
	posts := len(sim.Books().Posts)

	slices.Reverse(rows[1:])
	for _, path := range []string{sample, s.savedAs("sorted.csv", rows), s.savedAs("saved.xlsx", rows), s.savedAs("saved.jsonl", rows)} {
		again := s.cliExits(0, batchArgs(path)...)
		require.Regexp(t, `already submitted +mollie +8 +EUR 1823.05`, again.stderr)
	}
	for i := range rows {
		rows[i] = rows[i][1:]
	}
	require.Equal(t, 8, strings.Count(s.cliExits(2, batchArgs(s.savedAs("keyless.csv", rows), "--yes")...).stderr, "is not sent"))
	require.Len(t, s.listIDs(nil), 8)
	require.Len(t, sim.Books().Posts, posts)
}

func TestACorrectedOrAddedRowPaysNothingTwice(t *testing.T) {
	s := deployCommon(t)
	for name, columns := range map[string]int{"with external_id": 3, "without external_id": 2} {
		s.variant(name, func(t *testing.T, s *system) {
			row := func(p payment, amount string) []string { return []string{p.ID, amount, uuid.NewString()}[:columns] }
			kept, edited, declined, added := s.ticketPayment(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment()
			rows := batchTable{[]string{"payment_id", "amount", "external_id"}[:columns], row(kept, "10"), row(edited, "20"), row(declined, "300")}
			s.runsBatch(3, rows)

			rows[2][1], rows[3] = "25", row(declined, "30")
			rows = append(rows, row(added, "full"), row(kept, "10"))
			batch, preview := s.runsBatch(2, rows)

			require.Regexp(t, `(?s)new +mollie +3 +EUR 40.00, plus 1 in full.*already submitted +mollie +1 .*Line 3 is not sent`, preview)
			require.Regexp(t, "Line 6 .* payment and amount .* line 2", preview)
			require.Equal(t, map[refund.Status]int{refund.Succeeded: 4}, batch.Statuses)

			slices.Reverse(rows[1:])
			s.runsBatch(2, rows)
			s.paidOut(kept, "20")
			s.paidOut(edited, "20")
			s.paidOut(declined, "30")
			s.paidOut(added, "100")
		})
	}
}

func TestAnInterruptedBatchGoesOnAndRunningItAgainPaysNothingTwice(t *testing.T) {
	s := deployCommon(t)
	quick, slow := s.ticketPayment(), s.pay("mollie", "100.00", core.Payment{Fate: core.FatePending})
	rows := batchTable{{"payment_id", "amount"}, {quick.ID, "10"}, {slow.ID, "10"}}
	command := s.programCommand("starter", batchArgs(s.savedAs("rows.csv", rows), "--yes")...)
	progress, err := command.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, command.Start())
	for lines := bufio.NewScanner(progress); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), "Following batch") {
			require.NoError(t, command.Process.Signal(os.Interrupt))
		}
	}
	require.EqualError(t, command.Wait(), "exit status 4")

	require.NoError(t, slow.sim.Settle(s.awaitFirstBooking(slow).ID))
	batch, _ := s.runsBatch(0, rows)

	require.Regexp(t, `succeeded +mollie +2 +EUR 20.00`, s.cliExits(0, "batch", "status", batch.ID).stdout)
	s.paidOut(quick, "10")
	s.paidOut(slow, "10")
}

func TestEveryMalformedRowIsListedAndNothingIsSent(t *testing.T) {
	s := deployCommon(t)
	p := s.ticketPayment()
	file := s.savedAs("rows.csv", batchTable{
		{"Payment ID", "Amount", "External ID", "Kind"},
		{p.ID, "10.00", "twin", ""}, {p.ID, "", "b", ""}, {"8.8E+15", "1.00", "c", ""}, {p.ID, "$ 1.00", "d", ""},
		{"tr_1/x", "1.00", "e", ""}, {p.ID, "1.00", "twin", ""}, {p.ID, "1.00", "g", "boredom"},
	})

	listed := s.cliExits(2, batchArgs(file, "--yes")...).stderr

	require.Regexp(t, `line 3.*Amount.*\nline 4.*Payment ID.*\nline 5.*Amount.*\nline 6.*Payment ID.*\nline 7.*External ID.*\nline 8.*Kind.*\n.*nothing was sent`, listed)
	require.Empty(t, s.listIDs(url.Values{"payment_id": {p.ID}}))
}

func TestARowFromAnotherEnvironmentFailsAloneAndSaysWhy(t *testing.T) {
	s := deployCommon(t)
	before, after, foreign := s.ticketPayment(), s.ticketPayment(), s.Sims["mollie"].Complete(core.Payment{})

	batch, _ := s.runsBatch(3, batchTable{{"payment_id", "amount"}, {before.ID, "10"}, {foreign.ID, "10"}, {after.ID, "10"}})

	require.Equal(t, map[refund.Status]int{refund.Succeeded: 2, refund.Declined: 1}, batch.Statuses)
	require.Regexp(t, `payment_not_found.*Account mollie has no payment `+foreign.ID+`.*test or a live payment`,
		s.cliExits(0, "export", "--batch-id", batch.ID, "--status", "declined").stdout)
	s.paidOut(before, "10")
	s.paidOut(after, "10")
}

func TestASingleRefundOvertakesABatchAndCancelStopsWhatIsUnsent(t *testing.T) {
	const rows = 20
	s := deploy(t, rig.Options{
		Accounts: account(core.Mollie, core.Options{}),
		Settings: envfile.Settings{"REFUND_CONCURRENCY": "2", "REFUND_PROVIDER_TIMEOUT": "1m"},
	})
	sim, open := s.Sims["mollie"], make(chan struct{})
	release := sync.OnceFunc(func() { close(open) })
	defer release()
	var body api.NewBatch
	for range rows {
		p := s.ticketPayment()
		s.spoilNextCall(p, core.Fault{Hook: func() { <-open }})
		body.Refunds = append(body.Refunds, p.request("10.00"))
	}
	receipt, err := client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches", body)
	require.NoError(t, err)
	s.waitUntil("the batch is under way", func() bool { return len(sim.Books().Posts) >= 2 })

	s.refundPaid(s.ticketPayment(), "10.00")
	canceled := fromJSON[api.Batch](t, s.cliExits(0, "batch", "cancel", *receipt.ID, "--json").stdout).Statuses[refund.Canceled]
	release()

	require.Positive(t, canceled, "the single refund came after the whole batch")
	ended := fromJSON[api.Batch](t, s.cliExits(3, "batch", "status", *receipt.ID, "--wait", "--json").stdout)
	require.Equal(t, map[refund.Status]int{refund.Canceled: canceled, refund.Succeeded: rows - canceled}, ended.Statuses)
	require.Len(t, sim.Books().Refunds, 1+rows-canceled)
}

func TestABatchLeavesPartOfARateLimitToSingleRefunds(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: account(core.Mollie, core.Options{Mollie: core.MollieOptions{Webhooks: core.NoWebhooks}}),
		Settings: envfile.Settings{"REFUND_MOLLIE_RATE_LIMIT": "4/s", "REFUND_PROVIDER_TIMEOUT": "8s"},
	})
	var body api.NewBatch
	for range 60 {
		body.Refunds = append(body.Refunds, s.ticketPayment().request("10.00"))
	}
	_, err := client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches", body)
	require.NoError(t, err)
	s.waitUntil("the batch is using up the limit", func() bool { return len(s.Sims["mollie"].Books().Refunds) >= 3 })

	id := s.refund(s.ticketPayment(), "10.00")

	s.awaitAccepted(id)
	timeline, err := s.Client(rig.Viewer).Timeline(t.Context(), id)
	require.NoError(t, err)
	for _, entry := range timeline {
		require.Nil(t, entry.Reason, "the single refund was put off")
	}
	require.Less(t, len(s.Sims["mollie"].Books().Refunds), len(body.Refunds), "it waited for the whole batch")
	require.NotContains(t, s.Workers[0].Log(), string(refund.ProviderUnavailable), "rows left Postgres only to be put off")
}

func TestExportsKeepFormulasAsTextAndAreNotPaidAgainAsABatch(t *testing.T) {
	s := deployCommon(t)
	p := s.ticketPayment()
	formulas := []string{"=1+1", "+31 6", "-2+3", "@SUM(A1)"}
	rows := batchTable{{"payment_id", "amount", "external_id", "description"}}
	for _, formula := range formulas {
		rows = append(rows, []string{p.ID, "1.50", formula + uuid.NewString(), formula})
	}
	batch, _ := s.runsBatch(0, rows)
	exported := func(name string) []byte {
		path := filepath.Join(t.TempDir(), name)
		s.cliExits(0, "export", "--batch-id", batch.ID, "-o", path)
		require.Empty(t, fromJSON[api.Receipt](t, s.cliExits(0, "batch", path, "--dry-run", "--json").stdout).New, name)
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		return data
	}

	records, err := csv.NewReader(bytes.NewReader(exported("results.csv"))).ReadAll()
	require.NoError(t, err)
	book, err := excelize.OpenReader(bytes.NewReader(exported("results.xlsx")))
	require.NoError(t, err)
	cells, err := book.GetRows(book.GetSheetName(0))
	require.NoError(t, err)
	lines := strings.Split(s.cliExits(0, "export", "--batch-id", batch.ID, "--format", "jsonl").stdout, "\n")

	column := slices.Index(records[0], "description")
	for i, formula := range formulas {
		assert.Equal(t, "'"+formula, records[i+1][column])
		assert.Equal(t, formula, cells[i+1][column])
		assert.Equal(t, formula, fromJSON[map[string]string](t, lines[i])["description"])
	}
	require.Contains(t, s.cliExits(2, "export", "--batch-id", "bt_nothing").stderr, "no such")
	require.Contains(t, s.cliExits(2, "export", "--format", "pdf").stderr, "csv, tsv, xlsx or jsonl")
}

func TestABatchPastItsLimitsIsRefusedWithTheLimit(t *testing.T) {
	s := deployCommon(t)
	const tooMany = 200_001
	long := s.fileHolding("long.csv", "payment_id,amount\n"+strings.Repeat("tr_toomany,1\n", tooMany))
	large := s.fileHolding("large.csv", "")
	require.NoError(t, os.Truncate(large, 101<<20))
	require.Contains(t, s.cliExits(2, batchArgs(long, "--yes")...).stderr, "200,000")
	require.Contains(t, s.cliExits(2, batchArgs(large, "--yes")...).stderr, "100 MB")

	rows := strings.Repeat(`,{"account":"mollie","payment_id":"tr_toomany","amount":1}`, tooMany)
	s.sendRaw(rig.Merchant, "POST /v1/batches", `{"refunds":[`+rows[1:]+`]}`).isProblem(t, http.StatusRequestEntityTooLarge, "200000")
	s.sendRaw(rig.Merchant, "POST /v1/batches", strings.Repeat(" ", 101<<20), "Expect", "100-continue").isProblem(t, http.StatusRequestEntityTooLarge, "100 MiB")
	require.Empty(t, s.listIDs(url.Values{"payment_id": {"tr_toomany"}}))
}
