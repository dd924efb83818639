package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// What happens when so many hundredths of the refunds have been asked for. The
// release is known to be wrong about disputes, captures and sheets, so it meets none.
const (
	upgradeAt   = 15
	wideWorldAt = 20
	backupAt    = 40
	restoreAt   = 50
	laggingAt   = 70
	failoverAt  = 80
)

// plan is all that the seed fixes in advance.
type plan struct {
	accounts []*account
	orders   []order
	payments []*payment
	// byID has each payment under its account's name and its id.
	byID    map[[2]string]*payment
	refunds int
}

// order is one piece of the load: a payment's requests by API, or a sheet.
type order struct {
	// after is how many hundredths of the refunds come before it.
	after    int
	payments []*payment
	sheet    *sheet
}

// payment is a payment of 100 and the requests that race for it.
type payment struct {
	core.Payment
	account  *account
	requests []*request
	story    []event
}

// request is an amount that a customer is owed. No other on its payment has that
// amount, which is how the audit finds it in the books without relying on anything
// that Refundflow stored. A request for all that remains is alone on its payment.
type request struct {
	body     api.NewRefund
	amount   decimal.Decimal
	currency string
	row      bool
	// copies is how many times it is sent at once.
	copies int
	// regret, if positive, is how long after the first answer the merchant cancels.
	regret time.Duration
	habits
	deeds
}

// deeds are what people have done about a request.
type deeds struct {
	askedAt, answeredAt time.Time
	// id is the refund in the latest answer, and heldBack says that a row got none.
	id       string
	heldBack bool
	// ids has the refund that each of its external ids was answered with.
	ids map[string]string
	// canceled has the refunds whose cancel or rejection was answered with yes.
	canceled   []string
	approvedAt time.Time
	resolvedAt time.Time
	// misjudged is set if an operator may have resolved it against the books.
	misjudged bool
}

func (r *request) matches(amount decimal.Decimal) bool {
	return r.amount.IsZero() || r.amount.Equal(amount)
}

// requestOf returns the request that a refund was made for, or nil.
func (p *plan) requestOf(v refund.View) (*payment, *request) {
	on := p.byID[[2]string{v.Account, refund.Text(v.PaymentID)}]
	if on == nil {
		return nil, nil
	}
	amount, _ := decimal.NewFromString(refund.Text(v.Amount)) // zero until it is worked out
	if i := slices.IndexFunc(on.requests, func(r *request) bool { return r.matches(amount) }); i >= 0 {
		return on, on.requests[i]
	}
	return on, nil
}

func (t *trial) makePlan(ctx context.Context, accounts []*account, refunds int) error {
	t.plan = plan{accounts: accounts, byID: map[[2]string]*payment{}}
	dice := t.dice(0)
	for t.refunds < refunds {
		o := order{after: 100 * t.refunds / refunds}
		wide := o.after >= wideWorldAt
		if wide && len(t.orders)%15 == 0 && refunds-t.refunds >= 2*rowsPerSheet {
			o.sheet = t.planSheet(dice)
			o.payments = o.sheet.payments
		} else {
			o.payments = []*payment{t.planPayment(dice, min(refunds-t.refunds, 1+dice.IntN(4)), wide)}
		}
		t.orders = append(t.orders, o)
	}
	return t.introducePayments(ctx)
}

var fates = []core.Fate{
	core.FateDeclined, core.FateDeclinedLate, core.FateDeclinedAfterYes, core.FateFailsAfterYes, core.FateReversed,
}

func (t *trial) planPayment(dice *rand.Rand, requests int, wide bool) *payment {
	a := t.accounts[len(t.payments)%len(t.accounts)]
	p := &payment{account: a, Payment: core.Payment{Amount: decimal.NewFromInt(100), Announce: a.Options.Adyen.ManualCapture}}
	if dice.IntN(6) == 0 {
		p.Fate, p.FateCount = fates[dice.IntN(len(fates))], 1
	}
	if wide {
		p.planStory(dice)
	}
	p.Payment = t.Sims[a.Name].AddPayment(p.Payment)
	for i := range requests {
		r := &request{amount: decimal.New(int64(1000+100*dice.IntN(50)+i), -2), currency: p.Currency, copies: 1 + dice.IntN(3), habits: drawHabits(dice)}
		r.body = api.NewRefund{
			Account: a.Name, PaymentID: p.ID, AgreementID: p.AgreementID, ExternalID: fmt.Sprint(a.Name, "-", p.ID, "-", i),
			Amount: api.Amount{Text: r.amount.StringFixed(2), Given: true},
		}
		if requests == 1 && dice.IntN(3) == 0 {
			r.amount, r.body.Amount = decimal.Zero, api.Amount{}
		}
		if dice.IntN(8) == 0 { // while the workflow makes its first changes
			r.regret = time.Millisecond + upTo(dice, 80*time.Millisecond)
		}
		p.requests = append(p.requests, r)
	}
	t.payments, t.refunds, t.byID[[2]string{a.Name, p.ID}] = append(t.payments, p), t.refunds+requests, p
	return p
}

// introducePayments lets Refundflow hear of each Adyen payment before webhooks begin
// to get lost. Of one that it has not heard of, Adyen's cap is the only one.
func (t *trial) introducePayments(ctx context.Context) error {
	for _, p := range t.payments {
		if p.account.is(core.Adyen) && !p.Announce {
			err := t.Client(rig.Merchant).Do(ctx, client.Request{
				Method: http.MethodPut, Path: p.path(),
				Body: api.DeclaredPayment{Amount: api.Amount{Text: p.Amount.String()}, Currency: p.Currency},
			}, nil)
			if err != nil {
				return err
			}
		}
	}
	return t.awaitIdleProviders(ctx)
}

func (p *payment) path() string { return "/v1/payments/" + p.account.Name + "/" + p.ID }
