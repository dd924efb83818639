package api

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"strings"

	"github.com/google/uuid"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
)

const mobilePayPath = "/api/providers/{providerId}/agreements/{agreementId}/payments/{paymentId}/refunds"

// mobilePayAmount takes null for "left out", which is how MobilePay's generated
// clients write it. Everywhere else null is refused, as a sign of a bug.
type mobilePayAmount struct{ Amount }

func (a *mobilePayAmount) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return a.Amount.UnmarshalJSON(data)
}

type mobilePayRequest struct {
	Amount            mobilePayAmount `json:"amount,omitzero" required:"false" doc:"Left out or null, it means all that remains"`
	StatusCallbackURL string          `json:"status_callback_url" format:"uri"`
	ExternalID        string          `json:"external_id,omitempty" doc:"Your reference. A request that repeats it, and the amount, under a new Idempotency-Key or none awaits approval"`
}

// mobilePayReply is either the first four fields or the last two.
type mobilePayReply struct {
	ID                string          `json:"id,omitempty" format:"uuid"`
	Amount            json.RawMessage `json:"amount,omitempty"`
	StatusCallbackURL string          `json:"status_callback_url,omitempty"`
	ExternalID        json.RawMessage `json:"external_id,omitempty"`

	Error       string            `json:"error,omitempty"`
	Description map[string]string `json:"error_description,omitempty"`
}

// MobilePayAddress is the path of the MobilePay-compatible routes. It is exported for huma's sake.
type MobilePayAddress struct {
	ProviderID  string `path:"providerId"`
	AgreementID string `path:"agreementId"`
	PaymentID   string `path:"paymentId"`
}

type mobilePayInput struct {
	MobilePayAddress
	Key string `header:"Idempotency-Key"`
	Raw
}

type mobilePayOutput struct {
	Status int
	Body   mobilePayReply
}

// mobilePayRoutes lets code written for MobilePay's Subscriptions API go on
// working, whichever of the two providers is behind it.
func (s *server) mobilePayRoutes() {
	s.mobilePayListRoute()
	register(s, route{
		id: "create-mobilepay-refund", method: http.MethodPost,
		path:    mobilePayPath,
		summary: "Ask for a refund as at MobilePay Subscriptions",
		action:  app.RequestRefund, status: http.StatusAccepted, body: reflect.TypeFor[mobilePayRequest](),
	}, func(ctx context.Context, in *mobilePayInput) (*mobilePayOutput, error) {
		r, err := s.createAsMobilePay(ctx, in)
		if err != nil {
			return mobilePayError(err), nil
		}
		amount := "null"
		if r.Request.Amount.Valid {
			amount = r.Request.Amount.Decimal.String()
		}
		externalID, err := json.Marshal(r.View().ExternalID)
		return &mobilePayOutput{http.StatusAccepted, mobilePayReply{
			ID: refund.UUID(r.ID), Amount: json.RawMessage(amount), StatusCallbackURL: r.Request.CallbackURL, ExternalID: externalID,
		}}, err
	})
}

func (s *server) mobilePayAccount(providerID string) (*config.Account, error) {
	account := s.app.Accounts.ByMobilePayID(providerID)
	if account == nil || !account.Policy.NeedsAgreement {
		return nil, problem(accountNotFound, "No Subscriptions or Recurring account has this providerId as its PROVIDER_ID.")
	}
	return account, nil
}

func (s *server) createAsMobilePay(ctx context.Context, in *mobilePayInput) (*refund.Refund, error) {
	account, err := s.mobilePayAccount(in.ProviderID)
	if err != nil {
		return nil, err
	}
	var body mobilePayRequest
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	if body.StatusCallbackURL == "" {
		return nil, invalid(refund.FieldErrors{{Field: "status_callback_url", Problem: "is required"}})
	}
	r, _, err := create(ctx, cmp.Or(in.Key, uuid.NewString()), NewRefund{
		Account: account.Name, AgreementID: in.AgreementID, PaymentID: in.PaymentID,
		Amount: body.Amount.Amount, StatusCallbackURL: body.StatusCallbackURL, ExternalID: body.ExternalID,
	}, true)
	return r, err
}

func mobilePayError(err error) *mobilePayOutput {
	p := problemFor(err)
	status, kind := p.Status, "InputError"
	if status == http.StatusUnprocessableEntity {
		status = http.StatusBadRequest
	} else if status >= http.StatusInternalServerError {
		kind = "ServerError"
	}
	return &mobilePayOutput{status, mobilePayReply{
		Error:       strings.ReplaceAll(http.StatusText(status), " ", ""),
		Description: map[string]string{"message": p.Detail, "error_type": kind, "correlation_id": uuid.NewString()},
	}}
}
