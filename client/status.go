package client

// Status is where a refund stands.
type Status string

// The statuses. docs/api.md explains each.
const (
	Requested        Status = "requested"
	AwaitingApproval Status = "awaiting_approval"
	Queued           Status = "queued"
	Pending          Status = "pending"
	NeedsReview      Status = "needs_review"
	Succeeded        Status = "succeeded"
	Declined         Status = "declined"
	Failed           Status = "failed"
	Canceled         Status = "canceled"
)

// Ended reports whether the refund has an outcome. A provider's later word can
// still change which, as when a bank returns the money.
func (s Status) Ended() bool {
	return s == Succeeded || s == Declined || s == Failed || s == Canceled
}

// Reason explains a status in Refundflow's words and, if it gave any, the provider's.
type Reason struct {
	Code            ReasonCode `json:"code"`
	Message         string     `json:"message"`
	ProviderCode    string     `json:"provider_code"`
	ProviderMessage string     `json:"provider_message"`
	ProviderTraceID string     `json:"provider_trace_id,omitempty"`
}

// ReasonCode says why a refund is in its status. It means the same for every provider.
type ReasonCode string

// The reason codes. docs/api.md explains each.
const (
	ReasonAfterRewind            ReasonCode = "after_rewind"
	ReasonAlreadyRefunded        ReasonCode = "already_refunded"
	ReasonAmountExceedsRemaining ReasonCode = "amount_exceeds_remaining"
	ReasonAmountMismatch         ReasonCode = "amount_mismatch"
	ReasonAmountRequired         ReasonCode = "amount_required"
	ReasonApprovalRequired       ReasonCode = "approval_required"
	ReasonCanceledAtProvider     ReasonCode = "canceled_at_provider"
	ReasonCurrencyMismatch       ReasonCode = "currency_mismatch"
	ReasonDeclinedByProvider     ReasonCode = "declined_by_provider"
	ReasonDisputeOpen            ReasonCode = "dispute_open"
	ReasonDisputed               ReasonCode = "disputed"
	ReasonDuplicateGuard         ReasonCode = "duplicate_guard"
	ReasonFailedAtProvider       ReasonCode = "failed_at_provider"
	ReasonFollowsOverride        ReasonCode = "follows_override"
	ReasonInstantTransfer        ReasonCode = "instant_transfer"
	ReasonInsufficientFunds      ReasonCode = "insufficient_funds"
	ReasonInvalidAmount          ReasonCode = "invalid_amount"
	ReasonInvalidDestination     ReasonCode = "invalid_destination"
	ReasonIssuerDeclined         ReasonCode = "issuer_declined"
	ReasonLostRefund             ReasonCode = "lost_refund"
	ReasonNotCaptured            ReasonCode = "not_captured"
	ReasonNotRefundable          ReasonCode = "not_refundable"
	ReasonOutcomeUnknown         ReasonCode = "outcome_unknown"
	ReasonPaymentNotFound        ReasonCode = "payment_not_found"
	ReasonPossibleDuplicate      ReasonCode = "possible_duplicate"
	ReasonProviderMisconfigured  ReasonCode = "provider_misconfigured"
	ReasonProviderUnavailable    ReasonCode = "provider_unavailable"
	ReasonRejected               ReasonCode = "rejected"
	ReasonResolvedByOperator     ReasonCode = "resolved_by_operator"
	ReasonReversed               ReasonCode = "reversed"
	ReasonWindowExpired          ReasonCode = "window_expired"
	ReasonWithdrawn              ReasonCode = "withdrawn"
)
