package main

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/refund"
)

var filters = [][2]string{
	{"status", "only refunds with this status, or one of several with commas between them"},
	{"provider", "only refunds at this provider"},
	{"account", "only refunds of this account"},
	{"payment-id", "only refunds of this payment"},
	{"external-id", "only refunds with this reference of yours"},
	{"batch-id", "only refunds of this batch"},
	{"provider-refund-id", "only refunds with this id at the provider"},
	{"created-after", "only refunds from this date (UTC) or RFC 3339 time on"},
	{"created-before", "only refunds before this date (UTC) or RFC 3339 time"},
	{"updated-after", "only refunds changed from this date (UTC) or RFC 3339 time on"},
}

var paging = [][2]string{{"limit", "how many, 200 at most (default 50)"}, {"cursor", "where the page before ended"}}

// addQueryFlags adds a flag for each parameter. The function that it returns gives
// those that were set, as they were typed, for the server to judge.
func addQueryFlags(command *cobra.Command, parameters [][2]string, statuses []refund.Status) func() url.Values {
	f := command.Flags()
	f.SetNormalizeFunc(shortForms)
	for _, parameter := range parameters {
		f.String(parameter[0], "", parameter[1])
	}
	var names []string
	for _, status := range statuses {
		names = append(names, string(status))
	}
	_ = command.RegisterFlagCompletionFunc("status", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp))
	return func() url.Values {
		query := url.Values{}
		for _, parameter := range parameters {
			if value, _ := f.GetString(parameter[0]); f.Changed(parameter[0]) {
				query.Set(strings.ReplaceAll(parameter[0], "-", "_"), value)
			}
		}
		return query
	}
}

// addFilters is addQueryFlags for the filters of our own refunds, and more.
func addFilters(command *cobra.Command, more ...[2]string) func() url.Values {
	given := addQueryFlags(command, slices.Concat(filters, more), refund.Statuses)
	metadata := command.Flags().StringArray("metadata", nil, "only refunds with this NAME=VALUE in their metadata; it may be repeated")
	return func() url.Values {
		query := given()
		for _, pair := range *metadata {
			name, value, _ := strings.Cut(pair, "=")
			query.Add("metadata["+name+"]", value)
		}
		return query
	}
}

func (c *cli) listCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "List refunds, newest first", Args: cobra.NoArgs}
	query := addFilters(command, paging...)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		page, err := c.api.ListRefunds(cmd.Context(), client.RefundFilter{Extra: query()})
		if err != nil {
			return err
		}
		return printPage(c, page, table.refunds)
	}
	return command
}

func printPage[T any](c *cli, page *client.Page[T], rows func(table, []*T)) error {
	if len(page.Data) == 0 && !c.json {
		fmt.Fprintln(os.Stderr, "No refund matches.")
		return nil
	}
	err := c.print(page, func(t table) { rows(t, page.Data) })
	if page.NextCursor != "" && !c.json {
		fmt.Fprintln(os.Stderr, "There are more: add --cursor", plain(page.NextCursor))
	}
	return err
}
