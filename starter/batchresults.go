package main

import (
	"cmp"
	"context"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/refund"
	"refundflow/internal/sheet"
)

var resultColumns = []string{
	"line", "result", "status", "code", "message", "payment_id", "amount", "currency", "external_id", "refund_id",
	"paid", "refunded", "refundable", "earlier_refund_id", "earlier_source", "earlier_date", "earlier_status",
}

// result is what became of one line of a file.
type result struct {
	sheet.Row
	result, code, message, refundID string
	status                          refund.Status
	check                           api.CheckedRow
	earlier                         *refund.Summary
}

func (r result) cells() []string {
	cells := []string{
		strconv.Itoa(r.Line), r.result, string(r.status), r.code, r.message, r.PaymentID, amountShown(r.Row), r.Currency, r.ExternalID, r.refundID,
		r.check.Paid, r.check.Refunded, r.check.Refundable,
	}
	if e := r.earlier; e != nil {
		return append(cells, e.ID, e.Source(), e.CreatedAt.Format(time.DateOnly), string(e.Status))
	}
	return append(cells, "", "", "", "")
}

// outcome is the part of a refund that a result shows.
type outcome struct {
	status refund.Status
	reason *refund.Reason
}

func formatOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// checkOutput refuses, before anything is read or sent, a name that cannot serve.
func checkOutput(input, output string) error {
	if output == "" {
		return nil
	}
	if !slices.Contains([]string{"", "csv", "tsv", "xlsx", "jsonl", "ndjson"}, formatOf(output)) || output == "-" {
		return usage("--output must name a file that ends in .xlsx, .csv, .tsv or .jsonl")
	}
	in, _ := os.Stat(input)
	if out, _ := os.Stat(output); os.SameFile(in, out) {
		return usage("--output names the file of refunds itself; choose another name")
	}
	return nil
}

// writeOutcomes writes the results with the status that each refund has now.
func (c *cli) writeOutcomes(ctx context.Context, run *batchRun) error {
	if run.output == "" {
		return nil
	}
	outcomes := map[string]outcome{}
	err := c.api.Each(ctx, url.Values{"batch_id": {*run.receipt.ID}}, func(r refund.View) error {
		outcomes[r.ID] = outcome{r.Status, r.StatusReason}
		return nil
	})
	if err != nil {
		return err
	}
	return run.writeResults(outcomes)
}

// writeResults accounts for every line of the file but its header and blank lines.
func (run *batchRun) writeResults(outcomes map[string]outcome) error {
	if run.output == "" {
		return nil
	}
	return replaceFile(run.output, func(w io.Writer) error {
		return writeTable(w, cmp.Or(formatOf(run.output), "csv"), resultColumns, func(write func([]string) error) error {
			others, fates := run.otherResults(), run.fates()
			for i := 0; i < len(fates) || len(others) > 0; {
				var next result
				if i < len(fates) && (len(others) == 0 || run.file.Rows[i].Line < others[0].Line) {
					next = run.resultOf(i, fates[i], outcomes)
					i++
				} else if next, others = others[0], others[1:]; i < len(fates) && run.file.Rows[i].Line == next.Line {
					next.Row = run.file.Rows[i] // it was read, and the server found it malformed
					i++
				}
				if err := write(next.cells()); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// otherResults are the lines that are no well-formed refunds, in their order.
func (run *batchRun) otherResults() (all []result) {
	for _, held := range run.file.Held {
		all = append(all, result{Row: held.Row, result: heldBackStatus, code: string(held.Cause), message: held.Why})
	}
	for _, skipped := range run.file.Skipped {
		all = append(all, result{Row: sheet.Row{Line: skipped.Line}, result: "skipped", message: strings.TrimSuffix(skipped.Why+": "+skipped.Text, ": ")})
	}
	problems := map[int][]string{}
	for _, p := range run.file.Problems {
		problems[p.Line] = append(problems[p.Line], p.String())
	}
	for line, causes := range problems {
		all = append(all, result{Row: sheet.Row{Line: line}, result: "malformed", message: strings.Join(causes, "; ")})
	}
	slices.SortStableFunc(all, func(a, b result) int { return a.Line - b.Line })
	return all
}

func (run *batchRun) resultOf(i int, f fate, outcomes map[string]outcome) result {
	r := result{Row: run.file.Rows[i], check: run.check(i), earlier: f.earlier}
	if i < len(run.receipt.RefundIDs) {
		r.refundID = run.receipt.RefundIDs[i]
	}
	var reason *refund.Reason
	switch {
	case len(run.file.Problems) > 0:
		return result{Row: r.Row, result: "not_sent", message: "Other rows are malformed, so nothing was sent."}
	case f.standing.HeldBack():
		r.result, r.code, r.message = heldBackStatus, string(f.standing), "Not sent: "+adviceFor(*f.doubt, allowInFile)
	case f.standing == refund.RowSubmitted:
		r.result, r.status = "already_submitted", f.earlier.Status
	case run.receipt.ID != nil:
		r.result = "sent"
	default:
		r.result, reason = "new", r.check.StatusReason
	}
	if now, known := outcomes[r.refundID]; known {
		r.status, reason = now.status, now.reason
	}
	if reason != nil {
		r.code, r.message = string(reason.Code), reason.Message
	} else if f.standing == refund.RowNew && f.doubt != nil {
		r.code, r.message = string(f.doubt.Cause), "Warning: "+warningFor(*f.doubt)
	}
	return r
}
