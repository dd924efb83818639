package main

import (
	"context"
	"slices"
	"strings"

	"refundflow/client"
	"refundflow/internal/refund"
)

// Few enough that progress shows, even under a low rate limit.
const paymentsPerStep = 20

// checkPayments has the server read the file's payments. That can bring to light
// refunds made elsewhere, so the rows are then compared again.
func (c *cli) checkPayments(ctx context.Context, run *batchRun) error {
	run.checks = make([]client.CheckedRow, len(run.body.Refunds))
	if err := c.checkRows(ctx, run, run.rowsOn(func(string) bool { return true })); err != nil {
		return err
	}
	if !slices.ContainsFunc(run.checks, func(check client.CheckedRow) bool { return strings.ContainsAny(string(check.Refunded), "123456789") }) {
		return nil
	}
	before := run.fates()
	if err := c.submit(ctx, run); err != nil {
		return err
	}
	// A row that is held back now leaves more for the others on its payment.
	changed := map[string]bool{}
	for i, now := range run.fates() {
		if now.standing != before[i].standing {
			changed[run.body.Refunds[i].PaymentID] = true
		}
	}
	return c.checkRows(ctx, run, run.rowsOn(func(paymentID string) bool { return changed[paymentID] }))
}

func (run *batchRun) rowsOn(wanted func(paymentID string) bool) (rows []int) {
	for i := range run.body.Refunds {
		if wanted(run.body.Refunds[i].PaymentID) {
			rows = append(rows, i)
		}
	}
	return rows
}

// checkRows passes over an account whose provider does not answer: each refund is
// checked again before it is sent.
func (c *cli) checkRows(ctx context.Context, run *batchRun, which []int) error {
	fates, refunds := run.fates(), run.body.Refunds
	progress := newProgress("Reading payments", len(which))
	defer progress.end()
	for _, steps := range checkSteps(refunds, which) {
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
					AllowDuplicate: fates[i].standing == refund.RowNew, // the receipt has the word on that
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
func checkSteps(refunds []client.NewRefund, all []int) (byAccount [][][]int) {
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
