package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
)

const discrepanciesShown = 50

func (c *cli) reconciliationCommands() []*cobra.Command {
	var account, status, note string
	list := &cobra.Command{
		Use: "list", Short: "Show when each account last agreed, and the latest reconciliations", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.listReconciliations(cmd.Context(), account) },
	}
	show := &cobra.Command{
		Use: "show ID", Short: "Show a reconciliation", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			run, err := c.api.GetReconciliation(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return c.print(run, func(t table) { t.reconciliation(run) })
		},
	}
	discrepancies := &cobra.Command{
		Use: "discrepancies", Short: "List the discrepancies", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.listDiscrepancies(cmd.Context(), account, status) },
	}
	discrepancies.Flags().StringVar(&status, "status", "open", "open, dismissed, closed or all")
	for _, command := range []*cobra.Command{list, discrepancies} {
		command.Flags().StringVar(&account, "account", "", "only this account's")
	}
	dismiss := &cobra.Command{
		Use: "dismiss ID", Short: "Take a discrepancy off the list", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := c.api.DismissDiscrepancy(cmd.Context(), args[0], note)
			if err != nil {
				return err
			}
			return c.print(d, func(t table) { t.row("Discrepancy " + d.ID + " is " + d.Status + ".") })
		},
	}
	dismiss.Flags().StringVar(&note, "note", "", "why nothing more is needed (required)")

	var o statementOptions
	export := &cobra.Command{
		Use: "export", Short: "Export our totals beside the provider's, and each difference", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			query, err := o.query()
			if err != nil {
				return err
			}
			if c.json && o.output == "" {
				query.Format = "jsonl"
			}
			return c.exportStatement(cmd.Context(), o, query)
		},
	}
	o.addFlags(export)
	return []*cobra.Command{list, show, discrepancies, dismiss, export}
}

func (c *cli) listReconciliations(ctx context.Context, account string) error {
	standings, standingsErr := c.api.Standings(ctx)
	runs, err := c.api.ListReconciliations(ctx, client.ReconciliationFilter{Account: account, Paging: client.Paging{Limit: 20}})
	if err = cmp.Or(standingsErr, err); err != nil {
		return err
	}
	accounts := slices.DeleteFunc(standings, func(s *client.Standing) bool { return account != "" && s.Account != account })
	return c.print(map[string]any{"accounts": eachAsSent(accounts), "reconciliations": eachAsSent(runs.Data)}, func(t table) {
		t.row("ACCOUNT", "LAST AGREED", "LAST COMPARED", "BOOKS READ UP TO", "REFUNDS NOT COVERED", "OPEN DISCREPANCIES", "FAILED ELSEWHERE")
		for _, s := range accounts {
			t.row(s.Account, whenOrNever(s.AgreedAt), whenOrNever(s.ComparedAt), whenOrNever(s.BooksUntil), s.Uncovered, s.OpenDiscrepancies, s.FailedElsewhere)
		}
		t.row()
		t.row("ID", "STARTED", "ACCOUNT", "BY", "STATUS", "ROWS", "CORRECTED", "DISCREPANCIES")
		for _, run := range runs.Data {
			t.row(run.ID, when(run.CreatedAt), run.Account, run.CreatedBy, run.Status, run.Rows, run.Corrected, run.DiscrepancyCount)
		}
	})
}

func whenOrNever(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	return when(t)
}

func (c *cli) listDiscrepancies(ctx context.Context, account, status string) error {
	var all []*client.Discrepancy
	for d, err := range c.api.Discrepancies(ctx, client.DiscrepancyFilter{Account: account, Status: status}) {
		if err != nil {
			return err
		}
		all = append(all, d)
	}
	return c.print(eachAsSent(all), func(t table) { t.discrepancies(all) })
}

func (t table) discrepancies(all []*client.Discrepancy) {
	t.row("ID", "KIND", "ACCOUNT", "REFUND", "PAYMENT", "OURS", "THEIRS")
	for _, d := range all {
		t.row(cmp.Or(d.ID, "new"), d.Kind, d.Account, d.RefundID, d.PaymentID, d.Ours, d.Theirs)
	}
}

func (t table) reconciliation(run *client.Reconciliation) {
	corrected := "Corrected"
	if run.DryRun {
		corrected = "To correct"
	}
	t.field("Reconciliation", run.ID)
	t.field("Account", run.Account)
	t.field("Status", string(run.Status))
	t.field("Because", run.Failure)
	for _, report := range run.Reports {
		t.row("Report", fmt.Sprintf("%s (%s, %d rows)", report.Name, report.Kind, report.Rows))
	}
	t.row("Rows", run.Rows)
	t.row("Refunds checked", run.Checked)
	t.row(corrected, run.Corrected)
	t.row("Made elsewhere", run.MadeElsewhere)
	t.row("Discrepancies", run.DiscrepancyCount)
	if !run.BooksUntil.IsZero() {
		t.row("Books read up to", when(run.BooksUntil))
	}
	if run.Uncovered > 0 {
		t.row("Refunds not covered", fmt.Sprintf("%d, the oldest requested %s", run.Uncovered, when(run.OldestUncoveredAt)))
	}
	for _, warning := range run.Warnings {
		t.row("Warning", warning)
	}
	if len(run.Corrections) > 0 {
		t.row()
		t.row("REFUND", "PAYMENT", "AMOUNT", "WAS", "BECOMES")
		for _, correction := range run.Corrections {
			t.row(correction.RefundID, correction.PaymentID, correction.Amount, correction.From, correction.To)
		}
	}
	if shown := run.Discrepancies[:min(len(run.Discrepancies), discrepanciesShown)]; len(shown) > 0 {
		t.row()
		t.discrepancies(shown)
		if more := run.DiscrepancyCount - len(shown); more > 0 {
			t.row(fmt.Sprintf("and %d more: starter reconcile discrepancies", more))
		}
	}
	if run.FailedElsewhere > 0 {
		t.row()
		t.row(fmt.Sprintf("Refunds made elsewhere have failed (%d), and their customers are unpaid: starter outside-refunds --needs-attention", run.FailedElsewhere))
	}
	switch {
	case run.Uncovered > 0 && run.DiscrepancyCount == 0:
		t.row()
		t.row("Nothing differs so far, but the books that have been read do not cover every refund yet.")
	case run.Agreed:
		t.row()
		t.row("The books agree.")
	case run.DryRun:
		t.row()
		t.row("This is a preview. Nothing has been changed.")
	}
}
