package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) eventsCommand() *cobra.Command {
	var feed client.Feed
	var follow bool
	var after, include string
	command := &cobra.Command{
		Use: "events", Short: "Show the callbacks of all refunds, oldest first", Args: cobra.NoArgs,
		Long:    "Shows the callbacks of all refunds, oldest first, also where no URL was set.\nWith --json, each is one line of JSON.",
		Example: "  starter events --follow\n  starter events --created-after 2026-03-01 --json",
	}
	f := command.Flags()
	f.BoolVarP(&follow, "follow", "f", false, "show new ones as they happen, until Ctrl-C; it starts now, unless you say where")
	f.StringVar(&after, "created-after", "", "start at this date (UTC) or RFC 3339 time")
	f.StringVar(&feed.Cursor, "cursor", "", "go on where an earlier run ended")
	f.StringVar(&include, "include", "", "outside_refunds adds the events of refunds that were made without Refundflow")
	command.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		feed.OutsideRefunds = f.Changed("include")
		switch {
		case feed.OutsideRefunds && include != "outside_refunds":
			return usage("--include must be outside_refunds")
		case f.Changed("cursor") && f.Changed("created-after"):
			return usage("give either --cursor or --created-after")
		case f.Changed("cursor") && feed.Cursor == "":
			return usage("--cursor is empty")
		case f.Changed("created-after"):
			if feed.CreatedAfter, err = time.Parse(time.RFC3339, after); err != nil {
				if feed.CreatedAfter, err = time.Parse(time.DateOnly, after); err != nil {
					return usage("--created-after must be a date such as 2026-03-01 or a time such as 2026-03-01T09:15:00Z")
				}
			}
		default:
			feed.FromNow = follow
		}
		return c.showEvents(cmd.Context(), &feed, follow)
	}
	return command
}

func (c *cli) showEvents(ctx context.Context, feed *client.Feed, follow bool) error {
	err := c.printEvents(c.api.Events(ctx, feed))
	if err == nil && follow {
		fmt.Fprintln(os.Stderr, "Waiting for events. Ctrl-C stops.")
		c.api.RetryFor = time.Minute // a server that restarts need not end it
		if err = c.printEvents(c.api.FollowEvents(ctx, feed)); ctx.Err() != nil {
			err = nil
		}
	}
	if feed.Cursor != "" && !answeredWith(err, http.StatusUnprocessableEntity) && !errors.Is(err, client.ErrCursorLost) {
		fmt.Fprintln(os.Stderr, "To go on from here, give --cursor", plain(feed.Cursor))
	}
	return err
}

func (c *cli) printEvents(events iter.Seq2[*client.Event, error]) error {
	for event, err := range events {
		if err != nil {
			return err
		}
		if r := &event.Refund; c.json {
			err = json.NewEncoder(os.Stdout).Encode(event.RawJSON())
		} else {
			about := r.ExternalID
			if strings.HasPrefix(string(event.Type), "outside_refund.") {
				about = r.PaymentID
			}
			line := fmt.Sprintf("%s  %-24s  %s  %s  %s  %s", when(event.Timestamp), event.Type, r.ID, money(r), about, r.StatusReason.Code)
			_, err = fmt.Println(strings.TrimSpace(plain(line)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
