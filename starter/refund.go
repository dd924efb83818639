package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"refundflow/client"
	"refundflow/internal/api"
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
			if body.AllowDuplicate && !r.AllowDuplicate && len(r.Holds) > 0 {
				fmt.Fprintln(os.Stderr, "This refund was asked for before, so --allow-duplicate changes nothing. Another operator must approve it.")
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
	f.BoolVar(&body.AllowDuplicate, "allow-duplicate", false, "the customer is owed this as well as any other refund of the same payment and amount")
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
