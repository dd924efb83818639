package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

const tourTimeout = 30 * time.Second

// stop is one refund of the tour, on a new payment of 50.
type stop struct {
	title   string
	account core.Kind
	payment core.Payment
	amount  string
	// before runs before the request, and whenQueued once the refund is queued.
	before, whenQueued func(*simulator.Simulator, core.Payment) error
	// onceSucceeded runs after the merchant has been told of a success.
	onceSucceeded func(*simulator.Simulator, core.Payment) error

	status refund.Status
	code   refund.Code
	paid   string
}

var stops = []stop{
	{title: "A plain refund", account: core.Mollie, amount: "10.99", status: refund.Succeeded, paid: "10.99"},
	{
		title: "Queued until funds arrive", account: core.Adyen, amount: "25.00", status: refund.Succeeded, paid: "25.00",
		payment: core.Payment{Currency: "GBP"},
		before:  func(sim *simulator.Simulator, _ core.Payment) error { return sim.SetBalance("GBP", decimal.Zero) },
		whenQueued: func(sim *simulator.Simulator, _ core.Payment) error {
			sim.UnlimitBalance("GBP")
			return nil
		},
	},
	{
		title: "Confirmed, then fails inside the decline window", account: core.Adyen, amount: "30.00",
		payment: core.Payment{Fate: core.FateFailsAfterYes}, status: refund.Failed, code: refund.FailedAtProvider, paid: "0",
	},
	{title: "More than was paid", account: core.Mollie, amount: "60.00", status: refund.Declined, code: refund.AmountExceedsRemaining, paid: "0"},
	{
		title: "The reply is lost, and it is paid once", account: core.Mollie, amount: "12.50", status: refund.Succeeded, paid: "12.50",
		before: func(sim *simulator.Simulator, p core.Payment) error {
			return sim.Inject(core.Fault{Kind: core.DropReply, PaymentID: p.ID})
		},
	},
	{
		title: "Issued, then declined late with 60005", account: core.MobilePaySubscriptions, amount: "40.00",
		payment: core.Payment{Fate: core.FateDeclinedAfterYes, Reason: "60005"}, status: refund.Declined, code: refund.DeclinedByProvider, paid: "0",
	},
	{
		title: "Fails later with no webhook, and the day's report finds it", account: core.Adyen, amount: "15.00",
		onceSucceeded: failInSilence, status: refund.Failed, code: refund.FailedAtProvider, paid: "0",
	},
}

// failInSilence fails the payment's refund, and tells of that only in a report.
func failInSilence(sim *simulator.Simulator, p core.Payment) error {
	_, err := sim.Plant(core.Discrepancy{Kind: core.LostFailure, RefundID: sim.Ledger(p.ID).Refunds[0].ID})
	if err == nil {
		_, err = sim.PublishReport(adyen.Publication{})
	}
	return err
}

// tour makes the refunds side by side, and checks each against the simulator's
// books and the merchant's callbacks.
func tour(ctx context.Context, c client.Client, world *counterparty.World, settings envfile.Settings) error {
	ctx, cancel := context.WithTimeout(ctx, tourTimeout)
	defer cancel()
	fmt.Print("\nA tour of refunds:\n")
	v := visit{c, world, settings["REFUND_CALLBACK_URL"] == world.URL+"/merchant" && settings["REFUND_CALLBACK_SECRET"] == counterparty.CallbackSecret}
	stories := make([]chan story, len(stops))
	for i, s := range stops {
		stories[i] = make(chan story, 1)
		go func() { stories[i] <- v.visit(ctx, s) }()
	}
	var failed error
	for i, s := range stops {
		told := <-stories[i]
		mark := "ok  "
		if told.err != nil {
			mark, told.text, failed = "FAIL", told.text+" "+told.err.Error(), errors.New("the tour did not go as expected")
		}
		fmt.Printf("  %s %s (%s)\n       %s\n", mark, s.title, s.account, strings.TrimSpace(told.text))
	}
	return failed
}

type story struct {
	text string
	err  error
}

type visit struct {
	api   client.Client
	world *counterparty.World
	// ownMerchant is false if the user has the callbacks sent elsewhere.
	ownMerchant bool
}

func (v visit) visit(ctx context.Context, s stop) story {
	sim := v.world.Sims[string(s.account)]
	if sim == nil {
		return story{text: "skipped: this account is not simulated"}
	}
	s.payment.Amount, s.payment.Announce = decimal.NewFromInt(50), s.account == core.Adyen
	payment := sim.AddPayment(s.payment)
	r, err := v.refund(ctx, s, sim, payment)
	if err != nil {
		return story{err: err}
	}
	timeline, err := v.api.Timeline(ctx, r.ID)
	paid := refund.Money{Amount: sim.Ledger(payment.ID).PaidOut(), Currency: payment.Currency}
	if err == nil && (r.Status != s.status || refund.CodeOf(r.StatusReason) != s.code || !paid.Amount.Equal(decimal.RequireFromString(s.paid))) {
		err = fmt.Errorf("expected %s %s and %s paid", s.status, s.code, s.paid)
	}
	return story{fmt.Sprintf("%s; the provider paid %s.", path(timeline), paid), err}
}

// refund returns once the refund has ended and the merchant has been told so.
func (v visit) refund(ctx context.Context, s stop, sim *simulator.Simulator, p core.Payment) (r refund.View, err error) {
	if s.before != nil {
		if err := s.before(sim, p); err != nil {
			return r, err
		}
	}
	r, err = v.api.Create(ctx, "", api.NewRefund{
		Account: string(s.account), PaymentID: p.ID, AgreementID: p.AgreementID, ExternalID: "tour-" + p.ID,
		Amount: api.Amount{Text: s.amount, Given: true}, Currency: p.Currency,
	})
	for changesLater := s.onceSucceeded != nil; err == nil; {
		told := slices.ContainsFunc(v.world.Merchant.Callbacks(r.ID), func(c counterparty.Received) bool { return c.Data.Status == r.Status })
		switch {
		case r.Status.Ended() && s.whenQueued != nil:
			return r, errors.New("it was never queued")
		case r.Status == refund.Succeeded && changesLater:
			if s.onceSucceeded != nil && (told || !v.ownMerchant) {
				err, s.onceSucceeded = s.onceSucceeded(sim, p), nil
				continue
			}
		case r.Status.Ended() && (told || !v.ownMerchant):
			return r, nil
		case r.Status == refund.Queued && s.whenQueued != nil:
			err, s.whenQueued = s.whenQueued(sim, p), nil
			continue
		}
		time.Sleep(100 * time.Millisecond)
		r, err = v.api.Refund(ctx, r.ID)
	}
	return r, err
}

// path tells a timeline as the statuses that it went through.
func path(timeline []refund.Entry) string {
	var steps []string
	for _, entry := range timeline {
		step := string(entry.Status)
		if entry.Reason != nil {
			step += " (" + string(entry.Reason.Code) + ")"
		}
		if step != "" {
			steps = append(steps, step)
		}
	}
	return strings.Join(slices.Compact(steps), " > ")
}
