package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
)

// The merchant asks for about this many refunds a second, and never for so many
// that a short run is over before each kind of outage has had its turn.
const (
	fastestPace  = 8
	shortestLoad = 30 * time.Second
)

// payment is a payment of 100 and the requests that race for it.
type payment struct {
	simulator.Payment
	account  string
	requests []*request
}

// request has an amount that no other on its payment has. That is how the audit
// finds it in the books, without relying on anything that Refundflow stored.
type request struct {
	body   api.NewRefund
	amount decimal.Decimal
	// ids has the answer to each time that the request was sent.
	ids []string
	// regret, if positive, is how long after the first answer the merchant cancels.
	regret time.Duration
	// canceled is set if the answer to that was yes.
	canceled bool
}

var fates = []simulator.Fate{
	simulator.FateDeclined, simulator.FateDeclinedLate, simulator.FateDeclinedAfterYes, simulator.FateFailsAfterYes, simulator.FateReversed,
}

func (t *trial) plan(ctx context.Context, refunds int) (payments []*payment, err error) {
	dice, kinds := t.dice(0), simulator.Kinds()
	for left := refunds; left > 0; {
		kind := kinds[len(payments)%len(kinds)]
		p := &payment{account: string(kind), Payment: simulator.Payment{Amount: decimal.NewFromInt(100)}}
		if dice.IntN(6) == 0 {
			p.Fate, p.FateCount = fates[dice.IntN(len(fates))], 1
		}
		p.Payment = t.Sims[p.account].AddPayment(p.Payment)
		if kind == simulator.Adyen { // whose webhooks may never come
			err = t.Client(rig.Merchant).Do(ctx, client.Request{
				Method: http.MethodPut, Path: "/v1/payments/adyen/" + p.ID,
				Body: api.DeclaredPayment{Amount: api.Amount{Text: "100"}, Currency: p.Currency},
			}, nil)
			if err != nil {
				return nil, err
			}
		}
		p.planRequests(dice, min(left, 1+dice.IntN(4)))
		left -= len(p.requests)
		payments = append(payments, p)
	}
	return payments, nil
}

func (p *payment) planRequests(dice *rand.Rand, count int) {
	for i := range count {
		r := &request{amount: decimal.New(int64(1000+100*dice.IntN(50)+i), -2), ids: make([]string, 1+dice.IntN(3))}
		r.body = api.NewRefund{
			Account: p.account, PaymentID: p.ID, AgreementID: p.AgreementID, ExternalID: fmt.Sprint(p.account, "-", p.ID, "-", i),
			Amount: api.Amount{Text: r.amount.String(), Given: true},
		}
		if count == 1 && dice.IntN(3) == 0 {
			r.amount, r.body.Amount = p.Amount, api.Amount{}
		}
		if dice.IntN(5) == 0 { // while the workflow makes its first changes
			r.regret = time.Duration(1+dice.IntN(80)) * time.Millisecond
		}
		p.requests = append(p.requests, r)
	}
}

// load sends all requests of a payment, and all repeats of each, at once. Like
// a good merchant, it sends again whatever got no answer.
func (t *trial) load(ctx context.Context, payments []*payment) error {
	merchant := t.Client(rig.Merchant)
	merchant.Patience = 3 * time.Minute
	group, ctx := errgroup.WithContext(ctx)
	for _, p := range payments {
		for _, r := range p.requests {
			for i := range r.ids {
				group.Go(func() error {
					created, err := merchant.Create(ctx, "", r.body)
					r.ids[i] = created.ID
					if err == nil && i == 0 && r.regret > 0 && pause(ctx, r.regret) {
						if r.canceled = t.cancel(ctx, created.ID) == nil; r.canceled {
							t.count("canceled by the merchant at once")
						}
					}
					return err
				})
			}
		}
		pause(ctx, max(time.Duration(len(p.requests))*time.Second/fastestPace, shortestLoad/time.Duration(len(payments))))
	}
	return group.Wait()
}
