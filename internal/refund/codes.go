package refund

// Codes lists every code.
var Codes = []Code{
	AlreadyRefunded, AmountExceedsRemaining, PaymentNotFound, NotRefundable, DeclinedByProvider, WindowExpired,
	InstantTransfer, InsufficientFunds, NotCaptured, Disputed, DisputeUndecided, InvalidAmount,
	AmountRequired, CurrencyMismatch, DuplicateGuard, IssuerDeclined, FailedAtProvider, Reversed,
	OutcomeUnknown, ProviderMisconfigured, ProviderUnavailable, InvalidDestination, AmountMismatch, ApprovalRequired,
	Rejected, Withdrawn, CanceledAtProvider, ResolvedByOperator,
}
