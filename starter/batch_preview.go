package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"refundflow/client"
	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/results"
)

const allowInFile = "run the file again with --allow-duplicates"

// fate is what a receipt says of one row.
type fate struct {
	standing refund.Standing
	// doubt is why the row is held back or, if it is new, why it has a warning.
	doubt   *client.HeldBack
	earlier *results.Summary
}

// fates has an entry for each row of the file. A receipt without list_rows names
// only the first rows that were already submitted, so the rest count as new here.
func (run *batchRun) fates() []fate {
	fates := make([]fate, len(run.file.Rows))
	for i := range fates {
		fates[i].standing = refund.RowNew
	}
	set := func(row int, f fate) {
		if row >= 0 && row < len(fates) {
			fates[row] = f
		}
	}
	for _, row := range run.receipt.AlreadySubmitted {
		set(row.Row, fate{refund.RowSubmitted, nil, summaryOf(row.Earlier)})
	}
	for i, row := range run.receipt.HeldBack {
		set(row.Row, fate{refund.Standing(row.Cause), &run.receipt.HeldBack[i], summaryOf(cmp.Or(row.DuplicateOf, row.Earlier))})
	}
	for i, row := range run.receipt.Warnings {
		set(row.Row, fate{refund.RowNew, &run.receipt.Warnings[i], summaryOf(row.Earlier)})
	}
	return fates
}

// summaryOf gives an earlier refund the form that the console's wording takes too.
func summaryOf(e *client.EarlierRefund) *results.Summary {
	if e == nil {
		return nil
	}
	return &results.Summary{
		ID: e.ID, Status: refund.Status(e.Status), PaymentID: e.PaymentID, Amount: string(e.Amount), Currency: e.Currency,
		ExternalID: e.ExternalID, CreatedAt: e.CreatedAt, RequestedBy: e.RequestedBy, Batch: e.Batch, Elsewhere: e.Elsewhere,
	}
}

// previewJSON is the receipt of a dry run, with the checks of its payments.
func (run *batchRun) previewJSON() any {
	receipt := *run.receipt
	receipt.Reply = client.Reply{} // or the server's JSON would be printed, without the checks
	return struct {
		// A dry run has no id, which the API gives as null.
		ID *string `json:"id"`
		client.Receipt
		Checks []client.CheckedRow `json:"checks,omitempty"`
	}{nil, receipt, run.checks}
}

func (run *batchRun) showPreview(t table) {
	rows, receipt := run.file.Rows, run.receipt
	repeats := results.Repeats(run.file)
	if len(rows) <= smallFile {
		run.showRows(t, repeats)
	}
	t.totals(receipt)
	if len(rows) > smallFile {
		listSome(t, receipt.AlreadySubmitted, rowsIn(receipt.Submitted), fewLines, "were already submitted", func(row client.SubmittedRow) string {
			return fmt.Sprintf("Line %d was already submitted, as %s.", rows[row.Row].Line, summaryOf(row.Earlier))
		})
	}
	copies := slices.DeleteFunc(slices.Sorted(maps.Keys(repeats)), func(i int) bool { return repeats[i] > i })
	listSome(t, copies, len(copies), smallFile, "have the payment and amount of an earlier row", func(i int) string {
		return results.RepeatNote(rows[i], rows[repeats[i]]) + " If one is a copy, delete it."
	})
	run.showChecks(t)
	t.doubts(receipt, allowInFile)
}

func (run *batchRun) showRows(t table, repeats map[int]int) {
	figures := func(cells ...any) []any {
		if run.checks == nil {
			return append(cells[:3], cells[6])
		}
		return cells
	}
	t.row(figures("LINE", "PAYMENT", "AMOUNT", "PAID", "REFUNDED", "REFUNDABLE", "RESULT")...)
	show := func(row sheet.Row, check client.CheckedRow, result string) {
		amount := results.Amount(row)
		if row.Amount != "" {
			amount = row.Currency + " " + amount
		}
		t.row(figures(row.Line, row.PaymentID, cmp.Or(amount, "-"), cmp.Or(check.Paid, "-"), cmp.Or(check.Refunded, "-"), cmp.Or(check.Refundable, "-"), result)...)
	}
	held := run.file.Held[:min(len(run.file.Held), smallFile)]
	showHeldAbove := func(line int) {
		for ; len(held) > 0 && held[0].Line < line; held = held[1:] {
			show(held[0].Row, client.CheckedRow{}, "held back: "+string(held[0].Cause))
		}
	}
	for i, f := range run.fates() {
		row, result := run.file.Rows[i], f.summary(run.check(i))
		if other, repeated := repeats[i]; repeated && f.standing == refund.RowNew {
			result += fmt.Sprint(", same as line ", run.file.Rows[other].Line)
		}
		showHeldAbove(row.Line)
		show(row, run.check(i), result)
	}
	showHeldAbove(math.MaxInt)
	t.row()
}

func (run *batchRun) check(row int) client.CheckedRow {
	if run.checks == nil {
		return client.CheckedRow{}
	}
	return run.checks[row]
}

