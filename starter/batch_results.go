package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"slices"

	"refundflow/client"
	"refundflow/internal/refund"
	"refundflow/internal/sheet/results"
)

// outcome is the part of a refund that a result shows.
type outcome struct {
	status refund.Status
	reason *refund.Reason
}

func reasonOf(r client.Reason) *refund.Reason {
	if r.Code == "" {
		return nil
	}
	return &refund.Reason{Code: refund.Code(r.Code), Message: r.Message, ProviderCode: r.ProviderCode, ProviderMessage: r.ProviderMessage}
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
	for r, err := range c.api.Refunds(ctx, client.RefundFilter{BatchID: run.receipt.ID}) {
		if err != nil {
			return err
		}
		outcomes[r.ID] = outcome{refund.Status(r.Status), reasonOf(r.StatusReason)}
	}
	return run.writeResults(outcomes)
}

// writeResults accounts for every line of the file but its header and blank lines.
func (run *batchRun) writeResults(outcomes map[string]outcome) error {
	if run.output == "" {
		return nil
	}
	fates := run.fates()
	lines := func(yield func(results.Line) bool) {
		for line := range results.Lines(run.file, func(i int) results.Fate { return run.resultOf(i, fates[i]) }, allowInFile) {
			if now, known := outcomes[line.RefundID]; known {
				line.Update(now.status, now.reason)
			}
			if !yield(line) {
				return
			}
		}
	}
	return replaceFile(run.output, func(w io.Writer) error { return results.Write(w, cmp.Or(formatOf(run.output), "csv"), lines) })
}

func (run *batchRun) resultOf(i int, f fate) results.Fate {
	check := run.check(i)
	r := results.Fate{
		Standing: f.standing, Earlier: f.earlier, Sent: run.receipt.ID != "", Foreseen: reasonOf(check.StatusReason),
		Figures: results.Figures{Paid: string(check.Paid), Refunded: string(check.Refunded), Refundable: string(check.Refundable)},
	}
	if f.doubt != nil {
		if r.Earlier, r.Twin = summaryOf(f.doubt.Earlier), summaryOf(f.doubt.DuplicateOf); f.standing == refund.RowNew {
			r.Warning = refund.Standing(f.doubt.Cause)
		}
	}
	if i < len(run.receipt.RefundIDs) {
		r.RefundID = run.receipt.RefundIDs[i]
	}
	return r
}
