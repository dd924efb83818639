package mollie

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/url"

	"refundflow/internal/refund"
	"refundflow/providers"
)

type v2Amount struct {
	Currency string           `json:"currency"`
	Value    providers.Scalar `json:"value"`
}

// newAmount writes money in any currency, since a refund's is its payment's.
// Mollie's decimals are those of ISO 4217.
func newAmount(money refund.Money) (v2Amount, error) {
	known := providers.Currencies{}
	if decimals, ok := refund.Decimals(money.Currency); ok {
		known[money.Currency] = decimals
	}
	value, err := known.Major(money)
	return v2Amount{Currency: money.Currency, Value: providers.Scalar(value)}, err
}

type metadata struct {
	Reference string `json:"refundflow_reference"`
	// Key lets a database that has lost the refund recognise a repeat of its request.
	Key string `json:"refundflow_key,omitempty"`
}

type v2Request struct {
	Amount      v2Amount `json:"amount"`
	Description string   `json:"description,omitempty"`
	Metadata    metadata `json:"metadata"`
	TestMode    bool     `json:"testmode,omitempty"`
	routing
}

func (a *v2) Refund(ctx context.Context, call providers.Call) refund.Result {
	amount, err := newAmount(call.Money)
	if err := cmp.Or(call.Ordinary(), err); err != nil {
		return providers.Unsendable(err)
	}
	body := v2Request{
		Amount:      amount,
		Description: providers.Fit(call.Description, maxDescription),
		Metadata:    metadata{Reference: call.Reference},
		TestMode:    a.testMode,
	}
	if refund.KeyHasDigest(call.Key) {
		body.Metadata.Key = call.Key
	}
	if body.routing, err = newRouting(call); err != nil {
		return providers.Unsendable(err)
	}
	return a.create(ctx, call.Payment.ID, providers.Post(body, "payments", call.Payment.ID, "refunds").WithKey(call.Key))
}

type v2Refund struct {
	ID        string          `json:"id"`
	Status    string          `json:"status"`
	CreatedAt string          `json:"createdAt"`
	Amount    v2Amount        `json:"amount"`
	Metadata  json.RawMessage `json:"metadata"`
}

func (r v2Refund) entry() (entry, error) {
	// Other people's refunds have metadata of any shape, and so no reference.
	var ours metadata
	_ = json.Unmarshal(r.Metadata, &ours)
	found, err := newEntry(r.ID, r.Status, ours.Reference, r.CreatedAt, r.Amount.Value, r.Amount.Currency)
	found.key = providers.Clean(ours.Key)
	return found, err
}

type v2Dialect struct{}

func (v2Dialect) refund(reply providers.Reply) (entry, error) { return decoded[v2Refund](reply) }

func (v2Dialect) problem(reply providers.Reply) (problem, bool) {
	var wire struct {
		Status               int
		Title, Detail, Field string
	}
	ok := !reply.OK() && reply.Parse(&wire) && wire.Status == reply.Status && wire.Title != ""
	return problem{detail: cmp.Or(wire.Detail, wire.Title), field: wire.Field}, ok
}

func (v2Dialect) paymentQuery() url.Values { return url.Values{"embed": {"chargebacks"}} }

func (v2Dialect) payment(reply providers.Reply) (payment, error) {
	var wire struct {
		ID, Status, Method, PaidAt                                 string
		Amount, AmountCaptured, AmountRemaining, AmountChargedBack v2Amount
		// These only explain, so a shape that we do not know must not stop a refund.
		Routing  json.RawMessage
		Embedded json.RawMessage `json:"_embedded"`
	}
	if err := reply.Decode(&wire); err != nil {
		return payment{}, err
	}
	if wire.Status == "" || wire.Amount.Currency == "" {
		return payment{}, providers.ErrUnreadable
	}
	money, amountErr := wire.Amount.Value.Major(wire.Amount.Currency)
	captured, capturedErr := optionalAmount(wire.AmountCaptured.Value)
	remaining, remainingErr := optionalAmount(wire.AmountRemaining.Value)
	chargedBack, chargedBackErr := optionalAmount(wire.AmountChargedBack.Value)
	return payment{
		id: wire.ID, status: wire.Status, method: wire.Method, paidAt: providers.Time(wire.PaidAt),
		money: money, remaining: remaining, chargedBack: chargedBack.Decimal,
		captured: captured.Decimal, routed: routedToSellers(wire.Routing), disputes: embeddedDisputes(wire.Embedded),
	}, errors.Join(amountErr, capturedErr, remainingErr, chargedBackErr)
}

func (v2Dialect) pageQuery(cursor string) url.Values {
	query := url.Values{"limit": {pageSize}}
	if cursor != "" {
		query.Set("from", cursor)
	}
	return query
}

func (v2Dialect) page(reply providers.Reply) ([]refund.Report, string, error) {
	var wire struct {
		Embedded struct{ Refunds []v2Refund } `json:"_embedded"`
		Links    links                        `json:"_links"`
	}
	if err := reply.Decode(&wire); err != nil {
		return nil, "", err
	}
	reports, err := listed(wire.Embedded.Refunds)
	if err != nil {
		return reports, "", err
	}
	next, err := wire.Links.cursor()
	return reports, next, err
}
