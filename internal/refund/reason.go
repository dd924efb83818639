package refund

import "fmt"

// Code says why a refund is in its status. It means the same for every provider.
type Code string

// The codes; docs/api.md explains each.
const (
	AlreadyRefunded        Code = "already_refunded"
	AmountExceedsRemaining Code = "amount_exceeds_remaining"
	PaymentNotFound        Code = "payment_not_found"
	NotRefundable          Code = "not_refundable"
	DeclinedByProvider     Code = "declined_by_provider"
	WindowExpired          Code = "window_expired"
	InstantTransfer        Code = "instant_transfer"
	InsufficientFunds      Code = "insufficient_funds"
	NotCaptured            Code = "not_captured"
	Disputed               Code = "disputed"
	InvalidAmount          Code = "invalid_amount"
	AmountRequired         Code = "amount_required"
	CurrencyMismatch       Code = "currency_mismatch"
	DuplicateGuard         Code = "duplicate_guard"
	IssuerDeclined         Code = "issuer_declined"
	FailedAtProvider       Code = "failed_at_provider"
	Reversed               Code = "reversed"
	OutcomeUnknown         Code = "outcome_unknown"
	ProviderMisconfigured  Code = "provider_misconfigured"
	ProviderUnavailable    Code = "provider_unavailable"
	InvalidDestination     Code = "invalid_destination"
	AmountMismatch         Code = "amount_mismatch"
	ApprovalRequired       Code = "approval_required"
	Rejected               Code = "rejected"
	Withdrawn              Code = "withdrawn"
	CanceledAtProvider     Code = "canceled_at_provider"
	ResolvedByOperator     Code = "resolved_by_operator"
)

// Reason explains a status in our words and, where it gave any, the provider's.
type Reason struct {
	Code            Code   `json:"code"`
	Message         string `json:"message"`
	ProviderCode    string `json:"provider_code"`
	ProviderMessage string `json:"provider_message"`
}

func because(code Code, format string, args ...any) *Reason {
	return &Reason{Code: code, Message: fmt.Sprintf(format, args...)}
}
