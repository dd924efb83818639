package mollie

import (
	"net/http"
	"slices"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// problem is an error reply. Mollie has no error codes, so it is classified by
// its status and its field, and by its words only where those leave a choice.
type problem struct {
	detail, field string
}

// fieldRefusals has the fields that name a refusal's cause by themselves.
var fieldRefusals = map[string]refund.Code{
	"testmode":        refund.ProviderMisconfigured,
	"profileId":       refund.ProviderMisconfigured,
	"amount.currency": refund.CurrencyMismatch,
	// The words may speak of amounts, funds or permissions, but the fault is in this
	// one request. Waiting would not cure it, and would hold up other refunds.
	"description":      refund.DeclinedByProvider,
	"metadata":         refund.DeclinedByProvider,
	"reverseRouting":   refund.DeclinedByProvider,
	"routingReversals": refund.DeclinedByProvider,
}

// The wording of most refusals is undocumented. A miss costs only precision:
// the refund is declined with Mollie's own words.
var refusals = providers.Phrases{
	{Words: "specified amount cannot be refunded", Code: refund.AmountExceedsRemaining},
	{Words: "already refunded", Code: refund.AlreadyRefunded},
	{Words: "suspended", Code: refund.ProviderMisconfigured},
	{Words: "permission", Code: refund.ProviderMisconfigured},
	{Words: "insufficient", Code: refund.InsufficientFunds},
	{Words: "chargeback", Code: refund.Disputed},
	{Words: "charged back", Code: refund.Disputed},
	{Words: "currency", Code: refund.CurrencyMismatch},
	{Words: "period", Code: refund.WindowExpired},
	{Words: "too old", Code: refund.WindowExpired},
	{Words: "amount", Code: refund.InvalidAmount},
	{Words: "cannot be refunded", Code: refund.NotRefundable},
	{Words: "not refundable", Code: refund.NotRefundable},
	{Words: "not support", Code: refund.NotRefundable},
}

func (p problem) result(reply providers.Reply) refund.Result {
	reason := reply.Says("", p.detail)
	switch {
	case p.mentions("idempotency"):
		// The key is in use, so an earlier call with it may have paid.
		return providers.Unknown(reason)
	case p.blamesEndpoint(reply.Status):
		return providers.Misconfigured(reason)
	}
	switch reply.Status {
	case http.StatusServiceUnavailable:
		// Mollie guarantees that its own 503 refunded nothing.
		return providers.Unavailable(reply, reason)
	case http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType:
		return providers.Misconfigured(reason)
	case http.StatusNotFound, http.StatusGone:
		return providers.Refused(refund.PaymentNotFound, reason)
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		if code := p.cause(); code != refund.ProviderMisconfigured {
			return providers.Refused(code, reason)
		}
		return providers.Misconfigured(reason)
	case http.StatusConflict:
		if p.mentions("duplicate refund") {
			return providers.Refused(refund.DuplicateGuard, reason)
		}
	}
	return providers.Unknown(reason)
}

// blamesEndpoint reports whether the fault is in our URL and not in the payment.
// The statuses are those of a wrong payment too, so only the words tell.
func (p problem) blamesEndpoint(status int) bool {
	statuses := []int{http.StatusBadRequest, http.StatusNotFound, http.StatusGone, http.StatusUnprocessableEntity}
	return slices.Contains(statuses, status) && p.mentions("api version") || status == http.StatusNotFound && p.mentions("endpoint")
}

func (p problem) cause() refund.Code {
	// A field inside a list or an object comes as a path.
	root := p.field[:strings.IndexAny(p.field+".", ".[")]
	for _, field := range []string{p.field, root} {
		if code, named := fieldRefusals[field]; named {
			return code
		}
	}
	code := refusals.Match(p.detail + " " + p.field).Code
	if code == refund.CurrencyMismatch && p.field == "amount.value" {
		return refund.InvalidAmount
	}
	return code
}

func (p problem) mentions(words string) bool {
	return strings.Contains(strings.ToLower(p.detail), words)
}
