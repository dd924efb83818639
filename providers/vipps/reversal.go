package vipps

import (
	"context"
	"errors"
	"fmt"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// product is what differs between ePayment and Recurring when money goes back.
type product interface {
	// standing reads a payment's state and sums.
	standing(ctx context.Context, target providers.Payment) (refund.Snapshot, error)
	refund(ctx context.Context, call providers.Call, units int64) refund.Result
	// release cancels all that is not captured.
	release(ctx context.Context, call providers.Call) refund.Result
}

func send(ctx context.Context, api product, call providers.Call) refund.Result {
	units, err := minorUnits(call.Money)
	if err != nil {
		return providers.Unsendable(err)
	}
	if call.Kind == refund.KindReversal {
		return reverse(ctx, api, call, units)
	}
	if err := call.Ordinary(); err != nil {
		return providers.Unsendable(err)
	}
	return api.refund(ctx, call, units)
}

// reverse releases a payment that is not captured, and refunds one that is. Vipps
// has no single call for that. Choosing anew on a resend is safe: a released
// payment is never captured, and a captured one is refunded under the same key.
func reverse(ctx context.Context, api product, call providers.Call, units int64) refund.Result {
	now, err := api.standing(ctx, call.Payment)
	switch {
	case errors.Is(err, providers.ErrPaymentNotFound):
		return providers.Refused(refund.PaymentNotFound, providers.Quote(err))
	case errors.Is(err, providers.ErrMisconfigured):
		return providers.Misconfigured(providers.Quote(err))
	case err != nil:
		return providers.Unavailable(providers.Reply{}, providers.Quote(err))
	case now.State == refund.PaymentUnpaid:
		return providers.Accepted(refund.Report{Verdict: refund.VerdictPaid})
	case now.State != refund.PaymentCaptured:
		return confirmRelease(ctx, api, call, api.release(ctx, call))
	case now.Uncaptured.IsPositive() || !now.Money.Amount.Equal(call.Money.Amount):
		return providers.Refused(refund.NotRefundable, refund.Reason{Message: fmt.Sprintf(
			"Only %s of this payment is captured, and Vipps cannot refund and release in one step. Ask for a refund of that, and cancel any rest at Vipps.", now.Money)})
	}
	return api.refund(ctx, call, units)
}

// confirmRelease looks for a capture that crossed the cancel, which neither API
// tells of reliably: Vipps then refuses, or releases only the rest.
func confirmRelease(ctx context.Context, api product, call providers.Call, result refund.Result) refund.Result {
	if result.Outcome != refund.Accepted && result.Outcome != refund.Refused {
		return result
	}
	now, err := api.standing(ctx, call.Payment)
	accepted := result.Outcome == refund.Accepted
	switch {
	case err != nil && accepted:
		result.Report.Verdict = refund.VerdictPending // the next poll decides
	case err == nil && now.State == refund.PaymentUnpaid:
		result.Outcome, result.Report, result.Reason = refund.Accepted, refund.Report{Verdict: refund.VerdictPaid}, refund.Reason{}
	case accepted && now.State == refund.PaymentCaptured && now.Money.Amount.LessThan(call.Money.Amount):
		result.Report.Money = refund.Money{Amount: call.Money.Amount.Sub(now.Money.Amount), Currency: now.Money.Currency}
	case accepted:
		result.Report.Verdict = refund.VerdictPending
	case err != nil || now.State != refund.PaymentAuthorised:
		// This code makes the reversal wait, and start again under a new key.
		result.Reason.Code, result.Reason.Message = refund.NotCaptured, "Vipps would not release the payment, which may be on its way to capture. The reversal will be tried again."
	}
	return result
}
