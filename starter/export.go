package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/export"
)

// exportRow is export.RefundRow for a refund as the API gives it.
func exportRow(r *client.Refund) []string {
	return export.RefundRow(refund.View{
		ID: r.ID, Status: refund.Status(r.Status), SafeToRetry: r.SafeToRetry,
		StatusReason: &refund.Reason{Code: refund.Code(r.StatusReason.Code), Message: r.StatusReason.Message},
		Provider:     r.Provider, Account: r.Account, PaymentID: &r.PaymentID, AgreementID: &r.AgreementID,
		Amount: new(string(r.Amount)), Currency: &r.Currency, ExternalID: &r.ExternalID, Description: &r.Description,
		ProviderRefundID: &r.ProviderRefundID, BatchID: &r.BatchID, CreatedAt: r.CreatedAt, UpdatedAt: r.UpdatedAt,
	})
}

func (c *cli) exportCommand() *cobra.Command {
	var path, format string
	command := &cobra.Command{
		Use: "export", Short: "Write refunds as CSV, XLSX or JSON Lines, oldest first", Args: cobra.NoArgs,
		Example: "  starter export --batch-id ID -o results.xlsx\n  starter export --status declined --created-after 2026-03-01",
	}
	filter := addFilters(command)
	command.Flags().StringVarP(&path, "output", "o", "", "the file to write; standard output if left out")
	command.Flags().StringVar(&format, "format", "", "csv, tsv, xlsx or jsonl; by default the file's extension, or csv")
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		format = cmp.Or(strings.ToLower(format), formatOf(path), map[bool]string{true: "jsonl", false: "csv"}[c.json])
		write := func(w io.Writer) error { return c.export(cmd.Context(), w, format, filter()) }
		if path == "" {
			return write(os.Stdout)
		}
		return replaceFile(path, write)
	}
	return command
}

func (c *cli) export(ctx context.Context, w io.Writer, format string, filter url.Values) (err error) {
	var batch *client.Batch
	if id := filter.Get("batch_id"); id != "" { // a mistyped id is an error, not an empty file
		if batch, err = c.api.GetBatch(ctx, id); err != nil {
			return err
		}
	}
	return writeTable(w, format, export.RefundHeader, func(write func([]string) error) error {
		for r, err := range c.api.Refunds(ctx, client.RefundFilter{OldestFirst: true, Extra: filter}) {
			if err == nil {
				err = write(exportRow(r))
			}
			if err != nil {
				return err
			}
		}
		if wholeBatch := batch != nil && len(filter) == 1; !wholeBatch {
			return nil
		}
		return c.exportHeldRows(ctx, batch, write)
	})
}

func (c *cli) exportHeldRows(ctx context.Context, batch *client.Batch, write func([]string) error) error {
	for row, err := range c.api.HeldRows(ctx, batch.ID) {
		if err != nil {
			return err
		}
		cells := map[string]string{
			"status": sheet.HeldBack, "status_code": row.Cause, "status_message": placeOf(*row) + " is not sent: " + adviceFor(*row, allowLater),
			"account": row.Account, "payment_id": row.PaymentID, "amount": string(row.Amount), "currency": row.Currency,
			"external_id": row.ExternalID, "batch_id": batch.ID, "created_at": batch.CreatedAt.Format(time.RFC3339),
		}
		ordered := make([]string, len(export.RefundHeader))
		for i, name := range export.RefundHeader {
			ordered[i] = cells[name]
		}
		if err := write(ordered); err != nil {
			return err
		}
	}
	return nil
}

// writeTable writes the rows that fill gives it, under a header.
func writeTable(w io.Writer, format string, header []string, fill func(write func([]string) error) error) error {
	err := export.Table(w, format, export.Columns(header, "amount"), fill)
	if errors.Is(err, export.ErrFormat) {
		return usageError{err}
	}
	return err
}
