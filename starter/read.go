package main

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"refundflow/internal/api"
	"refundflow/internal/client"
	"refundflow/internal/refund"
)

func (c *cli) getCommand() *cobra.Command {
	var w waiting
	command := &cobra.Command{
		Use: "get ID", Short: "Show a refund and its timeline", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := c.api.Refund(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if err := c.conclude(cmd.Context(), r, w); err != nil || c.json || w.asked() {
				return err
			}
			timeline, err := c.api.Timeline(cmd.Context(), r.ID)
			fmt.Println()
			for _, entry := range timeline {
				fmt.Println(timelineLine(entry))
			}
			return err
		},
	}
	w.addFlags(command.Flags())
	return command
}

var filters = [][2]string{
	{"status", "only refunds with this status"},
	{"provider", "only refunds at this provider"},
	{"account", "only refunds of this account"},
	{"payment-id", "only refunds of this payment"},
	{"external-id", "only refunds with this reference of yours"},
	{"batch-id", "only refunds of this batch"},
	{"created-after", "only refunds from this date (UTC) or RFC 3339 time on"},
	{"created-before", "only refunds before this date (UTC) or RFC 3339 time"},
}

// addFilters adds the list's filters, and more, as flags. The function that it
// returns gives those that were set, as a query.
func addFilters(command *cobra.Command, more ...[2]string) func() url.Values {
	f := command.Flags()
	f.SetNormalizeFunc(shortForms)
	all := slices.Concat(filters, more)
	for _, filter := range all {
		f.String(filter[0], "", filter[1])
	}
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
		return query
	}
}

func (c *cli) listCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "List refunds, newest first", Args: cobra.NoArgs}
	query := addFilters(command, [2]string{"limit", "how many, 200 at most (default 50)"}, [2]string{"cursor", "where the page before ended"})
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		page, err := client.Get[api.RefundPage](cmd.Context(), c.api, "/v1/refunds?"+query().Encode())
		if err != nil {
			return err
		}
		if len(page.Data) == 0 && !c.json {
			fmt.Fprintln(os.Stderr, "No refund matches.")
			return nil
		}
		err = c.print(page, func(t table) { t.refunds(page.Data) })
		if page.NextCursor != nil && !c.json {
			fmt.Fprintln(os.Stderr, "There are more: add --cursor", plain(*page.NextCursor))
		}
		return err
	}
	return command
}
