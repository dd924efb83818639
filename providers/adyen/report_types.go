package adyen

import (
	"strings"

	"refundflow/internal/refund"
)

// recordType is what a row's type means. One with no kind says why it means nothing.
type recordType struct {
	kind    refund.RecordKind
	booking refund.Booking
	verdict refund.Verdict
	cause   refund.Code
	stage   refund.DisputeStage
	// failed marks a capture that did not hold.
	failed bool
	// instalment marks an amount that need not be the whole.
	instalment bool
	none       string
}

// No row is a final yes: under Sales day payout even Refunded is booked in advance.
func confirmed(booking refund.Booking) recordType {
	return recordType{kind: refund.RecordRefund, verdict: refund.VerdictConfirmed, booking: booking}
}

func captured(booking refund.Booking) recordType {
	return recordType{kind: refund.RecordCapture, booking: booking}
}

func chargeback(stage refund.DisputeStage) recordType {
	return recordType{kind: refund.RecordChargeback, stage: stage, booking: refund.BookingSettled}
}

func inInstalments(t recordType) recordType {
	t.instalment = true
	return t
}

var (
	// Adyen tries a failed refund again, so its amount stays held.
	refundFailed   = recordType{kind: refund.RecordRefund, verdict: refund.VerdictRetrying, cause: refund.FailedAtProvider}
	refundRejected = recordType{kind: refund.RecordRefund, verdict: refund.VerdictDeclined}
	captureFailed  = recordType{kind: refund.RecordCapture, failed: true}
	beforeCapture  = recordType{none: "nothing is captured yet, so there is nothing to refund"}
	neverCaptured  = recordType{none: "the payment ended before its capture, and moved no money"}
	ofTheAccount   = recordType{none: "it moves the account's balance, and is no payment, refund or chargeback"}
)

// recordTypes has the types of the Payment accounting and Settlement details reports.
var recordTypes = map[string]recordType{
	"RefundAuthorised":           {kind: refund.RecordRefund, verdict: refund.VerdictPending},
	"SentForRefund":              confirmed(refund.BookingSent),
	"Refunded":                   confirmed(refund.BookingSettled),
	"RefundedBulk":               confirmed(refund.BookingSettled),
	"RefundedExternally":         confirmed(refund.BookingSettled), // through another acquirer
	"RefundedExternallyWithInfo": confirmed(refund.BookingSettled),
	"RefundedInstallment":        inInstalments(confirmed(refund.BookingSettled)),
	"RefundedInInstallments":     inInstalments(confirmed(refund.BookingOther)),
	// The merchant is credited for now, but the shopper has the money.
	"RefundNotCleared":     confirmed(refund.BookingOther),
	"RefundNotProcessed":   confirmed(refund.BookingOther),
	"RefundFailed":         refundFailed,
	"AcquirerRefundFailed": refundFailed,
	"RefundedReversed":     {kind: refund.RecordRefund, verdict: refund.VerdictFailed, cause: refund.Reversed},

	"SentForSettle":             captured(refund.BookingSent),
	"Settled":                   captured(refund.BookingSettled),
	"SettledBulk":               captured(refund.BookingSettled),
	"SettledExternally":         captured(refund.BookingSettled),
	"SettledExternallyWithInfo": captured(refund.BookingSettled),
	"SettledInstallment":        inInstalments(captured(refund.BookingSettled)),
	"SettledInInstallments":     inInstalments(captured(refund.BookingOther)),
	"CaptureFailed":             captureFailed,
	"AcquirerPayoutFailed":      captureFailed,
	"SettledReversed":           {none: "Adyen still waits for the funds, which says nothing of what the shopper paid"},

	"Chargeback":                           chargeback(refund.DisputeChargedBack),
	"ChargebackExternally":                 chargeback(refund.DisputeChargedBack),
	"ChargebackExternallyWithInfo":         chargeback(refund.DisputeChargedBack),
	"SecondChargeback":                     chargeback(refund.DisputeLost),
	"ChargebackReversed":                   chargeback(refund.DisputeReversed),
	"ChargebackReversedExternallyWithInfo": chargeback(refund.DisputeReversed),

	// It tells whether the captures in the reports are all that there can be.
	"Authorised": {kind: refund.RecordAuthorisation},

	"Received": beforeCapture, "AuthorisedPending": beforeCapture, "Retried": beforeCapture,
	"Refused": neverCaptured, "Cancelled": neverCaptured, "Expired": neverCaptured, "Error": neverCaptured,

	"Fee": ofTheAccount, "MerchantPayout": ofTheAccount, "MerchantPayin": ofTheAccount, "Balancetransfer": ofTheAccount,
	"DepositCorrection": ofTheAccount, "InvoiceDeduction": ofTheAccount, "MiscCosts": ofTheAccount,
	"PaymentCost": ofTheAccount, "SettleCost": ofTheAccount, "ReserveAdjustment": ofTheAccount, "ManualCorrected": ofTheAccount,
	"PaidOut": {none: noPayout}, "PaidOutReversed": {none: noPayout},
}

// typeOf says what a row means in its report, and whether that is known.
func (r *reportFormat) typeOf(name string, ourReference bool) (recordType, bool) {
	if r == notProcessed {
		// Every row here is a rejection, RefundNotProcessed too.
		if name = strings.ToLower(name); ourReference || strings.HasPrefix(name, "refund") || strings.HasPrefix(name, "cancelorrefund") {
			return refundRejected, true
		}
		return recordType{none: "a rejected capture or cancel leaves the payment as it was"}, true
	}
	t, known := recordTypes[name]
	for other := range recordTypes {
		if known {
			break
		}
		if known = strings.EqualFold(name, other); known {
			t = recordTypes[other]
		}
	}
	if t.failed && ourReference {
		// Adyen's manual gives this type for a refund that fails before its value
		// date, and only a refund bears our reference.
		return refundFailed, true
	}
	return t, known
}
