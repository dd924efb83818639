package vipps

import (
	"cmp"

	"refundflow/internal/refund"
)

// These tables say what may still become of the part of a payment that is not
// captured. What is captured and refunded comes from the sums alone, because
// ePayment's state stays AUTHORIZED through both, and a charge can read REFUNDED
// with money left.
var (
	ePaymentStates = map[string]refund.PaymentState{
		"CREATED":    refund.PaymentPending,
		"AUTHORIZED": refund.PaymentAuthorised,
		"ABORTED":    refund.PaymentUnpaid,
		"EXPIRED":    refund.PaymentUnpaid,
		"TERMINATED": refund.PaymentUnpaid,
	}
	chargeStatuses = map[string]refund.PaymentState{
		"PENDING":            refund.PaymentPending,
		"DUE":                refund.PaymentPending,
		"PROCESSING":         refund.PaymentPending,
		"RESERVED":           refund.PaymentAuthorised,
		"PARTIALLY_CAPTURED": refund.PaymentAuthorised,
		// A refund hides whether the rest of a partial capture is still reserved,
		// so the sums decide. They decide too if they lag the status CHARGED.
		"PARTIALLY_REFUNDED": refund.PaymentAuthorised,
		"REFUNDED":           refund.PaymentAuthorised,
		"CHARGED":            refund.PaymentCaptured,
		"FAILED":             refund.PaymentUnpaid,
		"CANCELLED":          refund.PaymentUnpaid,
	}
)

// stateOf waits on a status that Vipps has added since, rather than call it unpaid.
func stateOf(statuses map[string]refund.PaymentState, status string) refund.PaymentState {
	return cmp.Or(statuses[status], refund.PaymentPending)
}

// What an entry in a log or a webhook is used for, or why it is not.
const (
	isRefund     = "a refund, ours if it has our key"
	isCapture    = "starts the refund period"
	readPayment  = "a cue to read the payment"
	inSums       = "unused: the payment's status and sums show it"
	beforeRefund = "unused: a refund that waits for this payment goes on waiting"
	noCharge     = "unused: no charge exists, or Vipps tells of each charge that it affects"
)

var (
	ePaymentEntries = map[string]string{
		"REFUNDED": isRefund, "CAPTURED": isCapture,
		"CREATED": inSums, "AUTHORIZED": inSums, "CANCELLED": inSums, "ABORTED": inSums, "EXPIRED": inSums, "TERMINATED": inSums,
	}
	chargeEntries = map[string]string{
		"REFUND": isRefund, "CAPTURE": isCapture,
		"CREATE": inSums, "RESERVE": inSums, "CANCEL": inSums, "FAIL": inSums,
	}

	// Any event that names a payment is taken as a cue. These say which to ask for.
	ePaymentEvents = map[string]string{
		"epayments.payment.created.v1":    beforeRefund,
		"epayments.payment.authorized.v1": beforeRefund,
		"epayments.payment.captured.v1":   readPayment,
		"epayments.payment.refunded.v1":   readPayment,
		"epayments.payment.cancelled.v1":  readPayment,
		"epayments.payment.aborted.v1":    readPayment,
		"epayments.payment.expired.v1":    readPayment,
		"epayments.payment.terminated.v1": readPayment,
	}
	recurringEvents = map[string]string{
		"recurring.charge-reserved.v1":        beforeRefund,
		"recurring.charge-captured.v1":        readPayment,
		"recurring.charge-refunded.v1":        readPayment,
		"recurring.charge-canceled.v1":        readPayment,
		"recurring.charge-failed.v1":          readPayment,
		"recurring.charge-creation-failed.v1": noCharge,
		"recurring.agreement-activated.v1":    noCharge,
		"recurring.agreement-rejected.v1":     noCharge,
		"recurring.agreement-stopped.v1":      noCharge,
		"recurring.agreement-expired.v1":      noCharge,
	}
)
