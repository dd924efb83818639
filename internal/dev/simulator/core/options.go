package core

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

// Day is the unit of refund windows.
const Day = 24 * time.Hour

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
	Reports       ReportOptions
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

func (o Options) check(kind Kind) error {
	if kind == MollieV1 {
		if err := oneOf("Mollie.Webhooks", o.Mollie.Webhooks, ClassicWebhooks, NoWebhooks); err != nil {
			return err
		}
	}
	return errors.Join(
		oneOf("KeyErrors", o.KeyErrors, "", ErrorsForgotten, ErrorsStick, AllErrorsStick),
		oneOf("Mollie.Webhooks", o.Mollie.Webhooks, ClassicWebhooks, BothWebhooks, FullWebhooks, SimpleWebhooks, NoWebhooks),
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
