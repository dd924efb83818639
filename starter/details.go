package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"refundflow/client"
	"refundflow/internal/api"
)

// detailFlags are the flags for what some payment methods and platforms need.
type detailFlags struct {
	lineItemsFile, splitsFile string
	routingReversals          []string
}

func (d *detailFlags) addFlags(f *pflag.FlagSet, body *client.NewRefund) {
	f.StringVar(&d.lineItemsFile, "line-items-file", "", "Adyen: a JSON list of the lines to refund; - is standard input")
	f.StringVar(&body.CaptureID, "capture-id", "", "Adyen: the capture to refund, of a PayPal payment with several")
	f.StringVar(&d.splitsFile, "splits-file", "", "Adyen: a JSON list of the accounts that pay; - is standard input")
	f.StringVar(&body.Store, "store", "", "Adyen: the store that makes the refund")
	f.BoolVar(&body.ReverseRouting, "reverse-routing", false, "Mollie: take back all that was routed to sellers")
	f.StringArrayVar(&d.routingReversals, "routing-reversal", nil, "Mollie: take back a part, as org_1234567=9.00; repeat it for each seller")
}

// addTo puts the details that come as files or pairs into a request.
func (d *detailFlags) addTo(body *client.NewRefund) error {
	if d.lineItemsFile == "-" && d.splitsFile == "-" {
		return usage("only one of --line-items-file and --splits-file can be standard input")
	}
	for _, pair := range d.routingReversals {
		seller, amount, ok := strings.Cut(pair, "=")
		if !ok {
			return usage("--routing-reversal takes a seller and an amount, as in org_1234567=9.00")
		}
		body.RoutingReversals = append(body.RoutingReversals, client.RoutingReversal{OrganizationID: seller, Amount: client.Amount(amount)})
	}
	if err := readList("line_items", d.lineItemsFile, &body.LineItems); err != nil {
		return err
	}
	return readList("splits", d.splitsFile, &body.Splits)
}

func readList[Item any](field, path string, into *[]Item) error {
	if path == "" {
		return nil
	}
	flag := "--" + strings.ReplaceAll(field, "_", "-") + "-file"
	data, err := readJSONFile(flag, path)
	if err != nil {
		return err
	}
	if err := api.DecodeField(field, data, into); err != nil {
		return usage("%s must be a JSON list of objects, in Unicode: %s", flag, err)
	}
	if len(*into) == 0 {
		return usage("%s holds an empty list; leave the flag out if there is nothing to give", flag)
	}
	return nil
}

// details prints a refund's details, an entry of each list to a line.
func (t table) details(r *client.Refund) {
	for _, line := range r.LineItems {
		t.field("Line item", fmt.Sprintf("%d x %s, %s", line.Quantity, line.AmountIncludingTax, cmp.Or(line.Description, line.ID)))
	}
	t.field("Capture", r.CaptureID)
	for _, split := range r.Splits {
		t.field("Split", strings.Join(strings.Fields(split.Type+" "+split.Account+" "+string(split.Amount)), " "))
	}
	t.field("Store", r.Store)
	if r.ReverseRouting {
		t.field("Routing reversed", "all of it")
	}
	for _, reversal := range r.RoutingReversals {
		t.field("Routing reversed", fmt.Sprintf("%s from %s", reversal.Amount, reversal.OrganizationID))
	}
}
