package adyen

import "refundflow/internal/refund"

// effect is what an event code does. One with no kind says why it does nothing.
type effect struct {
	kind  refund.EventKind
	stage refund.DisputeStage
	none  string
}

func dispute(stage refund.DisputeStage) effect {
	return effect{kind: refund.EventDispute, stage: stage}
}

const (
	noBankDetails = "it changes a payer's stored bank details, and no payment"
	noPayout      = "a payout is not a refund, and belongs to no payment"
	noOrder       = "each payment of an order has an AUTHORISATION of its own"
	noRescue      = "each retry is a payment with an AUTHORISATION of its own"
)

// effects has every event code of Adyen's Standard webhooks. verdict.go says
// what each of those about refunds means.
var effects = map[string]effect{
	"AUTHORISATION":            {kind: refund.EventAuthorised},
	"AUTHORISATION_ADJUSTMENT": {kind: refund.EventAdjusted},
	"CAPTURE":                  {kind: refund.EventCaptured},
	"CAPTURE_FAILED":           {kind: refund.EventCaptureFailed},
	"CANCELLATION":             {kind: refund.EventVoided},
	"TECHNICAL_CANCEL":         {kind: refund.EventVoided},
	"EXPIRE":                   {kind: refund.EventExpired},
	"OFFER_CLOSED":             {kind: refund.EventRefused},

	"REFUND":            {kind: refund.EventRefund},
	"CANCEL_OR_REFUND":  {kind: refund.EventRefund},
	"REFUND_WITH_DATA":  {kind: refund.EventRefund},
	"REFUND_FAILED":     {kind: refund.EventRefund},
	"REFUNDED_REVERSED": {kind: refund.EventRefund},
	"POSTPONED_REFUND":  {kind: refund.EventRefund},

	"NOTIFICATION_OF_FRAUD":             dispute(refund.DisputeInquiry),
	"REQUEST_FOR_INFORMATION":           dispute(refund.DisputeInquiry),
	"NOTIFICATION_OF_CHARGEBACK":        dispute(refund.DisputeOpen),
	"CHARGEBACK":                        dispute(refund.DisputeChargedBack),
	"DISPUTE_OPENED_WITH_CHARGEBACK":    dispute(refund.DisputeChargedBack),
	"CHARGEBACK_REVERSED":               dispute(refund.DisputeReversed),
	"PREARBITRATION_OPEN":               dispute(refund.DisputeReversed),
	"PREARBITRATION_DECLINED":           dispute(refund.DisputeReversed),
	"SCHEME_ARBITRATION":                dispute(refund.DisputeReversed),
	"ISSUER_RESPONSE_TIMEFRAME_EXPIRED": dispute(refund.DisputeWon),
	"PREARBITRATION_ISSUER_WITHDRAWN":   dispute(refund.DisputeWon),
	"PREARBITRATION_WON":                dispute(refund.DisputeWon),
	"SCHEME_ARBITRATION_WON":            dispute(refund.DisputeWon),
	"DISPUTE_DEFENSE_PERIOD_ENDED":      dispute(refund.DisputeLost),
	"SECOND_CHARGEBACK":                 dispute(refund.DisputeLost),
	"PREARBITRATION_ACCEPTED":           dispute(refund.DisputeLost),
	"PREARBITRATION_LOST":               dispute(refund.DisputeLost),
	"SCHEME_ARBITRATION_LOST":           dispute(refund.DisputeLost),

	"REPORT_AVAILABLE": {kind: refund.EventReport},

	"INFORMATION_SUPPLIED": {none: "a defence leaves the dispute at its stage until the issuer answers"},
	"ISSUER_COMMENTS":      {none: "it holds only the issuer's free text, which may be personal"},
	"REFUND_NOT_CLEARED":   {none: "the payer has the money, so the REFUND stands, although Adyen has not settled it"},
	"PENDING":              {none: "the AUTHORISATION that follows says whether it was paid"},
	"DONATION":             {none: "a donation is a payment to a charity's account"},
	"DISABLE_RECURRING":    {none: "removing a token moves no money"},
	"MANUAL_REVIEW_ACCEPT": {none: "the payment goes on as it was authorised"},
	"MANUAL_REVIEW_REJECT": {none: "the CANCEL_OR_REFUND that follows says what became of the money"},
	"VOID_PENDING_REFUND":  {none: "it cancels a refund made at a terminal, and does not name a payment for certain"},
	"AUTHENTICATION":       {none: "authenticating a payer reserves no money"},
	"HANDLED_EXTERNALLY":   {none: "money that Adyen did not handle cannot be refunded through it"},
	"RECURRING_CONTRACT":   {none: "storing a token moves no money"},
	"AUTORESCUE":           {none: noRescue},
	"CANCEL_AUTORESCUE":    {none: noRescue},
	"ORDER_OPENED":         {none: noOrder},
	"ORDER_CLOSED":         {none: noOrder},
	"PAIDOUT_REVERSED":     {none: noPayout},
	"PAYOUT_DECLINE":       {none: noPayout},
	"PAYOUT_EXPIRE":        {none: noPayout},
	"PAYOUT_THIRDPARTY":    {none: noPayout},

	"AUTORESCUE_NEXT_ATTEMPT":                    {none: noRescue},
	"ACH_NOTIFICATION_OF_CHANGE":                 {none: noBankDetails},
	"DIRECT_DEBIT_NOTICE_OF_CHANGE_NOTIFICATION": {none: noBankDetails},
}
