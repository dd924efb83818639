package api

import (
	"cmp"
	"context"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

// NewRefund is the body of POST /v1/refunds.
type NewRefund struct {
	Provider          string              `json:"provider,omitempty" doc:"Required unless account is given" example:"mollie"`
	Account           string              `json:"account,omitempty" doc:"Required when the provider has several"`
	Kind              string              `json:"kind,omitempty" enum:"refund,reversal,unreferenced" default:"refund"`
	PaymentID         string              `json:"payment_id,omitempty" doc:"Required unless the refund is unreferenced" example:"tr_8bVq"`
	AgreementID       string              `json:"agreement_id,omitempty" doc:"Required for mobilepay_subscriptions and vipps_recurring"`
	Amount            Amount              `json:"amount,omitzero" required:"false" doc:"In major units. Left out, it means all that remains"`
	Currency          string              `json:"currency,omitempty" doc:"May be left out when the payment is known" example:"EUR"`
	ExternalID        string              `json:"external_id,omitempty" maxLength:"255" doc:"Your reference; the key if there is no Idempotency-Key"`
	Description       string              `json:"description,omitempty" maxLength:"255" doc:"The payer may see it"`
	Reason            string              `json:"reason,omitempty" enum:"fraud,customer_request,return,duplicate,other"`
	Metadata          map[string]string   `json:"metadata,omitempty"`
	StatusCallbackURL string              `json:"status_callback_url,omitempty" format:"uri"`
	Destination       *refund.Destination `json:"destination,omitempty" doc:"For an unreferenced refund"`
	AllowDuplicate    bool                `json:"allow_duplicate,omitempty" doc:"The customer is owed this as well as any other refund of the same payment and amount"`

	LineItems        []refund.LineItem        `json:"line_items,omitempty" maxItems:"200" doc:"Adyen: what is refunded. Klarna and its like need it for a partial refund"`
	CaptureID        string                   `json:"capture_id,omitempty" doc:"Adyen: the capture to refund, of a PayPal payment with several"`
	Splits           []refund.Split           `json:"splits,omitempty" maxItems:"50" doc:"Adyen: which of a platform's accounts pay"`
	Store            string                   `json:"store,omitempty" maxLength:"255" doc:"Adyen: the store that makes the refund"`
	ReverseRouting   bool                     `json:"reverse_routing,omitempty" doc:"Mollie: take back all that was routed to sellers"`
	RoutingReversals []refund.RoutingReversal `json:"routing_reversals,omitempty" maxItems:"50" doc:"Mollie: take back a part of what was routed"`
}

// draft reads a body's amount, and leaves all other checks to the application.
func (body NewRefund) draft(errs *refund.FieldErrors) app.Draft {
	return app.Draft{Destination: body.Destination, AllowDuplicate: body.AllowDuplicate, Request: refund.Request{
		Provider: body.Provider, Account: body.Account,
		Kind: refund.Kind(body.Kind), PaymentID: body.PaymentID, AgreementID: body.AgreementID,
		Amount: body.Amount.parse(errs), Currency: body.Currency, ExternalID: body.ExternalID,
		Description: body.Description, Reason: body.Reason, Metadata: body.Metadata, CallbackURL: body.StatusCallbackURL,
		Details: refund.Details{
			LineItems: body.LineItems, CaptureID: body.CaptureID, Splits: body.Splits, Store: body.Store,
			ReverseRouting: body.ReverseRouting, RoutingReversals: body.RoutingReversals,
		},
	}}
}

// create stores a refund, or returns the one that the same request made before.
func create(ctx context.Context, key string, body NewRefund, mobilePay bool) (r *refund.Refund, repeated bool, err error) {
	var unreadable refund.FieldErrors
	draft := body.draft(&unreadable)
	draft.MobilePay = mobilePay
	return session(ctx).Create(ctx, key, draft, unreadable)
}

type created struct {
	Location string `header:"Location"`
	Replayed string `header:"Idempotent-Replayed" doc:"true if the request had been made before"`
	Body     refund.View
}

func (s *server) createRefund(ctx context.Context, in *struct {
	Raw
	Patience
	Key string `header:"Idempotency-Key" doc:"Required unless there is an external_id. It never expires"`
}) (*created, error) {
	var body NewRefund
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	promptly, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	r, repeated, err := create(promptly, cmp.Or(in.Key, body.ExternalID), body, false)
	if err != nil {
		return nil, err
	}
	out := &created{Location: "/v1/refunds/" + r.ID, Body: s.awaitOutcome(ctx, r, in.Patience).View()}
	if repeated {
		out.Replayed = "true"
	}
	return out, nil
}
