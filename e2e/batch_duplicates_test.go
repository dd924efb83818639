package e2e

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/refund"
)

var withIDs = []string{"external_id", "payment_id", "amount"}

// numbering gives ids that run as a sheet's do, and that no other test has.
func numbering() func(int) string {
	prefix := uuid.NewString()[:8]
	return func(n int) string { return fmt.Sprint("N", prefix, "-", n) }
}

// answersYes runs a file as a person does.
func (s *system) answersYes(code int, path string, more ...string) cliResult {
	s.t.Helper()
	result := s.cli("y\n", batchArgs(path, more...)...)
	require.Equal(s.t, code, result.code, "%s%s", result.stdout, result.stderr)
	return result
}

// recordsIn reads CSV into a map for each row.
func recordsIn(t *testing.T, text string) (records []map[string]string) {
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(text, "\ufeff"))).ReadAll()
	require.NoError(t, err)
	for _, row := range rows[1:] {
		record := map[string]string{}
		for i, name := range rows[0] {
			record[name] = row[i]
		}
		records = append(records, record)
	}
	return records
}

// resultsIn returns some columns of a results file, a text for each row.
func resultsIn(t *testing.T, path string, columns ...string) (rows []string) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, record := range recordsIn(t, string(text)) {
		var cells []string
		for _, column := range columns {
			cells = append(cells, record[column])
		}
		rows = append(rows, strings.Join(strings.Fields(strings.Join(cells, " ")), " "))
	}
	return rows
}

