package providers

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"

	"refundflow/internal/refund"
)

// Settle classifies the end of a call that asks for a refund. It handles what
// means the same at every provider and hands any other reply to interpret.
func Settle(reply Reply, err error, interpret func(Reply) refund.Result) refund.Result {
	if err != nil {
		return unanswered(err)
	}
	result := answered(reply, interpret)
	result.TraceID = reply.TraceID()
	return result
}

func answered(reply Reply, interpret func(Reply) refund.Result) refund.Result {
	switch reply.Status {
	case http.StatusUnauthorized:
		return Misconfigured(reply.saysOr(http.StatusText(reply.Status)))
	case http.StatusTooManyRequests:
		reason := reply.saysOr(http.StatusText(reply.Status))
		reason.Message = throttledMessage
		return Unavailable(reply, reason)
	}
	result := interpret(reply)
	if reply.deniesAccess() && result.Outcome != refund.NotPerformed {
		return Misconfigured(result.Reason)
	}
	return result
}

func unanswered(err error) refund.Result {
	reason := Quote(err)
	switch {
	case errors.Is(err, errBadID):
		return Refused(refund.PaymentNotFound, refund.Reason{})
	case !errors.Is(err, errNotSent):
		return Unknown(reason)
	case errors.Is(err, ErrMisconfigured):
		return Misconfigured(reason)
	}
	result := Unavailable(Reply{}, reason)
	if throttled, ok := errors.AsType[*ThrottledError](err); ok {
		result.RetryAfter = throttled.RetryAfter
	}
	return result
}

// Says returns a Reason, as yet without a Code, that quotes the provider. The
// HTTP status stands in for a provider code that is empty.
func (r Reply) Says(code, message string) refund.Reason {
	if code == "" {
		code = strconv.Itoa(r.Status)
	}
	return refund.Reason{ProviderCode: Clean(code), ProviderMessage: Clean(message), ProviderTraceID: r.TraceID()}
}

// saysOr quotes a reply of any shape, or gives the fallback if it has no words.
func (r Reply) saysOr(fallback string) refund.Reason {
	failure := r.Failure(nil)
	return r.Says(failure.Code, cmp.Or(failure.Message, fallback))
}

// Accepted is the result of a call that the provider took on.
func Accepted(report refund.Report) refund.Result {
	return refund.Result{Outcome: refund.Accepted, Report: report}
}

// Refused is the result of a well-formed business refusal, and of nothing else.
func Refused(code refund.Code, reason refund.Reason) refund.Result {
	return ended(refund.Refused, code, reason)
}

// Unknown is the result of a call that may have moved money.
func Unknown(reason refund.Reason) refund.Result {
	return ended(refund.Unknown, refund.OutcomeUnknown, reason)
}

// Unreadable is the result of a reply that the provider does not document, such
// as a proxy's error page: the request may have got through all the same.
func Unreadable(reply Reply) refund.Result {
	return Unknown(reply.saysOr(ErrUnreadable.Error()))
}

// Misconfigured is the result of a call that cannot work until a setting changes.
func Misconfigured(reason refund.Reason) refund.Result {
	return ended(refund.NotPerformed, refund.ProviderMisconfigured, reason)
}

// Unavailable is the result of a call that was certainly turned away for now.
func Unavailable(reply Reply, reason refund.Reason) refund.Result {
	result := ended(refund.NotPerformed, refund.ProviderUnavailable, reason)
	result.RetryAfter = reply.RetryAfter()
	return result
}

// Unsendable is the result of a call that the adapter cannot put on the wire.
func Unsendable(err error) refund.Result {
	code := refund.NotRefundable
	if invalid, ok := errors.AsType[*InvalidCallError](err); ok {
		code = invalid.Code
	}
	return Refused(code, refund.Reason{Message: Clean(err.Error())})
}

// InvalidCallError says why a Call cannot be expressed to its provider.
type InvalidCallError struct {
	Code    refund.Code
	Problem string
}

func (e *InvalidCallError) Error() string { return e.Problem }

func ended(outcome refund.Outcome, code refund.Code, reason refund.Reason) refund.Result {
	reason.Code = code
	return refund.Result{Outcome: outcome, Reason: reason}
}
