package simulator

import (
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
)

// The types that a test needs. Package core describes each.
//
//nolint:revive // an alias needs no comment of its own
type (
	AdyenOptions         = core.AdyenOptions
	UnknownPayment       = core.UnknownPayment
	State                = core.State
	RefundType           = core.RefundType
	Refund               = core.Refund
	Details              = core.Details
	LineItem             = core.LineItem
	Split                = core.Split
	Change               = core.Change
	Post                 = core.Post
	Ledger               = core.Ledger
	Books                = core.Books
	Operation            = core.Operation
	Capture              = core.Capture
	DisputeStage         = core.DisputeStage
	Dispute              = core.Dispute
	EventKind            = core.EventKind
	Event                = core.Event
	FaultKind            = core.FaultKind
	Fault                = core.Fault
	Chaos                = core.Chaos
	SubscriptionsOptions = core.SubscriptionsOptions
	AppOptions           = core.AppOptions
	MollieOptions        = core.MollieOptions
	MollieWebhooks       = core.MollieWebhooks
	Options              = core.Options
	KeyErrors            = core.KeyErrors
	Payment              = core.Payment
	UnpaidStage          = core.UnpaidStage
	Route                = core.Route
	Fate                 = core.Fate
	RetryNotice          = core.RetryNotice
	Registration         = core.Registration
	Cause                = core.Cause
	Kind                 = core.Kind
	VippsOptions         = core.VippsOptions
	Webhook              = core.Webhook
	Delivery             = core.Delivery
)

// AdyenEvent is a webhook made by hand, for SendAdyenEvent.
type AdyenEvent = adyen.Event

// The errors of the controls.
var (
	ErrNotFound = core.ErrNotFound
	ErrConflict = core.ErrConflict
)

// The values of those types.
const (
	UnknownDeclined = core.UnknownDeclined
	UnknownRejected = core.UnknownRejected
	UnknownIgnored  = core.UnknownIgnored

	Queued       = core.Queued
	Postponed    = core.Postponed
	Pending      = core.Pending
	Paid         = core.Paid
	Declined     = core.Declined
	Failed       = core.Failed
	Reversed     = core.Reversed
	Canceled     = core.Canceled
	Referenced   = core.Referenced
	Reversal     = core.Reversal
	Release      = core.Release
	Unreferenced = core.Unreferenced

	OpRefund   = core.OpRefund
	OpRead     = core.OpRead
	OpList     = core.OpList
	OpBalance  = core.OpBalance
	OpCancel   = core.OpCancel
	OpToken    = core.OpToken
	OpWebhooks = core.OpWebhooks

	DisputeFraudAlert       = core.DisputeFraudAlert
	DisputeInquiry          = core.DisputeInquiry
	DisputeNotified         = core.DisputeNotified
	DisputeChargedBack      = core.DisputeChargedBack
	DisputeCommented        = core.DisputeCommented
	DisputeDefended         = core.DisputeDefended
	DisputeUndefended       = core.DisputeUndefended
	DisputeReversed         = core.DisputeReversed
	DisputeWon              = core.DisputeWon
	DisputeSecondChargeback = core.DisputeSecondChargeback
	PrearbitrationOpen      = core.PrearbitrationOpen
	PrearbitrationAccepted  = core.PrearbitrationAccepted
	PrearbitrationDeclined  = core.PrearbitrationDeclined
	PrearbitrationWithdrawn = core.PrearbitrationWithdrawn
	PrearbitrationWon       = core.PrearbitrationWon
	PrearbitrationLost      = core.PrearbitrationLost
	ArbitrationOpen         = core.ArbitrationOpen
	ArbitrationWon          = core.ArbitrationWon
	ArbitrationLost         = core.ArbitrationLost

	PaymentAuthorized = core.PaymentAuthorized
	PaymentAdjusted   = core.PaymentAdjusted
	PaymentCaptured   = core.PaymentCaptured
	CaptureRefused    = core.CaptureRefused
	CaptureFailed     = core.CaptureFailed
	PaymentRecaptured = core.PaymentRecaptured
	PaymentCanceled   = core.PaymentCanceled
	PaymentExpired    = core.PaymentExpired
	PaymentFailed     = core.PaymentFailed
	PaymentDisputed   = core.PaymentDisputed

	RateLimited    = core.RateLimited
	ErrorBefore    = core.ErrorBefore
	HTMLBefore     = core.HTMLBefore
	HangBefore     = core.HangBefore
	Rejected       = core.Rejected
	BookLate       = core.BookLate
	DropReply      = core.DropReply
	HangAfter      = core.HangAfter
	ErrorAfter     = core.ErrorAfter
	HTMLAfter      = core.HTMLAfter
	MissingFields  = core.MissingFields
	WrongAmount    = core.WrongAmount
	WebhookFirst   = core.WebhookFirst
	BrieflyMissing = core.BrieflyMissing

	ClassicWebhooks = core.ClassicWebhooks
	FullWebhooks    = core.FullWebhooks
	SimpleWebhooks  = core.SimpleWebhooks
	NoWebhooks      = core.NoWebhooks

	Off             = core.Off
	ErrorsForgotten = core.ErrorsForgotten
	ErrorsStick     = core.ErrorsStick
	AllErrorsStick  = core.AllErrorsStick

	UnpaidOpen           = core.UnpaidOpen
	UnpaidDue            = core.UnpaidDue
	UnpaidProcessing     = core.UnpaidProcessing
	FateNormal           = core.FateNormal
	FateDeclined         = core.FateDeclined
	FateDeclinedLate     = core.FateDeclinedLate
	FateDeclinedAfterYes = core.FateDeclinedAfterYes
	FateFailsAfterYes    = core.FateFailsAfterYes
	FateReversed         = core.FateReversed
	FateNoVerdict        = core.FateNoVerdict
	FatePending          = core.FatePending

	RetrySameReference = core.RetrySameReference
	RetryNewReference  = core.RetryNewReference
	RetrySilently      = core.RetrySilently

	CauseUnknownPayment = core.CauseUnknownPayment
	CauseNotCaptured    = core.CauseNotCaptured
	CauseCurrency       = core.CauseCurrency
	CauseNotRefundable  = core.CauseNotRefundable
	CauseInstant        = core.CauseInstant
	CauseExpired        = core.CauseExpired
	CauseBadAmount      = core.CauseBadAmount
	CauseNothingLeft    = core.CauseNothingLeft
	CauseTooMuch        = core.CauseTooMuch
	CauseDuplicate      = core.CauseDuplicate
	CauseNoFunds        = core.CauseNoFunds
	CauseCaptured       = core.CauseCaptured
	CauseEnded          = core.CauseEnded
	CauseInParts        = core.CauseInParts
	CauseNoLineItems    = core.CauseNoLineItems
	CauseWhichCapture   = core.CauseWhichCapture
	CauseRouting        = core.CauseRouting
	CauseFate           = core.CauseFate

	Mollie                 = core.Mollie
	MollieV1               = core.MollieV1
	Adyen                  = core.Adyen
	MobilePaySubscriptions = core.MobilePaySubscriptions
	MobilePayApp           = core.MobilePayApp
	VippsEPayment          = core.VippsEPayment
	VippsRecurring         = core.VippsRecurring
)