func TestARowThatMayRepeatARefundIsHeldBackAndNamed(t *testing.T) {
	s := deployCommon(t)
	const date = `\d{4}-\d\d-\d\d`

	s.variant("a renumbered sheet", func(t *testing.T, s *system) {
		id, a, b, c, inserted := numbering(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment()
		s.runsBatch(0, batchTable{withIDs, {id(1), a.ID, "11"}, {id(2), b.ID, "12"}, {id(3), c.ID, "13"}})
		rows := batchTable{withIDs, {id(1), inserted.ID, "14"}, {id(2), a.ID, "11"}, {id(3), b.ID, "12"}, {id(4), c.ID, "13"}}

		run := s.cliExits(2, batchArgs(s.savedAs("later.csv", rows), "--yes", "--json")...)

		said := run.stderr
		require.Contains(t, run.stdout, `"held_back_count": 4`, "a script gets its JSON though nothing was sent")
		require.Regexp(t, `Line 2 is not sent: .*never used`, said)
		require.Equal(t, 1, strings.Count(said, "never used"))
		for line, p := range map[int]payment{3: a, 4: b, 5: c} {
			require.Regexp(t, fmt.Sprintf(`Line %d is not sent: it is a possible duplicate of .* on %s, from rows.csv, %s, succeeded`, line, p.ID, date), said)
		}
		rows[1][0] = id(9)
		s.runsBatch(2, rows)
		for amount, p := range map[string]payment{"11": a, "12": b, "13": c, "14": inserted} {
			s.paidOut(p, amount)
		}
	})

	s.variant("a refund made by API under its own key", func(t *testing.T, s *system) {
		p := s.ticketPayment()
		body := p.request("12.00")
		r, err := s.Client(rig.Merchant).Create(t.Context(), uuid.NewString(), body)
		require.NoError(t, err)

		batch, preview := s.runsBatch(0, batchTable{withIDs, {body.ExternalID, p.ID, "12"}})

		require.Regexp(t, `already submitted: from a single request by `+rig.Merchant+`, `+date+`, \w+, as `+r.ID, preview)
		require.Equal(t, 1, batch.SubmittedCount)
		s.paidOut(p, "12")
	})

	s.variant("another list without ids", func(t *testing.T, s *system) {
		header, again, other := withIDs[1:], s.ticketPayment(), s.ticketPayment()
		s.runsBatch(0, batchTable{header, {again.ID, "10"}, {s.ticketPayment().ID, "20"}, {s.ticketPayment().ID, "30"}})
		path := s.savedAs("april.csv", batchTable{header, {again.ID, "10"}, {other.ID, "9"}})

		batch := fromJSON[api.Batch](t, s.cliExits(2, batchArgs(path, "--yes", "--json")...).stdout)

		named := `Line 2 is not sent: it is a possible duplicate of .*from rows.csv, ` + date + `, succeeded`
		require.Regexp(t, `(?s)succeeded +mollie +1 .*held back +1 .*`+named, s.cliExits(2, "batch", "status", batch.ID, "--wait").stdout)
		exported := recordsIn(t, s.cliExits(0, "export", "--batch-id", batch.ID).stdout)
		require.Len(t, exported, 2)
		require.Subset(t, exported[1], map[string]string{"status": "held_back", "status_code": "possible_duplicate", "payment_id": again.ID, "amount": "10.00"})
		require.Regexp(t, named, exported[1]["status_message"])
		s.paidOut(again, "10")

		for range 2 {
			s.answersYes(0, path, "--allow-duplicates")
		}
		s.paidOut(again, "20")
		s.paidOut(other, "9")
	})

	s.variant("numbers used again in another file", func(t *testing.T, s *system) {
		id, same, fresh := numbering(), s.ticketPayment(), s.ticketPayment()
		s.runsBatch(0, batchTable{withIDs, {id(1), s.ticketPayment().ID, "10"}, {id(2), same.ID, "20"}})
		results := filepath.Join(t.TempDir(), "results.csv")
		path := s.savedAs("april.csv", batchTable{withIDs, {id(1), s.ticketPayment().ID, "10"}, {id(2), same.ID, "20"}, {id(3), fresh.ID, "5"}})

		ended := s.answersYes(2, path, "-o", results).stdout

		require.Contains(t, ended, "1 row already submitted")
		require.Equal(t, []string{"2 held_back key_taken rows.csv succeeded", "3 already_submitted succeeded rows.csv succeeded", "4 sent succeeded"},
			resultsIn(t, results, "line", "result", "status", "code", "earlier_source", "earlier_status"))
	})

	s.variant("a refund made in the provider's dashboard", func(t *testing.T, s *system) {
		id, p := numbering(), s.ticketPayment()
		manual, err := p.sim.OutsideRefund(p.ID, dec("25.00"))
		require.NoError(t, err)
		path := s.savedAs("rows.csv", batchTable{withIDs, {id(1), p.ID, "25"}, {id(2), p.ID, "60"}})

		ended := s.answersYes(2, path)

		named := `Line 2 is not sent: it is a possible duplicate of refund ` + manual.ID + ` .*from outside Refundflow`
		require.Regexp(t, named, ended.stderr)
		require.Regexp(t, named, ended.stdout)
		require.NotContains(t, ended.stderr, "declined", "the held row takes nothing from the payment")
		s.paidOut(p, "85")
	})

	s.variant("rows that showed the renumbering are deleted", func(t *testing.T, s *system) {
		id, a, b, inserted := numbering(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment()
		s.runsBatch(0, batchTable{withIDs, {id(1), a.ID, "11"}, {id(2), b.ID, "13"}})
		rows := batchTable{withIDs, {id(1), inserted.ID, "14"}, {id(2), a.ID, "12"}, {id(3), b.ID, "13"}}
		said := s.cliExits(2, batchArgs(s.savedAs("rows.csv", rows), "--yes")...).stderr
		require.Regexp(t, `Line 3 is not sent: its payment already has refund \S+ \(EUR 11.00 on `+a.ID, said)

		s.runsBatch(2, batchTable{withIDs, {id(9), inserted.ID, "14"}, rows[3]})

		s.paidOut(b, "13")
		s.paidOut(inserted, "14")
	})

	s.variant("the same amount for another cause, with no id", func(_ *testing.T, s *system) {
		header, p := []string{"payment_id", "amount", "description"}, s.ticketPayment()
		january := batchTable{header, {p.ID, "5", "Late"}}
		february := s.savedAs("february.csv", batchTable{header, {p.ID, "5", "Broken lid"}})
		s.runsBatch(0, january)
		s.cliExits(0, batchArgs(s.savedAs("renamed.xlsx", january), "--yes", "--allow-duplicates")...)
		s.cliExits(2, batchArgs(february, "--yes")...)
		s.paidOut(p, "5")
		for range 2 {
			s.cliExits(0, batchArgs(february, "--yes", "--allow-duplicates")...)
		}
		s.paidOut(p, "10")
	})

	s.variant("the table has copies and the rows that the sheet holds back", func(t *testing.T, s *system) {
		id, p := numbering(), s.ticketPayment()
		path := s.savedAs("rows.csv", batchTable{
			{"external_id", "payment_id", "amount", "Status"}, {id(1), p.ID, "10", ""}, {id(2), p.ID, "20", "On hold"}, {"", p.ID, "10.00", ""},
		})
		preview := s.cliExits(2, batchArgs(path, "--dry-run")...).stdout
		require.Regexp(t, `\n2 .*new, same as line 4\n3 .*EUR 20.00 .*held back: not_selected\n4 .*new, same as line 2\n`, preview)
		require.Contains(t, preview, "Line 4 has the same payment and amount as line 2")
	})

	s.variant("a retry of a row that was corrected", func(t *testing.T, s *system) {
		id, p := numbering(), s.ticketPayment()
		first, _ := s.runsBatch(3, batchTable{withIDs, {id(1), "tr_unknown", "20"}})
		s.runsBatch(0, batchTable{withIDs, {id(1), p.ID, "20"}})
		require.Regexp(t, `was corrected and sent again, as .* on `+p.ID+`.*succeeded`, s.cliExits(2, "batch", "retry", first.ID, "--yes").stdout)
	})

	s.variant("the API names the earlier refund, and keeps to a preview", func(t *testing.T, s *system) {
		p := s.ticketPayment()
		earlier := s.refundPaid(p, "10.00")
		body := api.NewBatch{Refunds: []api.NewRefund{p.request("10.00")}}
		held, err := client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches", body)
		require.NoError(t, err)
		require.Empty(t, held.New)
		require.Equal(t, []any{refund.RowDuplicate, earlier.ID}, []any{held.HeldBack[0].Cause, held.HeldBack[0].RefundID})
		require.WithinDuration(t, earlier.CreatedAt, held.HeldBack[0].Earlier.CreatedAt, time.Millisecond)
		s.cliExits(2, "batch", "status", *held.ID, "--wait")

		body.AllowDuplicates, body.Preview = true, held.Preview
		_, err = client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches", body)
		require.Equal(t, http.StatusConflict, client.StatusOf(err), "a row was sent that its preview held back")
		s.paidOut(p, "10")
	})

	s.variant("an export has every held row, over several pages", func(t *testing.T, s *system) {
		body := api.NewBatch{Refunds: []api.NewRefund{s.ticketPayment().request("1.00")}}
		for line := range api.RowsDescribed + 1 {
			body.LeftOut = append(body.LeftOut, api.LeftOut{Line: line + 1, Cause: "not_paid", Note: "it was never paid."})
		}
		receipt, err := client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches", body)
		require.NoError(t, err)

		exported := recordsIn(t, s.cliExits(0, "export", "--batch-id", *receipt.ID).stdout)
		require.Len(t, exported, api.RowsDescribed+2)
		require.Equal(t, "Line 1001 is not sent: it was never paid.", exported[api.RowsDescribed+1]["status_message"])
	})
}

func TestThePreviewShowsWhatWillBeDeclinedAndSuchARowCanBeCorrected(t *testing.T) {
	s := deployCommon(t)
	id, meant, small, whole := numbering(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment()
	s.refundPaid(whole, "30.00")
	rows := batchTable{
		{"Refunds for March"}, withIDs, {id(1), "tr_mistyped", "10"}, {id(2), small.ID, "1000"}, {id(3), whole.ID, "full"}, {id(4), whole.ID, "1"},
	}
	path, results := s.savedAs("march.csv", rows), filepath.Join(t.TempDir(), "results.csv")

	preview := s.cliExits(0, batchArgs(path, "--dry-run", "-o", results)...)

	require.Contains(t, preview.stderr, "Reading payments: 4 of 4 rows")
	require.Regexp(t, `Line 3, on payment tr_mistyped, will be declined: payment_not_found`, preview.stdout)
	require.Regexp(t, small.ID+` +EUR 1000.00 +100.00 +0.00 +100.00 +new, but will be declined: amount_exceeds_remaining`, preview.stdout)
	require.Equal(t, []string{
		"1 skipped", "3 new payment_not_found", "4 new amount_exceeds_remaining 100.00 0.00 100.00",
		"5 new 100.00 30.00 70.00", "6 new amount_exceeds_remaining 100.00 30.00 70.00",
	}, resultsIn(t, results, "line", "result", "code", "paid", "refunded", "refundable"))
	require.NotContains(t, s.cliExits(0, batchArgs(path, "--dry-run", "--check=false")...).stdout, "declined")
	for _, output := range []string{path, filepath.Join(t.TempDir(), "results.pdf"), filepath.Join(t.TempDir(), "missing", "results.csv")} {
		s.cliExits(2, batchArgs(path, "--yes", "-o", output)...)
	}
	require.Empty(t, s.listIDs(url.Values{"payment_id": {small.ID}}))

	rows = rows[:5]
	s.runsBatch(3, rows)
	rows[2][1], rows[3][2] = meant.ID, "10"
	for range 2 {
		s.runsBatch(0, rows)
	}
	s.paidOut(meant, "10")
	s.paidOut(small, "10")
	s.paidOut(whole, "100")

	rows[2][1], rows[3][2] = "tr_1/x", "ten"
	s.cliExits(2, batchArgs(s.savedAs("march.csv", rows), "--yes", "-o", results)...)
	require.Equal(t, []string{"1 skipped", "3 malformed", "4 malformed", "5 not_sent"}, resultsIn(t, results, "line", "result"))
}