func (f fate) summary(check client.CheckedRow) string {
	switch e := f.earlier; {
	case f.standing == refund.RowSubmitted:
		return fmt.Sprintf("already submitted: from %s, %s, %s, as %s", e.Source(), e.Date(), e.Status, e.ID)
	case f.standing.HeldBack() && f.doubt.DuplicateOf != nil && e.HasAmount(string(f.doubt.Amount)):
		return "held back: key_taken, and a possible_duplicate"
	case f.standing.HeldBack() && f.doubt.DuplicateOf != nil:
		return "held back: key_taken, and edited"
	case f.standing.HeldBack():
		return "held back: " + string(f.standing)
	case check.Status == client.AwaitingApproval:
		return "new, and will need approval: " + holdCodes(check.Holds)
	case check.Status != "":
		return fmt.Sprintf("new, but will be %s: %s", check.Status, check.StatusReason.Code)
	case f.doubt != nil:
		return "new, with a warning"
	default:
		return "new"
	}
}

func holdCodes(holds []client.Hold) string {
	var codes []string
	for _, h := range holds {
		codes = append(codes, string(h.Code))
	}
	return strings.Join(slices.Compact(codes), ", ")
}

func (run *batchRun) showChecks(t table) {
	var declined, unread []int
	toApprove := 0
	for i, check := range run.checks {
		switch {
		case check.Status == client.Declined:
			declined = append(declined, i)
		case check.Status == client.AwaitingApproval:
			toApprove++
		case check.Unread != "":
			unread = append(unread, i)
		}
	}
	listSome(t, declined, len(declined), smallFile, "will be declined", func(i int) string {
		row := run.file.Rows[i]
		return fmt.Sprintf("Line %d, on payment %s, will be declined: %s", row.Line, row.PaymentID, explain(run.checks[i].StatusReason))
	})
	if toApprove > 0 {
		t.row(fmt.Sprintf("%s will wait for approval. Once the batch is sent, ask another operator to run starter batch approve with its id.", rowsCounted(toApprove)))
	}
	if len(unread) > 0 {
		t.row(fmt.Sprintf("The payments of %s could not be read, and will be checked when they are sent. For line %d: %s",
			rowsCounted(len(unread)), run.file.Rows[unread[0]].Line, run.checks[unread[0]].Unread))
	}
}

func (t table) totals(r *client.Receipt) {
	t.row("ROWS", "ACCOUNT", "COUNT", "TOTAL")
	for _, total := range r.New {
		t.total("new", total)
	}
	for _, total := range r.Submitted {
		t.total("already submitted", total)
	}
	if len(r.HeldBack) > 0 {
		t.row("held back", "", len(r.HeldBack), "")
	}
}

func (t table) total(label any, total client.Total) {
	sum := strings.TrimSpace(total.Currency + " " + string(total.Amount))
	if total.Full > 0 {
		sum += fmt.Sprintf(", plus %d in full", total.Full)
	}
	t.row(label, total.Account, total.Count, sum)
}

// doubts lists the rows with a warning and those held back. allow is how to send
// the possible duplicates among them.
func (t table) doubts(r *client.Receipt, allow string) {
	listSome(t, r.Warnings, len(r.Warnings), smallFile, "have a warning", func(row client.HeldBack) string {
		return fmt.Sprintf("Warning: %s is sent, although %s", strings.ToLower(placeOf(row)[:1])+placeOf(row)[1:], results.Warning(refund.Standing(row.Cause), summaryOf(row.Earlier)))
	})
	t.heldRows(r.HeldBack, len(r.HeldBack), smallFile, allow)
}

func (t table) heldRows(held []client.HeldBack, count, most int, allow string) {
	listSome(t, held, count, most, "are held back", func(row client.HeldBack) string {
		return placeOf(row) + " is not sent: " + adviceFor(row, allow)
	})
}

func placeOf(row client.HeldBack) string {
	if row.Line == 0 {
		return "The row for payment " + row.PaymentID
	}
	return fmt.Sprint("Line ", row.Line)
}

func adviceFor(row client.HeldBack, allow string) string {
	if row.Earlier == nil {
		return cmp.Or(row.Note, row.Cause)
	}
	return results.Advise(refund.Standing(row.Cause), row.PaymentID, string(row.Amount), summaryOf(row.Earlier), summaryOf(row.DuplicateOf), allow)
}

// fewLines is how many rows are named where the rest is easily had.
const fewLines = 20

// listSome prints a line for each of the first items, and counts the rest.
func listSome[T any](t table, items []T, count, most int, what string, line func(T) string) {
	items = items[:min(len(items), most)]
	for _, item := range items {
		t.row(line(item))
	}
	if count > len(items) {
		t.row(fmt.Sprintf("In all, %d rows %s. A file written with -o lists them all.", count, what))
	}
}

func rowsIn(totals []client.Total) (n int) {
	for _, total := range totals {
		n += total.Count
	}
	return n
}

func rowsCounted(n int) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprint(n, " rows")
}
