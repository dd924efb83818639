package vipps

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// causes has ePayment's numeric codes and the ids of Recurring's problem types.
var causes = map[string]refund.Code{
	"3010": refund.OutcomeUnknown,
	"4020": refund.OutcomeUnknown, // the key is in use, so a refund may exist
	"4150": refund.OutcomeUnknown,
	"4040": refund.InvalidAmount,
	"5040": refund.CurrencyMismatch,
	"5090": refund.PaymentNotFound,
	"5100": refund.ProviderMisconfigured,
	"6010": refund.InvalidAmount,
	"6020": refund.NotCaptured,
	"6030": refund.WindowExpired,
	"6150": refund.AmountExceedsRemaining,
	"6160": refund.ProviderUnavailable,
	"6180": refund.AlreadyRefunded,
	"6210": refund.NotRefundable,
	"6220": refund.WindowExpired,
	"6250": refund.ProviderUnavailable,

	"invalid-json":           refund.DeclinedByProvider,
	"conflict":               refund.OutcomeUnknown,
	"idempotency-conflict":   refund.OutcomeUnknown,
	"invalid-agreement-id":   refund.PaymentNotFound,
	"resource-not-found":     refund.PaymentNotFound,
	"idempotency-key-header": refund.ProviderMisconfigured,
	"invalid-sale-unit":      refund.ProviderMisconfigured,
	"missing-request-header": refund.ProviderMisconfigured,
	"not-authorized":         refund.ProviderMisconfigured,
	"unsupported-media-type": refund.ProviderMisconfigured,
}

// fieldCauses has the fields that name the cause of a refusal with no code of its
// own, in lower case. Recurring's amount is not one: it may be malformed or too high.
var fieldCauses = map[string]refund.Code{
	"modificationamount":          refund.InvalidAmount,
	"modificationamount.value":    refund.InvalidAmount,
	"modificationamount.currency": refund.CurrencyMismatch,
	"description":                 refund.DeclinedByProvider,
	"idempotency-key":             refund.ProviderMisconfigured,
}

// Recurring has no documented code for its business refusals, only prose. It picks
// no more than the reason of a refund that is declined either way.
var refusals = providers.Phrases{
	{Words: "older than", Code: refund.WindowExpired},
	{Words: "365 days", Code: refund.WindowExpired},
	{Words: "already refunded", Code: refund.AlreadyRefunded},
	{Words: "remaining", Code: refund.AmountExceedsRemaining},
	{Words: "refund more than", Code: refund.AmountExceedsRemaining},
	{Words: "exceed", Code: refund.AmountExceedsRemaining},
	{Words: "status", Code: refund.NotRefundable},
	{Words: "amount", Code: refund.InvalidAmount},
}

var numericCode = regexp.MustCompile(`^[0-9]+$`)

// problem is an error reply of either API. The gateway's own errors are not.
type problem struct {
	Type, Title, Detail string
	ExtraDetails        []struct {
		Name, Field, Text string
		Reason            providers.Scalar
	}
}

func parseProblem(reply providers.Reply) (problem, bool) {
	var failure problem
	ok := reply.Status >= http.StatusBadRequest && reply.Parse(&failure) && failure.Type+failure.Title != ""
	return failure, ok
}

// code takes only the fragment of a type, since the rest is a movable docs URL.
func (p problem) code() string {
	for _, extra := range p.ExtraDetails {
		if extra.Name == "ErrorCode" {
			return string(extra.Reason)
		}
	}
	_, id, _ := strings.Cut(p.Type, "#")
	return id
}

func (p problem) message() string {
	message := cmp.Or(p.Detail, p.Title)
	for _, extra := range p.ExtraDetails {
		if extra.Name != "ErrorCode" {
			message += "; " + cmp.Or(extra.Name, extra.Field) + ": " + cmp.Or(string(extra.Reason), extra.Text)
		}
	}
	return message
}

func (p problem) cause(status int) refund.Code {
	code, listed := causes[p.code()]
	switch {
	case status >= http.StatusInternalServerError:
		return refund.OutcomeUnknown
	case listed:
		return code
	case status == http.StatusLocked:
		return refund.ProviderUnavailable
	case status == http.StatusNotFound:
		return refund.PaymentNotFound
	case status == http.StatusBadRequest && numericCode.MatchString(p.code()):
		return refund.DeclinedByProvider // ePayment rewords its texts, and says never to go by them
	case status == http.StatusBadRequest:
		return p.uncodedCause()
	}
	return refund.OutcomeUnknown
}

func (p problem) uncodedCause() refund.Code {
	for _, extra := range p.ExtraDetails {
		if code, named := fieldCauses[strings.ToLower(cmp.Or(extra.Name, extra.Field))]; named {
			return code
		}
	}
	return refusals.Match(p.message()).Code
}

// decode is Reply.Decode with the meaning and the words of Vipps' own errors.
func decode(reply providers.Reply, v any) error {
	err := reply.Decode(v)
	p, isProblem := parseProblem(reply)
	failure, ok := errors.AsType[*providers.ReplyError](err)
	if !isProblem || !ok {
		return err
	}
	failure.Code, failure.Message = providers.Clean(p.code()), providers.Clean(p.message())
	switch p.cause(reply.Status) {
	case refund.PaymentNotFound:
		failure.Kind = providers.ErrPaymentNotFound
	case refund.ProviderMisconfigured:
		failure.Kind = providers.ErrMisconfigured
	case refund.ProviderUnavailable:
		failure.Kind = nil
	case refund.OutcomeUnknown:
		if errors.Is(failure.Kind, providers.ErrRejected) && causes[p.code()] != "" {
			failure.Kind = nil // a fault of Vipps' own, under a client error's status
		}
	}
	return failure
}

func interpret(reply providers.Reply, verdict refund.Verdict) refund.Result {
	if verdict != "" {
		return providers.Accepted(refund.Report{Verdict: verdict})
	}
	failure, ok := parseProblem(reply)
	if !ok {
		return providers.Unreadable(reply)
	}
	reason := reply.Says(failure.code(), failure.message())
	switch cause := failure.cause(reply.Status); cause {
	case refund.OutcomeUnknown:
		return providers.Unknown(reason)
	case refund.ProviderUnavailable:
		return providers.Unavailable(reply, reason)
	case refund.ProviderMisconfigured:
		return providers.Misconfigured(reason)
	default:
		return providers.Refused(cause, reason)
	}
}
