package mollie

import (
	"context"
	"net/http"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// entry is what either version says of a refund.
type entry struct {
	id, status, reference string
	money                 refund.Money
	// key is the idempotency key that we stored in the refund's metadata.
	key string
	// missing is set when Mollie answers 404 for the refund, as it may for a canceled one.
	missing bool
}

func newEntry(id, status, reference string, value providers.Scalar, currency string) (entry, error) {
	if !providers.ValidID(id) || currency == "" {
		return entry{}, providers.ErrUnreadable
	}
	money, err := value.Major(currency)
	return entry{id: id, status: status, reference: providers.Clean(reference), money: money}, err
}

func (e entry) report() refund.Report {
	report := refund.Report{ID: e.id, Reference: e.reference, Key: e.key, Missing: e.missing, Money: e.money, Verdict: refund.VerdictPending}
	switch e.status {
	case "queued":
		report.Verdict = refund.VerdictQueued
	case "refunded":
		report.Verdict = refund.VerdictPaid
	case "failed":
		report.Verdict = refund.VerdictFailed
		report.Reason = refund.Reason{Code: refund.FailedAtProvider, ProviderCode: e.status}
	case "canceled", "cancelled":
		report.Verdict = refund.VerdictCanceled
		report.Reason = refund.Reason{Code: refund.CanceledAtProvider, ProviderCode: e.status}
	}
	return report
}

// listed converts one page of either version.
func listed[Wire interface{ entry() (entry, error) }](page []Wire) ([]refund.Report, error) {
	return providers.Reports(page, func(wire Wire) (refund.Report, error) {
		found, err := wire.entry()
		return found.report(), err
	})
}

// decoded converts a reply that is one refund of either version.
func decoded[Wire interface{ entry() (entry, error) }](reply providers.Reply) (entry, error) {
	var wire Wire
	if err := reply.Decode(&wire); err != nil {
		return entry{}, err
	}
	return wire.entry()
}

// problem is an error reply. Mollie has no error codes, only prose.
type problem struct {
	detail, field string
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

func (a *api) create(ctx context.Context, request providers.Request) refund.Result {
	reply, err := a.do(ctx, request)
	return providers.Settle(reply, err, a.interpret)
}

func (a *api) interpret(reply providers.Reply) refund.Result {
	if created, err := a.dialect.refund(reply); err == nil {
		return providers.Accepted(created.report())
	}
	if failure, ok := a.dialect.problem(reply); ok {
		return failure.result(reply)
	}
	return providers.Unreadable(reply)
}

func (p problem) result(reply providers.Reply) refund.Result {
	reason := reply.Says("", p.detail)
	if p.mentions("idempotency") {
		// The key is in use, so an earlier call with it may have paid.
		return providers.Unknown(reason)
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
		return p.refusal(reason)
	case http.StatusConflict:
		if p.mentions("duplicate refund") {
			return providers.Refused(refund.DuplicateGuard, reason)
		}
	}
	return providers.Unknown(reason)
}

func (p problem) refusal(reason refund.Reason) refund.Result {
	code := refusals.Match(p.detail + " " + p.field).Code
	if code == refund.ProviderMisconfigured || p.field == "testmode" || p.field == "profileId" {
		return providers.Misconfigured(reason)
	}
	return providers.Refused(code, reason)
}

func (p problem) mentions(words string) bool {
	return strings.Contains(strings.ToLower(p.detail), words)
}
