package refund

import (
	"cmp"
	"fmt"
)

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
	DisputeUndecided       Code = "dispute_open"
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
	PossibleDuplicate      Code = "possible_duplicate"
	FollowsOverride        Code = "follows_override"
	LostRefund             Code = "lost_refund"
	AfterRewind            Code = "after_rewind"
	Rejected               Code = "rejected"
	Withdrawn              Code = "withdrawn"
	CanceledAtProvider     Code = "canceled_at_provider"
	ResolvedByOperator     Code = "resolved_by_operator"
)

// Codes lists every code.
var Codes = []Code{
	AlreadyRefunded, AmountExceedsRemaining, PaymentNotFound, NotRefundable, DeclinedByProvider, WindowExpired,
	InstantTransfer, InsufficientFunds, NotCaptured, Disputed, DisputeUndecided, InvalidAmount,
	AmountRequired, CurrencyMismatch, DuplicateGuard, IssuerDeclined, FailedAtProvider, Reversed,
	OutcomeUnknown, ProviderMisconfigured, ProviderUnavailable, InvalidDestination, AmountMismatch, ApprovalRequired,
	PossibleDuplicate, FollowsOverride, LostRefund, AfterRewind, Rejected, Withdrawn, CanceledAtProvider, ResolvedByOperator,
}

// Reason explains a status in our words and, where it gave any, the provider's.
type Reason struct {
	Code            Code   `json:"code"`
	Message         string `json:"message"`
	ProviderCode    string `json:"provider_code"`
	ProviderMessage string `json:"provider_message"`
	ProviderTraceID string `json:"provider_trace_id,omitempty" doc:"How the provider's support finds the call that failed"`
}

func because(code Code, format string, args ...any) *Reason {
	return &Reason{Code: code, Message: fmt.Sprintf(format, args...)}
}

// What a code means, for a reason that has only the provider's words.
var meanings = map[Code]string{
	AlreadyRefunded:        "The payment is already fully refunded.",
	AmountExceedsRemaining: "The amount is more than remains on the payment.",
	PaymentNotFound:        "The provider knows no such payment.",
	NotRefundable:          "The payment cannot be refunded.",
	DeclinedByProvider:     "The provider declined the refund.",
	WindowExpired:          "The payment is too old to be refunded.",
	InstantTransfer:        "An instantly transferred payment cannot be refunded.",
	InsufficientFunds:      "The account's balance does not cover the refund.",
	NotCaptured:            "The payment has not been captured.",
	Disputed:               "A chargeback has taken the money that this refund would return.",
	InvalidAmount:          "The provider does not accept this amount.",
	CurrencyMismatch:       "The currency is not the payment's.",
	DuplicateGuard:         "The provider refuses a second refund of the same amount for a while.",
	IssuerDeclined:         "The payer's bank declined the refund.",
	FailedAtProvider:       "The refund failed after the provider had accepted it.",
	Reversed:               "The money was sent and came back.",
	OutcomeUnknown:         "We do not know whether the provider made this refund.",
	ProviderMisconfigured:  "The provider refuses this account's credentials or settings.",
	ProviderUnavailable:    "The provider cannot take the request now.",
	InvalidDestination:     "The provider does not accept the destination.",
	CanceledAtProvider:     "The refund was canceled at the provider.",
}

func (r *Reason) explained() *Reason {
	if r == nil || r.Message != "" {
		return r
	}
	full := *r
	full.Message = meanings[r.Code]
	return &full
}

// or gives a reason that has no code a general one.
func (r Reason) or(general Code) *Reason {
	r.Code = cmp.Or(r.Code, general)
	return &r
}

// CodeOf returns a reason's code, or "" if there is no reason.
func CodeOf(r *Reason) Code {
	if r == nil {
		return ""
	}
	return r.Code
}
