package mollie

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strconv"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const v1Currency = "EUR"

var v1Currencies = providers.Currencies{v1Currency: 2}

// v1 is an account at the retired API. It has no idempotency key and no metadata.
type v1 struct{ api }

// NewV1 returns an account at Mollie's API v1.
func NewV1(setup providers.Setup) (providers.Provider, error) {
	var s commonSettings
	if err := setup.Load(&s); err != nil {
		return nil, err
	}
	client, err := setup.Client("BASE_URL", s.BaseURL)
	if err := errors.Join(err, s.validate(setup)); err != nil {
		return nil, err
	}
	account := &v1{s.connect(client, v1Dialect{})}
	account.traits = refund.Traits{Decimals: v1Currencies.Decimals, Currency: v1Currency, OverRefund: overRefund(s.OverRefund), OwnQueue: true}
	return account, nil
}

func (a *v1) Refund(ctx context.Context, call providers.Call) refund.Result {
	amount, err := v1Currencies.Major(call.Money)
	if err := cmp.Or(call.Ordinary(), err); err != nil {
		return providers.Unsendable(err)
	}
	form := url.Values{"amount": {amount}, "description": {tagged(call.Description, call.Reference)}}
	if a.testMode {
		form.Set("testmode", "true")
	}
	return a.create(ctx, call.Payment.ID, providers.Request{
		Method:          http.MethodPost,
		Path:            []string{"payments", call.Payment.ID, "refunds"},
		Form:            form,
		FreshConnection: true,
	})
}

// The tag ends the description, so the merchant's own text cannot pose as one.
var referenceTag = regexp.MustCompile(`\[([A-Za-z0-9_-]{1,40})\]$`)

// tagged appends the reference to the description, the only field v1 echoes.
func tagged(description, reference string) string {
	tag := " [" + reference + "]"
	return cmp.Or(providers.Fit(description, maxDescription-len(tag)), "Refund") + tag
}

type v1Refund struct {
	ID, Status, Description, RefundedDatetime string
	Amount                                    providers.Scalar
}

func (r v1Refund) entry() (entry, error) {
	var reference string
	if match := referenceTag.FindStringSubmatch(r.Description); match != nil {
		reference = match[1]
	}
	return newEntry(r.ID, r.Status, reference, r.RefundedDatetime, r.Amount, v1Currency)
}

type v1Dialect struct{}

func (v1Dialect) refund(reply providers.Reply) (entry, error) { return decoded[v1Refund](reply) }

func (v1Dialect) problem(reply providers.Reply) (problem, bool) {
	var wire struct {
		Error struct{ Type, Message, Field string }
	}
	ok := !reply.OK() && reply.Parse(&wire) && wire.Error.Type != "" && wire.Error.Message != ""
	return problem{detail: wire.Error.Message, field: wire.Error.Field}, ok
}

func (v1Dialect) paymentQuery() url.Values { return nil }

func (v1Dialect) payment(reply providers.Reply) (payment, error) {
	var wire struct {
		ID, Status, Method, PaidDatetime string
		Amount, AmountRemaining          providers.Scalar
	}
	if err := reply.Decode(&wire); err != nil || wire.Status == "" {
		return payment{}, cmp.Or(err, providers.ErrUnreadable)
	}
	money, amountErr := wire.Amount.Major(v1Currency)
	remaining, remainingErr := optionalAmount(wire.AmountRemaining)
	paid := payment{
		id: wire.ID, status: wire.Status, method: wire.Method, paidAt: providers.Time(wire.PaidDatetime),
		money: money, remaining: remaining,
	}
	if wire.Status == "charged_back" {
		// The payment does not say how much, so assume all until its chargebacks do.
		paid.chargedBack = money.Amount
	}
	return paid, errors.Join(amountErr, remainingErr)
}

func (v1Dialect) pageQuery(cursor string) url.Values {
	return url.Values{"count": {pageSize}, "offset": {cmp.Or(cursor, "0")}}
}

func (v1Dialect) page(reply providers.Reply) ([]refund.Report, string, error) {
	var wire struct {
		TotalCount *int
		Offset     int
		Data       []v1Refund
	}
	if err := reply.Decode(&wire); err != nil || wire.TotalCount == nil {
		return nil, "", cmp.Or(err, providers.ErrUnreadable)
	}
	reports, err := listed(wire.Data)
	if next := wire.Offset + len(wire.Data); next < *wire.TotalCount {
		return reports, strconv.Itoa(next), err
	}
	return reports, "", err
}
