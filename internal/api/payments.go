package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

// DeclaredPayment is the body of PUT on a payment.
type DeclaredPayment struct {
	Amount     Amount    `json:"amount"`
	Currency   string    `json:"currency"`
	CapturedAt time.Time `json:"captured_at,omitzero" required:"false"`
}

// OutsideRelease is the body of release on a payment.
type OutsideRelease struct {
	ProviderRefundID string `json:"provider_refund_id" doc:"One of the payment's outside_refunds"`
	Note             string `json:"note" maxLength:"1000" doc:"How you know that the provider will not pay it"`
}

// PaymentPath addresses a payment. It is exported for huma's sake.
type PaymentPath struct {
	Account   string `path:"account"`
	PaymentID string `path:"payment_id"`
}

func (s *server) paymentRoutes() {
	const path = "/v1/payments/{account}/{payment_id}"
	register(s, route{
		id: "get-payment", method: http.MethodGet, path: path, summary: "See what is refundable",
		action: app.View, timeout: 2 * s.app.Settings.ProviderTimeout,
	}, s.getPayment)
	register(s, route{
		id: "declare-payment", method: http.MethodPut, path: path, summary: "Tell us of a payment that cannot be read",
		action: app.DeclarePayment, body: reflect.TypeFor[DeclaredPayment](),
	}, s.declarePayment)
	register(s, route{
		id: "release-outside-refund", method: http.MethodPost, path: path + "/release",
		summary: "Free the amount of a failed refund that was made elsewhere", action: app.ResolveRefund, body: reflect.TypeFor[OutsideRelease](),
	}, s.releaseOutside)
}

func (s *server) getPayment(ctx context.Context, in *struct {
	PaymentPath
	AgreementID string `query:"agreement_id" doc:"For providers with agreements, until the payment has a refund"`
}) (*reply[Payment], error) {
	return showPayment(session(ctx).Payment(ctx, in.Account, in.PaymentID, in.AgreementID))
}

func (s *server) declarePayment(ctx context.Context, in *struct {
	PaymentPath
	Raw
}) (*reply[Payment], error) {
	var body DeclaredPayment
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var unreadable refund.FieldErrors
	paid := refund.Money{Amount: body.Amount.parse(&unreadable).Decimal, Currency: body.Currency}
	return showPayment(session(ctx).DeclarePayment(ctx, in.Account, in.PaymentID, paid, body.CapturedAt, unreadable))
}

func (s *server) releaseOutside(ctx context.Context, in *struct {
	PaymentPath
	Raw
}) (*reply[Payment], error) {
	var body OutsideRelease
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return showPayment(session(ctx).ReleaseOutside(ctx, in.Account, in.PaymentID, body.ProviderRefundID, body.Note))
}
