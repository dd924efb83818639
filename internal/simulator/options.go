package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Off disables GuardWindow, RateWindow or RefundWindow, where zero means the default.
const Off time.Duration = -1

const day = 24 * time.Hour

// Options tune a simulator. The zero value has the real provider's limits and
// short delays. A kind ignores the options that do not concern it.
type Options struct {
	// Now is the clock for ages, expiries and a refund's steps; while it stands
	// still, only steps without delay happen. It is called with the books
	// locked. Hangs and webhook retries always take real time.
	Now func() time.Time
	// StateFile keeps books, keys, tokens and unsent webhooks across restarts.
	StateFile string

	KeyLifetime     time.Duration // default: Mollie 1 h, Adyen 7 days, others 24 h
	TokenLifetime   time.Duration // default: Subscriptions 5 min, Vipps 1 h
	GuardWindow     time.Duration // Mollie refuses an equal amount for this long; default 1 h
	RateWindow      time.Duration // period of the per-payment limits of Vipps and the facade; default 1 min
	RefundWindow    time.Duration // oldest refundable payment; default: the provider's
	SettleDelay     time.Duration // from acceptance to the yes; default none
	LateDelay       time.Duration // until a late decline, failure or reversal; default 300 ms
	ListLag         time.Duration // until a new refund shows in lists and logs; default none
	WebhookRetryGap time.Duration // first gap, growing to eight times that; default 200 ms
	PageSize        int           // cap on a page, whatever the caller asks for

	Minimum   decimal.Decimal // smallest refund; default: the provider's
	Margin    decimal.Decimal // how far refunds may exceed the captured amount
	NoCap     bool            // pay any amount, so that only the caller prevents over-refunds
	KeyErrors KeyErrors

	ProviderID              string // Subscriptions and Recurring
	CanceledAgreementBlocks bool   // a canceled agreement's payments cannot be refunded

	Mollie        MollieOptions
	Adyen         AdyenOptions
	Subscriptions SubscriptionsOptions
	App           AppOptions
	Vipps         VippsOptions
}

// KeyErrors says which error replies are stored under an idempotency key and
// replayed. The default is ErrorsStick for Vipps and ErrorsForgotten elsewhere.
type KeyErrors string

// The choices for Options.KeyErrors.
const (
	ErrorsForgotten KeyErrors = "forgotten"
	ErrorsStick     KeyErrors = "stick"     // refusals and validation errors
	AllErrorsStick  KeyErrors = "stick_all" // also 429, and 5xx before booking
)

// MollieOptions switch what Mollie leaves open or sets per account.
type MollieOptions struct {
	Webhooks                  MollieWebhooks
	BalanceCall               bool // hand out an access token that can read balances
	OverRefund                bool // allow EUR 25 above the payment, except for cards and PayPal
	CanceledReadsNotFound     bool // reading a canceled refund gives 404
	CanceledUnlisted          bool // lists leave canceled refunds out
	ChargebackLowersRemaining bool
	QueueLate                 bool // short of funds, answer pending and turn queued at settlement
	GuardIgnoresEnded         bool // canceled and failed refunds do not trip the same-amount guard
	AccessTokenOnly           bool // hand out the access token in place of the API key
	RequireProfile            bool // listing all refunds with the access token takes a profileId
}

// MollieWebhooks picks the style of webhook. Version 1 has only classic or none.
type MollieWebhooks string

// The choices for MollieOptions.Webhooks.
const (
	ClassicWebhooks MollieWebhooks = ""
	FullWebhooks    MollieWebhooks = "full"   // next-gen, with the refund embedded
	SimpleWebhooks  MollieWebhooks = "simple" // next-gen, ids only
	NoWebhooks      MollieWebhooks = "none"
)

// AdyenOptions switch what Adyen leaves open or sets per account.
type AdyenOptions struct {
	UnknownPayment       UnknownPayment
	ManualCapture        bool // methods that can be captured apart get a CAPTURE too
	BalanceCall          bool
	WrappedBalance       bool     // the balance comes inside merchantBalancesOverview
	OmitReference        bool     // no merchantReference on REFUND_FAILED, REFUNDED_REVERSED, CANCEL_OR_REFUND
	OmitAction           bool     // no modification.action on CANCEL_OR_REFUND
	NewReversedReference bool     // REFUNDED_REVERSED has a pspReference of its own
	InProgress422        bool     // error 704 comes as 422 instead of 409
	PostponeRefunds      bool     // a refund of an uncaptured payment gets POSTPONED_REFUND and waits
	OmitDisputedPayment  bool     // no originalReference on the late events of a dispute, as until the account asks for it
	ExpireAsModification bool     // EXPIRE has a pspReference of its own, and the payment as originalReference
	Stores               []string // the stores that a refund may name; default: any
}

// UnknownPayment is Adyen's answer to a well-formed reference it does not know.
type UnknownPayment string

// The choices for AdyenOptions.UnknownPayment.
const (
	UnknownDeclined UnknownPayment = ""         // 201, then a failing webhook
	UnknownRejected UnknownPayment = "rejected" // 422
	UnknownIgnored  UnknownPayment = "ignored"  // 201, then nothing
)

// SubscriptionsOptions switch what MobilePay Subscriptions leaves open.
type SubscriptionsOptions struct {
	Facade                 bool // 200 means refunded, errors come at once, no callback
	SnakeCaseList          bool
	ListHidesRequested     bool
	ListHidesDeclined      bool
	ListOmitsExternalID    bool
	SingleUseRefreshTokens bool
	APIKeyCallbacks        bool // instead of Basic auth
}

// AppOptions switch what MobilePay App Payments leaves open.
type AppOptions struct {
	// ProcessingErrorPays makes a FateDeclined refund whose reason is
	// processing_error move the money all the same.
	ProcessingErrorPays bool
}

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

func (o Options) check(kind Kind) error {
	if kind == MollieV1 {
		if err := oneOf("Mollie.Webhooks", o.Mollie.Webhooks, ClassicWebhooks, NoWebhooks); err != nil {
			return err
		}
	}
	return errors.Join(
		oneOf("KeyErrors", o.KeyErrors, "", ErrorsForgotten, ErrorsStick, AllErrorsStick),
		oneOf("Mollie.Webhooks", o.Mollie.Webhooks, ClassicWebhooks, FullWebhooks, SimpleWebhooks, NoWebhooks),
		oneOf("Adyen.UnknownPayment", o.Adyen.UnknownPayment, UnknownDeclined, UnknownRejected, UnknownIgnored),
	)
}

// withDefaults fills in the defaults that are the same for every kind.
func (o Options) withDefaults() Options {
	o.GuardWindow = cmp.Or(o.GuardWindow, time.Hour)
	o.RateWindow = cmp.Or(o.RateWindow, time.Minute)
	o.LateDelay = cmp.Or(o.LateDelay, 300*time.Millisecond)
	o.WebhookRetryGap = cmp.Or(o.WebhookRetryGap, 200*time.Millisecond)
	return o
}

func oneOf[T ~string](name string, value T, allowed ...T) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return fmt.Errorf("%s is %q: use one of %q", name, value, allowed)
}

func (s *Simulator) now() time.Time {
	if s.opts.Now != nil {
		return s.opts.Now()
	}
	return time.Now()
}

// pageSize applies Options.PageSize to the size a caller asked for.
func (s *Simulator) pageSize(asked int) int {
	if s.opts.PageSize > 0 {
		return min(asked, s.opts.PageSize)
	}
	return asked
}
