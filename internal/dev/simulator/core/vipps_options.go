package core

// VippsOptions switch what ePayment and Recurring leave open.
type VippsOptions struct {
	Recurring202          bool // answer 202 and settle later
	RefuseWithoutFunds    bool // instead of letting the balance go negative; also for the Subscriptions facade
	EchoRefundAmount      bool // ePayment's reply has the refund's amount, not the payment's
	FailsAfterYes         bool // the fates that take back a yes apply, and turn the log's entry to success false
	OmitLogKeys           bool // ePayment's log and webhooks have no idempotencyKey
	RecurringTraceID      bool // Recurring's problems have traceId in place of contextId
	WindowFromReservation bool // Recurring counts its 365 days as ePayment does, not from the capture
}
