package mollie

import "refundflow/internal/refund"

// paymentStates has every status of a payment in either version.
var paymentStates = map[string]refund.PaymentState{
	// The payer has yet to act, and mostly never does.
	"open": refund.PaymentUnpaid,
	// The payer has acted, and the bank has not answered. A direct debit stays here for days.
	"pending": refund.PaymentPending,
	// It keeps this status after a partial capture, for as long as more can follow.
	"authorized": refund.PaymentAuthorised,
	"paid":       refund.PaymentCaptured,
	"canceled":   refund.PaymentUnpaid,
	"expired":    refund.PaymentUnpaid,
	"failed":     refund.PaymentUnpaid,

	// Only v1 has these.
	"cancelled": refund.PaymentUnpaid,
	"paidout":   refund.PaymentCaptured,
	// A partial refund gives this status too, so the list of refunds says what is left.
	"refunded": refund.PaymentCaptured,
	// Likewise the list of chargebacks.
	"charged_back": refund.PaymentCaptured,
}

// refundStatus is what a refund's status means to us.
type refundStatus struct {
	verdict refund.Verdict
	// cause goes with a no. Mollie gives none beyond the status.
	cause refund.Code
	// executed is true once a cancel is too late.
	executed bool
}

// refundStatuses has every status of a refund in either version.
var refundStatuses = map[string]refundStatus{
	"queued":  {verdict: refund.VerdictQueued},
	"pending": {verdict: refund.VerdictPending},
	// No outcome yet: the bank can still turn it down.
	"processing": {verdict: refund.VerdictPending, executed: true},
	"refunded":   {verdict: refund.VerdictPaid, executed: true},
	"failed":     {verdict: refund.VerdictFailed, cause: refund.FailedAtProvider, executed: true},
	"canceled":   {verdict: refund.VerdictCanceled, cause: refund.CanceledAtProvider},
	"cancelled":  {verdict: refund.VerdictCanceled, cause: refund.CanceledAtProvider},
}
