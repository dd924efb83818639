package adyen

import (
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// finalFailure ends the reason of the one class of failure that Adyen does not retry.
const finalFailure = "cannot be re-captured"

// The reasons that name a dispute come first, because they also say "too high".
var declines = providers.Phrases{
	{Words: "Already fully disputed", Code: refund.Disputed},
	{Words: "Already partially disputed", Code: refund.Disputed},
	{Words: "Partially refunded and partially disputed", Code: refund.Disputed},
	{Words: "Authorisation for refund failed", Code: refund.IssuerDeclined},
	{Words: "Already fully refunded", Code: refund.AlreadyRefunded},
	{Words: "Requested refund amount too high", Code: refund.AmountExceedsRemaining},
	{Words: "Insufficient balance on payment", Code: refund.AmountExceedsRemaining},
	{Words: "Insufficient in-process funds", Code: refund.InsufficientFunds},
	{Words: "Transaction hasn't been captured", Code: refund.NotCaptured},
	{Words: "The maximum period for this operation has expired", Code: refund.WindowExpired},
	{Words: "Transaction is expired", Code: refund.WindowExpired},
	{Words: "Amount too low", Code: refund.InvalidAmount},
	{Words: "Modification in different currency", Code: refund.CurrencyMismatch},
	{Words: "Transaction not found", Code: refund.PaymentNotFound},
	{Words: "Operation not available", Code: refund.NotRefundable},
}

// verdict is empty unless the item says something of a refund. For the two
// events that take a yes back, success means that the bad news is true.
func (it item) verdict(hasDestinations bool) (refund.Verdict, refund.Reason) {
	switch it.EventCode + " " + string(it.Success) {
	case "REFUND true", "CANCEL_OR_REFUND true", "REFUND_WITH_DATA true":
		return refund.VerdictConfirmed, refund.Reason{}
	case "REFUND false", "CANCEL_OR_REFUND false":
		return refund.VerdictDeclined, it.because(declines.Match(it.Reason).Code, it.Reason)
	case "REFUND_WITH_DATA false":
		// Free text may quote the destination, so only our own copy is kept.
		phrase := declines.Match(it.Reason)
		return refund.VerdictDeclined, it.because(phrase.Code, phrase.Words)
	case "POSTPONED_REFUND true":
		return refund.VerdictQueued, it.because(refund.NotCaptured, it.Reason)
	case "REFUND_FAILED true":
		return it.failure(hasDestinations)
	case "REFUNDED_REVERSED true":
		return refund.VerdictFailed, it.because(refund.Reversed, it.explanation(hasDestinations, ""))
	}
	return "", refund.Reason{}
}

func (it item) failure(hasDestinations bool) (refund.Verdict, refund.Reason) {
	verdict, fixed := refund.VerdictRetrying, it.AdditionalData.RefusalReason
	if strings.Contains(strings.ToLower(it.Reason), finalFailure) {
		verdict, fixed = refund.VerdictFailed, finalFailure
	}
	return verdict, it.because(refund.FailedAtProvider, it.explanation(hasDestinations, fixed))
}

// explanation is the free text with the words from Adyen's fixed vocabulary. An
// account with unreferenced refunds gets only the latter: nothing in a failure
// shows whether its refund was one, and the free text may quote the destination.
func (it item) explanation(hasDestinations bool, fixed string) string {
	switch {
	case hasDestinations || it.Reason == "":
		return fixed
	case strings.Contains(strings.ToLower(it.Reason), strings.ToLower(fixed)):
		return it.Reason
	}
	return it.Reason + " (" + fixed + ")"
}

func (it item) because(code refund.Code, message string) refund.Reason {
	return refund.Reason{Code: code, ProviderCode: it.EventCode, ProviderMessage: providers.Clean(message)}
}
