package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) getCommand() *cobra.Command {
	var w waiting
	command := &cobra.Command{
		Use: "get ID", Short: "Show a refund and its timeline", Args: asInUse,
		Long: "Shows a refund and its timeline.\nID is the refund's own id, your external id for it, or the provider's id for it.",
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := c.findRefund(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if err := c.conclude(cmd.Context(), r, w); err != nil || c.json || w.asked() {
				return err
			}
			c.printPause(cmd.Context(), r)
			return c.printHistory(cmd.Context(), r.ID)
		},
	}
	w.addFlags(command.Flags())
	return command
}

// findRefund takes any id that a refund has, and never chooses between several.
func (c *cli) findRefund(ctx context.Context, id string) (*client.Refund, error) {
	r, unknown := c.api.GetRefund(ctx, id)
	if !answeredWith(unknown, http.StatusNotFound) {
		return r, unknown
	}
	var found []*client.Refund
	more := false
	for _, filter := range []client.RefundFilter{{ExternalID: id}, {ProviderRefundID: id}} {
		page, err := c.api.ListRefunds(ctx, filter)
		if answeredWith(err, http.StatusUnprocessableEntity) { // no refund can have such an id
			continue
		} else if err != nil {
			return nil, err
		}
		for _, r := range page.Data {
			if !slices.ContainsFunc(found, func(seen *client.Refund) bool { return seen.ID == r.ID }) {
				found = append(found, r)
			}
		}
		more = more || page.NextCursor != ""
	}
	if len(found) == 0 {
		return nil, unknown
	}
	if len(found) == 1 {
		return c.api.GetRefund(ctx, found[0].ID)
	}
	toStderr(func(t table) { t.refunds(found) })
	if more {
		return nil, usage("more than %d refunds match %q; narrow them down with starter list", len(found), id)
	}
	return nil, usage("%d refunds match %q; give the ID of one of them", len(found), id)
}

func answeredWith(err error, status int) bool {
	refusal, ok := errors.AsType[*client.Error](err)
	return ok && refusal.Status == status
}

// printPause explains an unsent refund whose account is paused, since it has a
// reason of its own only once it has been tried.
func (c *cli) printPause(ctx context.Context, r *client.Refund) {
	if r.Status != client.Requested {
		return
	}
	status, err := c.api.GetStatus(ctx)
	if err == nil && slices.ContainsFunc(status.PausedAccounts, func(p client.PausedAccount) bool { return p.Account == r.Account }) {
		fmt.Println("\nIts account is paused, and starter status says why. The refund goes on by itself, so do not make it by other means.")
	}
}

// printHistory prints a refund's timeline, and its callbacks that do not get through.
func (c *cli) printHistory(ctx context.Context, id string) error {
	timeline, err := c.api.Timeline(ctx, id)
	if err != nil {
		return err
	}
	fmt.Println()
	for _, entry := range timeline {
		fmt.Println(timelineLine(entry))
	}
	callbacks, err := c.api.Callbacks(ctx, id)
	if answeredWith(err, http.StatusNotFound) { // the server is older than this program
		return nil
	}
	for _, callback := range callbacks {
		if isFailing(callback) {
			fmt.Printf("\n%s\n", plain(describeCallback(callback)))
		}
	}
	return err
}
