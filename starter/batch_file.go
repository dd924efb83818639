package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"refundflow/client"
	"refundflow/internal/sheet"
)

// fileFlags are the flags that say how to read a file of refunds.
type fileFlags struct {
	sheet.Options
	columns []string
}

func (flags *fileFlags) addFileFlags(f *pflag.FlagSet) {
	f.StringVar(&flags.Provider, "provider", "", "the provider of rows that name none")
	f.StringVar(&flags.Account, "account", "", "the account of rows that name none")
	f.StringVar(&flags.Currency, "currency", "", "the currency of rows that name none")
	f.StringArrayVar(&flags.columns, "column", nil, "the column to take for a field, as `FIELD=HEADER`, such as amount=Refund; may be repeated")
	f.StringArrayVar(&flags.Ignore, "ignore", nil, "the `HEADER` of a column to leave unread; may be repeated")
	f.StringVar(&flags.Decimal, "decimal", "", "the decimal mark, dot or comma, if the amounts leave it open")
	f.StringVar(&flags.Encoding, "encoding", "", "the text encoding, such as windows-1250, if the file leaves it open")
	f.StringVar(&flags.Sheet, "sheet", "", "the worksheet, if several have refunds")
}

func (flags *fileFlags) options() (sheet.Options, error) {
	opts := flags.Options
	for _, column := range flags.columns {
		field, header, _ := strings.Cut(column, "=")
		if field == "" || header == "" {
			return opts, usage("write --column as FIELD=HEADER, such as --column amount=Refund, not %q", column)
		}
		opts.Columns = append(opts.Columns, sheet.Mapping{Field: field, Header: header})
	}
	return opts, nil
}

// readBatchFile reads a file and says how it was read. What its header leaves
// open is asked, if mayAsk is set and a person is at the terminal, and is
// otherwise refused with the flag that settles it.
func readBatchFile(ctx context.Context, path string, flags fileFlags, mayAsk bool) (*sheet.File, error) {
	opts, err := flags.options()
	if err != nil {
		return nil, err
	}
	data, err := sheet.Load(path)
	if err != nil {
		return nil, usageError{err}
	}
	mayAsk = mayAsk && path != "-" && term.IsTerminal(int(os.Stdin.Fd()))
	for {
		file, err := sheet.Parse(data, opts)
		if err == nil {
			describeFile(file)
			return file, nil
		}
		question, open := errors.AsType[*sheet.Question](err)
		if !open || !mayAsk {
			return nil, usageError{err}
		}
		answer, err := askColumn(ctx, question)
		if err != nil {
			return nil, err
		}
		opts.Columns = append(opts.Columns, answer)
	}
}

// askColumn has no default answer, since pressing Enter must not pick an amount.
func askColumn(ctx context.Context, q *sheet.Question) (sheet.Mapping, error) {
	t := newTable(os.Stderr)
	t.row(fmt.Sprintf("%s%s. Which column holds %s?", strings.ToUpper(q.Why[:1]), q.Why[1:], q.Subject()))
	for i, choice := range q.Choices {
		t.row(fmt.Sprintf("  %d", i+1), strconv.Quote(choice.Header), strings.Join(choice.Examples, ", "))
	}
	_ = t.Flush()
	number, err := strconv.Atoi(prompt(ctx, "Type its number, or press Enter to stop: "))
	if err != nil || number < 1 || number > len(q.Choices) {
		return sheet.Mapping{}, usage("nothing was sent; answer with a number from the list, or give --column %s=HEADER", q.Field)
	}
	answer := sheet.Mapping{Field: q.Field, Header: q.Choices[number-1].Header}
	fmt.Fprintf(os.Stderr, "To skip this question next time, add %s\n\n", plain(answer.Flag()))
	return answer, nil
}

func describeFile(file *sheet.File) {
	t := newTable(os.Stderr)
	for _, column := range file.Columns {
		t.row("Column", strconv.Quote(column.Header), "is "+column.Field)
	}
	for _, header := range file.Ignored {
		t.row("Column", strconv.Quote(header), "is ignored")
	}
	for _, remark := range file.Remarks() {
		t.row("Note: " + remark)
	}
	t.row()
	_ = t.Flush()
}

// refuseFile prints what is wrong with a file's rows, cause by cause.
func refuseFile(problems []sheet.Problem) error {
	out := bufio.NewWriter(os.Stderr)
	for _, group := range sheet.GroupProblems(problems) {
		fmt.Fprintln(out, group)
	}
	_ = out.Flush()
	return usage("nothing was sent; correct the file and run it again")
}

func requests(rows []sheet.Row) []client.NewRefund {
	all := make([]client.NewRefund, len(rows))
	for i, row := range rows {
		all[i] = client.NewRefund{
			Provider: row.Provider, Account: row.Account, Kind: row.Kind, PaymentID: row.PaymentID, AgreementID: row.AgreementID,
			Amount: client.Amount(amountAsked(row)), Currency: row.Currency, ExternalID: row.ExternalID,
			Description: row.Description, Reason: row.Reason, Metadata: row.Metadata, StatusCallbackURL: row.StatusCallbackURL,
			Details: client.Details{CaptureID: row.CaptureID, Store: row.Store, ReverseRouting: row.ReverseRouting},
		}
	}
	return all
}
