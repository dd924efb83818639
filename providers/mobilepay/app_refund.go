package mobilepay

import (
	"cmp"
	"context"
	"net/http"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Absent on purpose are processing_error and idempotency_key_reused: neither
// promises that no money moved.
var appRefusals = map[string]refund.Code{
	"amount_too_large":               refund.AmountExceedsRemaining,
	"amount_exceeds_available_funds": refund.InsufficientFunds,
	"payment_not_found":              refund.PaymentNotFound,
	"invalid_payment_state":          refund.NotCaptured,
	"availability_duration_expired":  refund.WindowExpired,
}

const appUnauthorized = "unauthorized_access"

type appRequest struct {
	IdempotencyKey string `json:"idempotencyKey"`
	PaymentID      string `json:"paymentId"`
	Amount         int64  `json:"amount"`
	Reference      string `json:"reference"`
	Description    string `json:"description,omitempty"`
}

func (a *app) Refund(ctx context.Context, call providers.Call) refund.Result {
	units, err := appCurrencies.Minor(call.Money)
	if err := cmp.Or(call.Ordinary(), err); err != nil {
		return providers.Unsendable(err)
	}
	if !providers.ValidID(call.Payment.ID) {
		return providers.Refused(refund.PaymentNotFound, refund.Reason{})
	}
	reply, err := a.do(ctx, providers.Post(appRequest{
		IdempotencyKey: call.Key,
		PaymentID:      call.Payment.ID,
		Amount:         units,
		Reference:      call.Reference,
		Description:    appText(call.Description),
	}, "v1", "refunds"))
	return providers.Settle(reply, err, interpretApp)
}

func (a *app) BlankRefund(ctx context.Context) refund.Result {
	reply, err := a.do(ctx, providers.Post(struct{}{}, "v1", "refunds"))
	return providers.Settle(reply, err, interpretApp)
}

func interpretApp(reply providers.Reply) refund.Result {
	if report, err := decodeAppRefund(reply); err == nil && reply.Status == http.StatusOK {
		return providers.Accepted(report)
	}
	problem := parseAppProblem(reply)
	reason := reply.Says(problem.Code, problem.Message)
	code, listed := appRefusals[problem.Code]
	switch {
	case problem == appProblem{}:
		return providers.Unreadable(reply)
	case reply.Status == http.StatusConflict && listed:
		return providers.Refused(code, reason)
	case reply.Status == http.StatusConflict && problem.Code == appUnauthorized:
		return providers.Misconfigured(reason)
	case reply.Status == http.StatusBadRequest:
		return providers.Refused(refund.DeclinedByProvider, reason)
	}
	return providers.Unknown(reason)
}

type appProblem struct{ Code, Message string }

// parseAppProblem returns the zero value unless the reply is a well-formed error.
func parseAppProblem(reply providers.Reply) appProblem {
	var problem appProblem
	if reply.OK() || !reply.Parse(&problem) {
		return appProblem{}
	}
	return problem
}

type appRefund struct {
	RefundID, PaymentID, Reference, ISOCurrencyCode, CreatedOn string
	Amount                                                     providers.Scalar
}

func decodeAppRefund(reply providers.Reply) (refund.Report, error) {
	var wire appRefund
	if err := reply.Decode(&wire); err != nil {
		return refund.Report{}, err
	}
	return wire.report()
}

// report is always a final yes: a refund has no status, and exists once it is paid.
func (r appRefund) report() (refund.Report, error) {
	if !providers.ValidID(r.RefundID) {
		return refund.Report{}, providers.ErrUnreadable
	}
	money, err := r.Amount.Minor(appDecimals, r.ISOCurrencyCode)
	return refund.Report{
		ID: r.RefundID, Reference: providers.Clean(r.Reference), Verdict: refund.VerdictPaid, Money: money, MadeAt: providers.Time(r.CreatedOn),
	}, err
}
