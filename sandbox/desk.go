package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// desk makes the refunds that give the console's pages something to show.
type desk struct {
	shop, operator client.Client
	mollie, adyen  *simulator.Simulator
}

// fillDesk leaves work for a person: approvals, a review, a dispute, missing funds,
// a batch and a discrepancy. It does so once for a data directory, and only while
// Mollie and Adyen are simulated.
func fillDesk(ctx context.Context, operator client.Client, world *counterparty.World) error {
	d := desk{operator, operator, world.Sims[string(core.Mollie)], world.Sims[string(core.Adyen)]}
	if d.mollie == nil || d.adyen == nil || d.mollie.Ledger("tr_order1041").ID != "" {
		return nil
	}
	d.shop.Key = "sandbox-merchant"
	ctx, cancel := context.WithTimeout(ctx, tourTimeout)
	defer cancel()
	var group errgroup.Group
	for _, leave := range []func(context.Context) error{d.approvals, d.review, d.dispute, d.missingFunds, d.batch, d.discrepancy} {
		group.Go(func() error { return leave(ctx) })
	}
	return group.Wait()
}

// sell makes an order's payment, and returns the request to refund some of it.
func sell(sim *simulator.Simulator, order int, paid int64, amount, currency, description string) api.NewRefund {
	p := core.Payment{ID: fmt.Sprint("tr_order", order), Amount: decimal.NewFromInt(paid), Currency: currency}
	if sim.Kind() == core.Adyen {
		p.ID, p.Announce = fmt.Sprintf("ORDER%011d", order), true
	}
	return api.NewRefund{
		Account: string(sim.Kind()), PaymentID: sim.AddPayment(p).ID, ExternalID: fmt.Sprint("RMA-", order), Description: description,
		Amount: api.Amount{Text: amount, Given: true}, Currency: currency,
	}
}

// ask returns once the refund has the status.
func (d desk) ask(ctx context.Context, request api.NewRefund, status refund.Status) (refund.View, error) {
	r, err := d.shop.Create(ctx, "", request)
	for err == nil && r.Status != status {
		if r.Status.Ended() {
			return r, fmt.Errorf("%s is %s, not %s", request.ExternalID, r.Status, status)
		}
		time.Sleep(250 * time.Millisecond)
		r, err = d.shop.Refund(ctx, r.ID)
	}
	return r, err
}

func (d desk) approvals(ctx context.Context) error {
	_, sofa := d.ask(ctx, sell(d.mollie, 1041, 1899, "1899.00", "EUR", "Sofa, damaged in transit"), refund.AwaitingApproval)
	_, bicycle := d.ask(ctx, sell(d.mollie, 1042, 2400, "1450.00", "EUR", "Bicycle, wrong size"), refund.AwaitingApproval)
	return errors.Join(sofa, bicycle)
}

func (d desk) review(ctx context.Context) error {
	request := sell(d.mollie, 1043, 120, "64.50", "EUR", "Lamp, returned")
	err := d.mollie.Inject(core.Fault{Kind: core.WrongAmount, PaymentID: request.PaymentID})
	if err == nil {
		_, err = d.ask(ctx, request, refund.NeedsReview)
	}
	return err
}

func (d desk) dispute(ctx context.Context) error {
	request := sell(d.adyen, 1044, 89, "89.00", "EUR", "Parcel never arrived")
	if _, err := d.ask(ctx, request, refund.Succeeded); err != nil {
		return err
	}
	_, err := d.adyen.OpenDispute(request.PaymentID, core.DisputeNotified, decimal.NewFromInt(89))
	return err
}

func (d desk) missingFunds(ctx context.Context) error {
	err := d.adyen.SetBalance("CHF", decimal.Zero)
	if err == nil {
		_, err = d.ask(ctx, sell(d.adyen, 1045, 300, "240.00", "CHF", "Ski pass, lift closed"), refund.Queued)
	}
	return err
}

func (d desk) batch(ctx context.Context) error {
	batch := api.NewBatch{Name: "late-deliveries.csv"}
	for i, amount := range []string{"4.95", "4.95", "12.50", "75.00"} { // the last is more than was paid
		batch.Refunds = append(batch.Refunds, sell(d.mollie, 1050+i, 60, amount, "EUR", "Late delivery"))
	}
	_, err := client.Post[struct{}](ctx, d.shop, "/v1/batches", batch)
	return err
}

func (d desk) discrepancy(ctx context.Context) error {
	r, err := d.ask(ctx, sell(d.mollie, 1046, 150, "25.00", "EUR", "Missing part"), refund.Succeeded)
	if err == nil {
		_, err = d.mollie.Plant(core.Discrepancy{Kind: core.PaidTwice, RefundID: refund.Text(r.ProviderRefundID)})
	}
	if err == nil {
		_, err = d.operator.Reconcile(ctx, r.Account)
	}
	return err
}
