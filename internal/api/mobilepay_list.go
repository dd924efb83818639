package api

import (
	"context"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/app"
	"refundflow/internal/callback"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// MobilePay's list has no pages, so one that is longer is refused, not cut short.
const longestMobilePayList = 10_000

type mobilePayListed struct {
	ID       string  `json:"id" format:"uuid"`
	Amount   number  `json:"amount"`
	Currency *string `json:"currency"`
	Status   string  `json:"status" enum:"Requested,Issued,Declined"`
	// MobilePay's documents disagree on the spelling, so clients may expect either.
	ExternalID           *string `json:"externalId"`
	ExternalIDSnake      *string `json:"external_id"`
	PaymentTransactionID *string `json:"paymentTransactionId" doc:"Always null"`
}

// number is a decimal that is written as a JSON number.
type number string

func (n number) MarshalJSON() ([]byte, error) { return []byte(n), nil }

func (number) Schema(huma.Registry) *huma.Schema { return &huma.Schema{Type: huma.TypeNumber} }

type mobilePayListOutput struct {
	Status int
	// Body is a list of mobilePayListed, or an error in MobilePay's form.
	Body any
}

func (s *server) mobilePayListRoute() {
	register(s, route{
		id: "list-mobilepay-refunds", method: http.MethodGet, path: mobilePayPath,
		summary: "List a payment's refunds as at MobilePay Subscriptions", action: app.View, shows: reflect.TypeFor[[]mobilePayListed](),
	}, func(ctx context.Context, in *MobilePayAddress) (*mobilePayListOutput, error) {
		listed, err := s.listAsMobilePay(ctx, in)
		if err != nil {
			failure := mobilePayError(err)
			return &mobilePayListOutput{failure.Status, failure.Body}, nil
		}
		return &mobilePayListOutput{http.StatusOK, listed}, nil
	})
}

func (s *server) listAsMobilePay(ctx context.Context, in *MobilePayAddress) ([]mobilePayListed, error) {
	account, err := s.mobilePayAccount(in.ProviderID)
	if err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	errs.ID("agreementId", in.AgreementID)
	errs.ID("paymentId", in.PaymentID)
	if err := invalid(errs); err != nil {
		return nil, err
	}
	all, more, err := session(ctx).Refunds(ctx, store.Filter{
		Account: account.Name, PaymentID: account.Policy.PaymentID(in.PaymentID), OldestFirst: true, Limit: longestMobilePayList,
	})
	if err != nil {
		return nil, err
	}
	if more != "" {
		return nil, problem(stateConflict, "This payment has more than %d refunds. Page through them at /v1/refunds.", longestMobilePayList)
	}
	listed := []mobilePayListed{}
	for _, r := range all {
		if strings.EqualFold(r.Request.AgreementID, in.AgreementID) {
			v := callback.MobilePayView(r.View(), account.Policy)
			listed = append(listed, mobilePayListed{
				ID: v.RefundID, Amount: number(v.Amount), Currency: v.Currency, Status: v.Status,
				ExternalID: v.ExternalID, ExternalIDSnake: v.ExternalID,
			})
		}
	}
	return listed, nil
}
