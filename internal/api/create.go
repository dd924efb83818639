package api

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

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

	LineItems        []refund.LineItem        `json:"line_items,omitempty" maxItems:"200" doc:"Adyen: what is refunded. Klarna and its like need it for a partial refund"`
	CaptureID        string                   `json:"capture_id,omitempty" doc:"Adyen: the capture to refund, of a PayPal payment with several"`
	Splits           []refund.Split           `json:"splits,omitempty" maxItems:"50" doc:"Adyen: which of a platform's accounts pay"`
	Store            string                   `json:"store,omitempty" maxLength:"255" doc:"Adyen: the store that makes the refund"`
	ReverseRouting   bool                     `json:"reverse_routing,omitempty" doc:"Mollie: take back all that was routed to sellers"`
	RoutingReversals []refund.RoutingReversal `json:"routing_reversals,omitempty" maxItems:"50" doc:"Mollie: take back a part of what was routed"`
}

// request checks a body's shape, and resolves its account.
func (s *server) request(body NewRefund, errs *refund.FieldErrors) refund.Request {
	q := refund.Request{
		Kind: cmp.Or(refund.Kind(body.Kind), refund.KindRefund), PaymentID: body.PaymentID, AgreementID: body.AgreementID,
		Amount: body.Amount.parse(errs), Currency: strings.ToUpper(body.Currency), ExternalID: body.ExternalID,
		Description: body.Description, Reason: body.Reason, Metadata: body.Metadata, CallbackURL: body.StatusCallbackURL,
		Details: refund.Details{
			LineItems: body.LineItems, CaptureID: body.CaptureID, Splits: body.Splits, Store: body.Store,
			ReverseRouting: body.ReverseRouting, RoutingReversals: body.RoutingReversals,
		},
	}
	account := s.Accounts.Choose(body.Provider, body.Account, errs)
	if account == nil {
		return q
	}
	q.Provider, q.Account = account.ProviderName, account.Name
	q.Check(account.Policy, errs)
	q.PaymentID, q.Details = account.Policy.PaymentID(q.PaymentID), q.Canonical()
	switch unreferenced := q.Kind == refund.KindUnreferenced; {
	case unreferenced && body.Destination == nil:
		errs.Add("destination", "is required for an unreferenced refund")
	case unreferenced:
		body.Destination.Check(account.Policy, errs)
	case body.Destination != nil:
		errs.Add("destination", "is only for the kind unreferenced")
	}
	return q
}

// create stores a refund, or returns the one that the same request made before.
func (s *server) create(ctx context.Context, key string, body NewRefund, origin refund.Origin) (r *refund.Refund, repeated bool, err error) {
	var errs refund.FieldErrors
	q := s.request(body, &errs)
	if key == "" {
		errs.Add("Idempotency-Key", "or external_id is required, so that a repeated request cannot pay twice")
	} else if key != q.ExternalID {
		errs.Text("Idempotency-Key", key, 255)
	}
	if err := invalid(errs); err != nil {
		return nil, false, err
	}

	fingerprints := s.fingerprints(q, body.Destination)
	origin.By, origin.Fingerprint = actor(ctx), fingerprints[0]
	fresh := refund.New(key, q, origin)
	if body.Destination != nil {
		if fresh.Sealed, err = s.Vault.Seal(fresh.ID, body.Destination); err != nil {
			return nil, false, err
		}
	}
	if r, err = s.Store.Create(ctx, fresh); err != nil {
		return nil, false, err
	}
	if !slices.Contains(fingerprints, r.Origin.Fingerprint) {
		return nil, false, problem(http.StatusUnprocessableEntity,
			"This idempotency key made refund %s, from a different request. Repeat that request exactly, or use a new Idempotency-Key or external_id for a new refund.", r.ID)
	}
	return r, r != fresh, nil
}

// fingerprints returns the request's fingerprint, and then those that it had
// under earlier encryption keys.
func (s *server) fingerprints(q refund.Request, d *refund.Destination) []string {
	if d == nil {
		return []string{q.Fingerprint(nil)}
	}
	var all []string
	for _, digest := range s.Vault.Digests(d) {
		all = append(all, q.Fingerprint(digest))
	}
	return all
}
