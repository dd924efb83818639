package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
)

// statementOptions select the accountant's export.
type statementOptions struct{ account, output, month, from, to, zone string }

func (o *statementOptions) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&o.account, "account", "", "the account's name (required)")
	flags.StringVarP(&o.output, "output", "o", "", "write our totals beside theirs, and each difference, to a .csv, .tsv, .xlsx or .jsonl file")
	flags.StringVar(&o.month, "month", "", "the month to export, such as 2026-03")
	flags.StringVar(&o.from, "from", "", "the first day to export, such as 2026-03-01")
	flags.StringVar(&o.to, "to", "", "the last day to export")
	flags.StringVar(&o.zone, "time-zone", "", "where the export's days begin, such as Europe/Oslo (default UTC)")
}

// query checks the options before anything is changed. inputs must not be overwritten.
func (o statementOptions) query(inputs ...string) (*client.StatementOptions, error) {
	if o.account == "" {
		return nil, usage("--account is required")
	}
	if o.month != "" {
		first, err := time.Parse("2006-01", o.month)
		if err != nil || o.from+o.to != "" {
			return nil, usage("--month must be a month such as 2026-03, and goes without --from and --to")
		}
		o.from, o.to = first.Format(time.DateOnly), first.AddDate(0, 1, -1).Format(time.DateOnly)
	}
	format := cmp.Or(formatOf(o.output), "csv")
	if !slices.Contains([]string{"csv", "tsv", "xlsx", "jsonl"}, format) {
		return nil, usage("-o must name a .csv, .tsv, .xlsx or .jsonl file")
	}
	if target, err := os.Stat(o.output); err == nil {
		for _, path := range inputs {
			if input, err := os.Stat(path); err == nil && os.SameFile(input, target) {
				return nil, usage("-o would overwrite the report %s", path)
			}
		}
	}
	return &client.StatementOptions{From: o.from, To: o.to, TimeZone: o.zone, Format: format}, nil
}

// exportStatement leaves a file as it was unless the whole export has arrived.
func (c *cli) exportStatement(ctx context.Context, o statementOptions, query *client.StatementOptions) error {
	statement, err := c.api.GetStatement(ctx, o.account, *query)
	if err != nil {
		return err
	}
	defer statement.Close()
	write := func(w io.Writer) error {
		_, err := io.Copy(w, statement)
		return err
	}
	if o.output == "" {
		return write(os.Stdout)
	}
	return replaceFile(o.output, write)
}
