package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"refundflow/client"
	"refundflow/internal/api"
	"refundflow/internal/retry"
)

func (c *cli) refundCommand() *cobra.Command {
	var body client.NewRefund
	var destinationFile string
	var details detailFlags
	var w waiting
	command := &cobra.Command{
		Use: "refund", Short: "Ask for a refund", Args: cobra.NoArgs,
		Long: "Asks for a refund. Running the same command again pays nothing more:\n" +
			"--external-id, or --idempotency-key, names the refund for good.",
		Example: "  starter refund --provider mollie --payment-id tr_demo --amount 10.99 --external-id RMA-204 --wait",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			switch {
			case cmd.Flags().Changed("amount") == body.Full:
				return usage("give either --amount or, to refund all that remains, --full")
			case body.IdempotencyKey == "" && body.ExternalID == "":
				return usage("give --external-id, your own reference, so that running this again cannot pay twice")
			case slices.ContainsFunc(os.Args, func(arg string) bool { return !utf8.ValidString(arg) }):
				return usage("an argument is not valid UTF-8; check the terminal's encoding")
			case body.IdempotencyKey != plain(body.IdempotencyKey):
				return usage("--idempotency-key holds a control character")
			}
			if body.Destination, err = readDestination(destinationFile); err != nil {
				return err
			}
			if err := details.addTo(&body); err != nil {
				return err
			}
			r, err := c.api.CreateRefund(cmd.Context(), body)
			if err != nil {
				return err
			}
			return c.conclude(cmd.Context(), r, w)
		},
	}
	f := command.Flags()
	f.SortFlags = false
	f.SetNormalizeFunc(shortForms)
	f.StringVar(&body.Provider, "provider", "", "the provider, such as mollie or adyen")
	f.StringVar(&body.Account, "account", "", "the account, if the provider has several")
	f.StringVar(&body.PaymentID, "payment-id", "", "the provider's id for the payment")
	f.StringVar(&body.AgreementID, "agreement-id", "", "the payment's agreement, at Subscriptions and Recurring")
	f.StringVar((*string)(&body.Amount), "amount", "", "the amount, such as 10.99")
	f.BoolVar(&body.Full, "full", false, "refund all that remains of the payment")
	f.StringVar(&body.Currency, "currency", "", "the currency; the payment's if left out")
	f.StringVar(&body.ExternalID, "external-id", "", "your reference for this refund")
	f.StringVar(&body.IdempotencyKey, "idempotency-key", "", "the refund's key, if that is not its external id")
	f.StringVar(&body.Description, "description", "", "text that the payer may see")
	f.StringVar(&body.Reason, "reason", "", "fraud, customer_request, return, duplicate or other")
	f.StringToStringVar(&body.Metadata, "metadata", nil, "your own key=value pairs")
	f.StringVar(&body.StatusCallbackURL, "callback-url", "", "where to send the outcome")
	f.StringVar(&body.Kind, "kind", "", "refund, reversal or unreferenced")
	f.StringVar(&destinationFile, "destination-file", "", "JSON with an unreferenced refund's destination; - is standard input")
	details.addFlags(f, &body)
	w.addFlags(f)
	return command
}

// shortForms lets --payment stand for --payment-id, and so on.
func shortForms(_ *pflag.FlagSet, name string) pflag.NormalizedName {
	name = strings.ReplaceAll(name, "_", "-")
	switch name {
	case "payment", "agreement", "batch", "capture":
		name += "-id"
	case "status-callback-url":
		name = "callback-url"
	}
	return pflag.NormalizedName(name)
}

// readDestination takes a file, because arguments show in the process list and
// in the shell's history.
func readDestination(path string) (*client.Destination, error) {
	if path == "" {
		return nil, nil
	}
	data, err := readJSONFile("--destination-file", path)
	if err != nil {
		return nil, err
	}
	var d client.Destination
	if err := api.Decode(data, &d); err != nil {
		return nil, usage("--destination-file must be one JSON object in Unicode: %s", err)
	}
	return &d, nil
}

// readJSONFile returns a flag's file, or standard input for "-", as UTF-8.
func readJSONFile(flag, path string) ([]byte, error) {
	const largest = 1 << 20
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, usageError{err}
		}
		defer file.Close()
	}
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), largest+1))
	if err != nil {
		return nil, usage("%s cannot be read: %s", flag, err)
	}
	if len(data) > largest {
		return nil, usage("%s is larger than 1 MiB", flag)
	}
	return data, nil
}

// waiting is the --wait and --timeout flags.
type waiting struct {
	wait    bool
	timeout time.Duration
}

func (w *waiting) addFlags(f *pflag.FlagSet) {
	f.BoolVar(&w.wait, "wait", false, "show progress until there is an outcome")
	f.DurationVar(&w.timeout, "timeout", 0, "wait, but no longer than this, such as 5m; refunds go on")
}

func (w waiting) asked() bool { return w.wait || w.timeout > 0 }

// until calls done, less and less often, until it is true. It returns nil too
// when the time is up or the user interrupts.
func (w waiting) until(ctx context.Context, done func(context.Context) (bool, error)) error {
	if w.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, w.timeout)
		defer cancel()
	}
	var failure error
	_ = retry.Backoff{First: 100 * time.Millisecond, Longest: 2 * time.Second, Factor: 1.25}.Do(ctx, func() error {
		finished, err := done(ctx)
		if ctx.Err() != nil || !finished && err == nil {
			return errors.New("not finished")
		}
		failure = err
		return nil
	})
	return failure
}

// conclude prints a refund, after waiting for its outcome if that was asked for.
func (c *cli) conclude(ctx context.Context, r *client.Refund, w waiting) error {
	if !w.asked() {
		return c.printRefund(r)
	}
	c.api.RetryFor = time.Minute // a server that restarts need not end the wait
	shown := 0
	err := w.until(ctx, func(ctx context.Context) (bool, error) {
		newer, err := c.api.GetRefund(ctx, r.ID)
		if err != nil {
			return false, err
		}
		r = newer
		timeline, err := c.api.Timeline(ctx, r.ID)
		for ; shown < len(timeline); shown++ {
			fmt.Fprintln(os.Stderr, timelineLine(timeline[shown]))
		}
		return r.Status.Ended() || r.Status == client.NeedsReview, err
	})
	if err == nil {
		err = c.printRefund(r)
	}
	switch {
	case err != nil || r.Status == client.Succeeded:
		return err
	case r.Status.Ended():
		return exitUnpaid
	default:
		return exitOpen
	}
}
