package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"refundflow/client"
	"refundflow/internal/refund"
)

// Few enough that progress shows, even under a low rate limit.
const paymentsPerStep = 20

// checkPayments has the server read the file's payments. An account whose provider
// does not answer is passed over: each refund is checked again before it is sent.
func (c *cli) checkPayments(ctx context.Context, run *batchRun) error {
	fates, refunds := run.fates(), run.body.Refunds
	run.checks = make([]client.CheckedRow, len(refunds))
	progress := newProgress("Reading payments", len(refunds))
	defer progress.end()
	for _, steps := range checkSteps(refunds) {
		unread := ""
		for _, step := range steps {
			if unread != "" {
				for _, i := range step {
					run.checks[i].Unread = unread
				}
				continue
			}
			var rows []client.RowToCheck
			for _, i := range step {
				r := refunds[i]
				rows = append(rows, client.RowToCheck{
					Provider: r.Provider, Account: r.Account, Kind: r.Kind, PaymentID: r.PaymentID, AgreementID: r.AgreementID,
					Amount: r.Amount, Currency: r.Currency, Unsent: fates[i].standing != refund.RowNew,
				})
			}
			checked, err := c.api.CheckBatch(ctx, rows)
			if ctx.Err() != nil {
				return usage("nothing was sent; to go on without reading the payments, give --check=false")
			} else if err != nil {
				return err
			}
			for n, check := range checked[:min(len(checked), len(step))] {
				run.checks[step[n]] = check
			}
			if !slices.ContainsFunc(step, func(i int) bool { return run.checks[i].Unread == "" }) {
				unread = run.checks[step[0]].Unread
			}
			progress.add(len(step))
		}
	}
	return nil
}

// checkSteps divides each account's rows into requests. The rows of one payment
// stay together, since each leaves less for the next.
func checkSteps(refunds []client.NewRefund) (byAccount [][][]int) {
	all := make([]int, len(refunds))
	for i := range all {
		all[i] = i
	}
	for _, rows := range groupRows(all, func(i int) string { return refunds[i].Provider + "/" + refunds[i].Account }) {
		var steps [][]int
		payments := paymentsPerStep
		for _, ofPayment := range groupRows(rows, func(i int) string { return refunds[i].PaymentID }) {
			for part := range slices.Chunk(ofPayment, client.RowsPerCheck) {
				if payments == paymentsPerStep || len(steps[len(steps)-1])+len(part) > client.RowsPerCheck {
					steps, payments = append(steps, nil), 0
				}
				steps[len(steps)-1] = append(steps[len(steps)-1], part...)
				payments++
			}
		}
		byAccount = append(byAccount, steps)
	}
	return byAccount
}

// groupRows keeps the order of rows, and orders groups by their first row.
func groupRows(rows []int, key func(int) string) (groups [][]int) {
	place := map[string]int{}
	for _, i := range rows {
		k := key(i)
		if _, seen := place[k]; !seen {
			place[k], groups = len(groups), append(groups, nil)
		}
		groups[place[k]] = append(groups[place[k]], i)
	}
	return groups
}

// progress is a bar on a terminal, and a line every few seconds in a log.
type progress struct {
	what        string
	done, total int
	bar         *progressbar.ProgressBar
	said        time.Time
}

func newProgress(what string, total int) *progress {
	p := &progress{what: what, total: total}
	if total > 0 && term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(24), progressbar.OptionSetRenderBlankState(true))
	}
	return p
}

func (p *progress) add(rows int) {
	switch p.done += rows; {
	case p.bar != nil:
		_ = p.bar.Set(p.done)
	case time.Since(p.said) > 5*time.Second || p.done == p.total:
		fmt.Fprintf(os.Stderr, "%s: %d of %d rows\n", p.what, p.done, p.total)
		p.said = time.Now()
	}
}

func (p *progress) end() {
	if p.bar != nil {
		fmt.Fprintln(os.Stderr)
	}
}
