package api

import (
	"context"
	"net/http"
	"reflect"
	"strings"
	"time"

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
		role: viewer, timeout: 2 * s.Settings.ProviderTimeout,
	}, s.getPayment)
	register(s, route{
		id: "declare-payment", method: http.MethodPut, path: path, summary: "Tell us of a payment that cannot be read",
		role: merchant, body: reflect.TypeFor[DeclaredPayment](),
	}, s.declarePayment)
	register(s, route{
		id: "release-outside-refund", method: http.MethodPost, path: path + "/release",
		summary: "Free the amount of a failed refund that was made elsewhere", role: operator, body: reflect.TypeFor[OutsideRelease](),
	}, s.releaseOutside)
}

func (s *server) checkPath(path PaymentPath, errs *refund.FieldErrors) error {
	if s.Accounts[path.Account] == nil {
		return noSuchAccount()
	}
	errs.ID("payment_id", path.PaymentID)
	return invalid(*errs)
}

func noSuchAccount() error {
	return problem(http.StatusNotFound, "There is no such account in REFUND_ACCOUNTS.")
}

func (s *server) getPayment(ctx context.Context, in *struct {
	PaymentPath
	AgreementID string `query:"agreement_id" doc:"For providers with agreements, until the payment has a refund"`
}) (*reply[Payment], error) {
	var errs refund.FieldErrors
	if in.AgreementID != "" {
		errs.ID("agreement_id", in.AgreementID)
	}
	if err := s.checkPath(in.PaymentPath, &errs); err != nil {
		return nil, err
	}
	return showPayment(s.ReadPayment(ctx, in.Account, in.PaymentID, in.AgreementID))
}

func (s *server) declarePayment(ctx context.Context, in *struct {
	PaymentPath
	Raw
}) (*reply[Payment], error) {
	var body DeclaredPayment
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	paid := refund.Money{Amount: body.Amount.parse(&errs).Decimal, Currency: strings.ToUpper(body.Currency)}
	if !body.Amount.Given {
		errs.Add("amount", "is required")
	}
	if errs.Money(paid); paid.Currency == "" {
		errs.Add("currency", "is required")
	}
	if at := body.CapturedAt; !at.IsZero() && (at.Year() < 2000 || at.After(s.Now().Add(24*time.Hour))) {
		errs.Add("captured_at", "must be between the year 2000 and now")
	}
	if err := s.checkPath(in.PaymentPath, &errs); err != nil {
		return nil, err
	}
	id := s.Accounts[in.Account].Policy.PaymentID(in.PaymentID)
	return showPayment(s.DeclarePayment(ctx, in.Account, id, actor(ctx), paid, body.CapturedAt.UTC()))
}

func (s *server) releaseOutside(ctx context.Context, in *struct {
	PaymentPath
	Raw
}) (*reply[Payment], error) {
	var body OutsideRelease
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	errs.ID("provider_refund_id", body.ProviderRefundID)
	if errs.Prose("note", body.Note, 1000); strings.TrimSpace(body.Note) == "" {
		errs.Add("note", "is required: say how you know that the provider will not pay it")
	}
	if err := s.checkPath(in.PaymentPath, &errs); err != nil {
		return nil, err
	}
	id := s.Accounts[in.Account].Policy.PaymentID(in.PaymentID)
	return showPayment(s.ReleaseOutside(ctx, in.Account, id, actor(ctx), body.ProviderRefundID, body.Note))
}
