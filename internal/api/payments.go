package api

import (
	"cmp"
	"context"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Payment is what is refundable on a payment, and why.
type Payment struct {
	Account           string     `json:"account"`
	PaymentID         string     `json:"payment_id"`
	State             string     `json:"state" enum:"unknown,unpaid,authorised,captured"`
	Currency          string     `json:"currency"`
	Amount            string     `json:"amount" doc:"What was captured"`
	ChargedBack       string     `json:"charged_back"`
	RefundedElsewhere string     `json:"refunded_elsewhere"`
	Held              string     `json:"held" doc:"Our own refunds, made or under way"`
	Refundable        string     `json:"refundable"`
	CapturedAt        *time.Time `json:"captured_at"`
}

// DeclaredPayment is the body of PUT on a payment.
type DeclaredPayment struct {
	Amount     Amount    `json:"amount"`
	Currency   string    `json:"currency"`
	CapturedAt time.Time `json:"captured_at,omitzero" required:"false"`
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

func showPayment(l *refund.Ledger, err error) (*reply[Payment], error) {
	if err != nil {
		return nil, err
	}
	p := &l.Payment
	currency := cmp.Or(p.Currency, l.Policy.Currency)
	text := func(amount decimal.Decimal) string { return refund.Money{Amount: amount, Currency: currency}.Text() }
	shown := Payment{
		Account: l.Account, PaymentID: l.PaymentID, State: cmp.Or(string(p.State()), "unknown"), Currency: currency,
		Amount: text(p.Captured()), ChargedBack: text(p.ChargedBack()), RefundedElsewhere: text(p.RefundedElsewhere()),
		Held: text(l.Held()), Refundable: text(l.Refundable()),
	}
	if !p.PaidAt.IsZero() {
		shown.CapturedAt = &p.PaidAt
	}
	return &reply[Payment]{shown}, nil
}
