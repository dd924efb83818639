package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
)

// resending is one refund's callback on its way again.
type resending struct {
	RefundID string `json:"refund_id"`
	// Result is delivered, failed, waiting or not_sent.
	Result string `json:"result"`
	Detail string `json:"detail"`

	// before is how the refund's callbacks stood.
	before []client.Callback
}

const (
	resendDelivered = "delivered"
	resendFailed    = "failed"
	resendWaiting   = "waiting"
	resendNotSent   = "not_sent"
)

func (c *cli) resendCommand() *cobra.Command {
	var undelivered bool
	var timeout time.Duration
	command := &cobra.Command{
		Use: "resend-callback [ID]", Short: "Send a refund's latest callback again, and say what came of it",
		Long:    "Sends a refund's latest callback again, and says what came of it.\nWith filters in place of ID, it does so for each refund that they select.",
		Example: "  starter resend-callback ID\n  starter resend-callback --updated-after 2026-03-01 --undelivered",
	}
	filter := addFilters(command)
	command.Flags().BoolVar(&undelivered, "undelivered", false, "only refunds whose latest callback has not been delivered")
	command.Flags().DurationVar(&timeout, "timeout", 15*time.Second, "how long to wait for the answers; 0s does not wait")
	command.Args = func(_ *cobra.Command, args []string) error {
		if filtered := undelivered || len(filter()) > 0; len(args) > 1 || filtered == (len(args) == 1) {
			return errors.New("give either one refund's ID or filters")
		}
		if slices.Contains(args, "") {
			return errors.New("ID is empty")
		}
		return nil
	}
	command.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			return c.resendOne(cmd.Context(), args[0], timeout)
		}
		return c.resendAll(cmd.Context(), filter(), undelivered, timeout)
	}
	return command
}

func (c *cli) resendOne(ctx context.Context, id string, timeout time.Duration) error {
	r, err := c.findRefund(ctx, id)
	if err != nil {
		return err
	}
	before, err := c.api.Callbacks(ctx, r.ID)
	if err != nil && !answeredWith(err, http.StatusNotFound) { // the server is older than this program
		return err
	}
	r, err = c.api.ResendCallback(ctx, r.ID)
	if err = c.printActedOn(r, err); err != nil || len(before) == 0 {
		return err
	}
	sent := newResending(r.ID, before)
	if err := c.awaitAnswers(ctx, []*resending{sent}, timeout); err != nil {
		return err
	}
	fmt.Fprintln(os.Stderr, plain(sent.Detail))
	return nil
}

func (c *cli) resendAll(ctx context.Context, filter url.Values, undelivered bool, timeout time.Duration) error {
	all := []*resending{}
	err := func() error {
		for r, err := range c.api.Refunds(ctx, client.RefundFilter{OldestFirst: true, Extra: filter}) {
			if err != nil {
				return err
			}
			before, err := c.api.Callbacks(ctx, r.ID)
			if err != nil {
				return err
			}
			if len(before) == 0 || undelivered && before[len(before)-1].State == client.CallbackDelivered {
				continue
			}
			sent := newResending(r.ID, before)
			if _, err := c.api.ResendCallback(ctx, r.ID); errors.Is(err, client.ErrConflict) {
				sent.Result, sent.Detail = resendNotSent, err.Error()
			} else if err != nil {
				return err
			}
			all = append(all, sent)
		}
		return c.awaitAnswers(ctx, all, timeout)
	}()
	if len(all) == 0 && (err != nil || !c.json) {
		if err == nil {
			fmt.Fprintln(os.Stderr, "No refund matches that has such a callback.")
		}
		return err
	}
	// What was sent before an error is still shown.
	return cmp.Or(err, c.print(all, func(t table) {
		t.row("REFUND", "RESULT", "DETAIL")
		for _, sent := range all {
			t.row(sent.RefundID, sent.Result, sent.Detail)
		}
	}))
}

func newResending(id string, before []client.Callback) *resending {
	latest := before[len(before)-1]
	return &resending{
		RefundID: id, Result: resendWaiting, before: before,
		Detail: fmt.Sprintf("Callback %s to %s has no answer yet; starter get will show it.", latest.Type, addressOf(latest)),
	}
}

func (c *cli) awaitAnswers(ctx context.Context, all []*resending, timeout time.Duration) error {
	if timeout <= 0 {
		return nil
	}
	return waiting{timeout: timeout}.until(ctx, func(ctx context.Context) (bool, error) {
		answered := true
		for _, sent := range all {
			if sent.Result != resendWaiting {
				continue
			}
			now, err := c.api.Callbacks(ctx, sent.RefundID)
			if err != nil {
				return false, err
			}
			sent.update(now)
			answered = answered && sent.Result != resendWaiting
		}
		return answered, nil
	})
}

// update looks at earlier callbacks too: they go in order, so one that fails holds
// the latest back.
func (s *resending) update(now []client.Callback) {
	for i, callback := range now[:min(len(now), len(s.before))] {
		switch {
		case callback.Tries == s.before[i].Tries:
		case isFailing(callback):
			s.Result, s.Detail = resendFailed, describeCallback(callback)
		case i == len(s.before)-1 && callback.State == client.CallbackDelivered:
			s.Result, s.Detail = resendDelivered, fmt.Sprintf("Callback %s was delivered to %s.", callback.Type, addressOf(callback))
		}
	}
}

func isFailing(c client.Callback) bool {
	return c.LastError != "" && (c.State == client.CallbackDue || c.State == client.CallbackAbandoned)
}

func describeCallback(c client.Callback) string {
	next := "It will be tried again."
	if c.State == client.CallbackAbandoned {
		next = "It is no longer tried; starter resend-callback sends it again."
	}
	return fmt.Sprintf("Callback %s to %s failed on try %d: %s. %s", c.Type, addressOf(c), c.Tries, c.LastError, next)
}

func addressOf(c client.Callback) string {
	if c.DefaultURL {
		return "REFUND_CALLBACK_URL at " + c.URL
	}
	if u, err := url.Parse(c.URL); err == nil {
		return cmp.Or(u.Redacted(), "no URL")
	}
	return c.URL
}
