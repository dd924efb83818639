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

// addFilters adds the list's filters, and more, as flags. The function that it
// returns gives those that were set, as they were typed, for the server to judge.
func addFilters(command *cobra.Command, more ...[2]string) func() url.Values {
	f := command.Flags()
	f.SetNormalizeFunc(shortForms)
	all := slices.Concat(filters, more)
	for _, filter := range all {
		f.String(filter[0], "", filter[1])
	}
	metadata := f.StringArray("metadata", nil, "only refunds with this NAME=VALUE in their metadata; it may be repeated")
	var statuses []string
	for _, status := range refund.Statuses {
		statuses = append(statuses, string(status))
	}
	_ = command.RegisterFlagCompletionFunc("status", cobra.FixedCompletions(statuses, cobra.ShellCompDirectiveNoFileComp))
	return func() url.Values {
		query := url.Values{}
		for _, filter := range all {
			if value, _ := f.GetString(filter[0]); f.Changed(filter[0]) {
				query.Set(strings.ReplaceAll(filter[0], "-", "_"), value)
			}
		}
		for _, pair := range *metadata {
			name, value, _ := strings.Cut(pair, "=")
			query.Add("metadata["+name+"]", value)
		}
		return query
	}
}

func (c *cli) listCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "List refunds, newest first", Args: cobra.NoArgs}
	query := addFilters(command, [2]string{"limit", "how many, 200 at most (default 50)"}, [2]string{"cursor", "where the page before ended"})
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		page, err := c.api.ListRefunds(cmd.Context(), client.RefundFilter{Extra: query()})
		if err != nil {
			return err
		}
		if len(page.Data) == 0 && !c.json {
			fmt.Fprintln(os.Stderr, "No refund matches.")
			return nil
		}
		err = c.print(page, func(t table) { t.refunds(page.Data) })
		if page.NextCursor != "" && !c.json {
			fmt.Fprintln(os.Stderr, "There are more: add --cursor", plain(page.NextCursor))
		}
		return err
	}
	return command
}
