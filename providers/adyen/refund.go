package adyen

import (
	"context"
	"net/http"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const (
	codeKeyInUse    = "704"
	codeRateLimited = "705"
)

var refusals = map[string]refund.Code{
	"100": refund.InvalidAmount,
	"137": refund.InvalidAmount,
	"138": refund.CurrencyMismatch,
	"167": refund.PaymentNotFound,
	"906": refund.PaymentNotFound,
	"101": refund.InvalidDestination,
	"161": refund.InvalidDestination,
	"172": refund.InvalidDestination,
	"800": refund.InvalidDestination,
	"803": refund.InvalidDestination,
}

func (a *account) Refund(ctx context.Context, call providers.Call) refund.Result {
	request, err := a.request(call)
	if err != nil {
		return providers.Unsendable(err)
	}
	reply, err := a.do(ctx, a.checkout, request.WithKey(call.Key))
	result := providers.Settle(reply, err, interpret)
	if call.Kind == refund.KindUnreferenced {
		// An error may quote the destination, in whole, in part or reformatted.
		result.Reason.ProviderMessage = ""
	}
	return result
}

// BlankRefund names the merchant account, which the permission depends on.
func (a *account) BlankRefund(ctx context.Context) refund.Result {
	body := object{"merchantAccount": a.MerchantAccount, "reference": "refundflow-check"}
	reply, err := a.do(ctx, a.checkout, providers.Post(body, "payments", providers.NoPayment, "refunds"))
	return providers.Settle(reply, err, interpret)
}

func interpret(reply providers.Reply) refund.Result {
	if failure, ok := parseProblem(reply); ok {
		return failure.result(reply)
	}
	var receipt struct {
		PSPReference, Reference, ErrorCode string
		Amount                             amount
	}
	// An error has a pspReference too, which names the call and no refund.
	if reply.Decode(&receipt) != nil || !providers.ValidID(receipt.PSPReference) || receipt.ErrorCode != "" {
		return providers.Unreadable(reply)
	}
	money, err := receipt.Amount.money()
	if err != nil {
		return providers.Unreadable(reply)
	}
	// Adyen has checked nothing yet: even a refund that it will refuse gets a 201.
	return providers.Accepted(refund.Report{
		ID: receipt.PSPReference, Reference: providers.Clean(receipt.Reference), Verdict: refund.VerdictPending, Money: money,
	})
}

// problem is an error reply.
type problem struct {
	ErrorCode, ErrorType, Message string
}

func parseProblem(reply providers.Reply) (problem, bool) {
	var failure problem
	ok := reply.Status >= http.StatusBadRequest && reply.Parse(&failure) && failure.ErrorCode != ""
	return failure, ok
}

func (p problem) blamesSettings() bool {
	return p.ErrorType == "configuration" || p.ErrorType == "security"
}

func (p problem) result(reply providers.Reply) refund.Result {
	reason := reply.Says(p.ErrorCode, p.Message)
	code, listed := refusals[p.ErrorCode]
	badInput := reply.Status == http.StatusBadRequest || reply.Status == http.StatusUnprocessableEntity
	switch {
	case p.ErrorCode == codeKeyInUse:
		// Even if marked transient: the first call with this key may be paying.
		return providers.Unknown(reason)
	case p.ErrorCode == codeRateLimited || strings.EqualFold(reply.Header.Get("Transient-Error"), "true"):
		return providers.Unavailable(reply, reason)
	case badInput && listed:
		return providers.Refused(code, reason)
	case p.blamesSettings():
		return providers.Misconfigured(reason)
	case badInput && p.ErrorType == "validation":
		return providers.Refused(refund.DeclinedByProvider, reason)
	}
	return providers.Unknown(reason)
}
