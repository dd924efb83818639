package mobilepay

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// facadeRefusals are the codes of the facade that replaced MobilePay's own
// platform in 2024.
var facadeRefusals = map[providers.Scalar]refund.Code{
	"101": refund.WindowExpired,
	"102": refund.NotRefundable,
	"103": refund.NotRefundable,
	"104": refund.AmountExceedsRemaining,
}

const facadeFault = "100"

func (s *subscriptions) Refund(ctx context.Context, call providers.Call) refund.Result {
	amount, err := s.currencies.Major(call.Money)
	if err := cmp.Or(call.Ordinary(), err); err != nil {
		return providers.Unsendable(err)
	}
	body := map[string]any{"amount": json.Number(amount), "status_callback_url": s.callbackURL, "external_id": call.Reference}
	request := providers.Post(body, "payments", call.Payment.ID, "refunds")
	request.FreshConnection = true
	reply, err := s.do(ctx, call.Payment.AgreementID, request)
	return providers.Settle(reply, err, interpretSubscriptions)
}

func interpretSubscriptions(reply providers.Reply) refund.Result {
	if !reply.OK() {
		return subscriptionsFailure(reply)
	}
	var wire subscriptionsRefund
	if !reply.Parse(&wire) {
		return providers.Unreadable(reply)
	}
	report, err := wire.report()
	switch {
	case err == nil && reply.Status == http.StatusAccepted:
		report.Verdict = refund.VerdictPending
	case err == nil && reply.Status == http.StatusOK:
		// The facade refunds at once and sends no callback.
		report.Verdict = refund.VerdictPaid
	default:
		return providers.Unreadable(reply)
	}
	return providers.Accepted(report)
}

// subscriptionsProblem joins the three shapes in which the API reports errors.
type subscriptionsProblem struct {
	StatusCode providers.Scalar
	StatusText string

	Error       string
	Description struct{ Message string } `json:"error_description"`

	ErrorText    string
	ErrorDetails struct{ Message string }
}

func subscriptionsFailure(reply providers.Reply) refund.Result {
	var p subscriptionsProblem
	if !reply.Parse(&p) || cmp.Or(p.StatusText, p.Error, p.ErrorText) == "" {
		return providers.Unreadable(reply)
	}
	reason := reply.Says(cmp.Or(string(p.StatusCode), p.Error), cmp.Or(p.StatusText, p.Description.Message, p.ErrorDetails.Message, p.ErrorText))
	refused := reply.Status == http.StatusBadRequest || reply.Status == http.StatusPreconditionFailed
	if !refused || p.StatusCode == facadeFault {
		return providers.Unknown(reason)
	}
	return providers.Refused(cmp.Or(facadeRefusals[p.StatusCode], refund.DeclinedByProvider), reason)
}

// subscriptionsRefund is a refund in a reply, a list or a callback.
type subscriptionsRefund struct {
	ID, Currency, Status string
	Amount               providers.Scalar
	// MobilePay's documents disagree on the spelling in a list.
	ExternalID      string `json:"external_id"`
	ExternalIDCamel string `json:"externalId"`
}

func (r subscriptionsRefund) report() (refund.Report, error) {
	if !providers.ValidID(r.ID) {
		return refund.Report{}, providers.ErrUnreadable
	}
	money, err := r.Amount.Major(r.Currency)
	return refund.Report{
		ID:        r.ID,
		Reference: providers.Clean(cmp.Or(r.ExternalID, r.ExternalIDCamel)),
		Verdict:   cmp.Or(verdicts[strings.ToLower(r.Status)], refund.VerdictPending),
		Money:     money,
	}, err
}

// Issued is not final: the receiver's bank can still refuse, hours later.
var verdicts = map[string]refund.Verdict{"issued": refund.VerdictConfirmed, "declined": refund.VerdictDeclined}
