// Package providers defines what Refundflow needs from a payment provider, and
// the HTTP client that adapters share. Each company has a package below this one.
//
// An adapter translates and nothing more. It never retries a call that moves
// money and keeps no record of refunds: the rules in package refund do both.
package providers

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Provider is one account at one provider. It is safe for concurrent use.
type Provider interface {
	// Traits declares what the provider guarantees and allows.
	Traits() refund.Traits
	// Identity says which account at the provider the settings lead to.
	Identity() Identity
	// Refund sends one request for a refund and classifies how it ended. When
	// in doubt the outcome is refund.Unknown.
	Refund(ctx context.Context, call Call) refund.Result
	// Webhook authenticates and parses a delivery, without I/O. Its error wraps
	// ErrUnauthentic or ErrMalformed, is shown to the sender, and is only for what
	// anyone could have sent. A provider repeats a refused delivery and holds up
	// those behind it, so whatever it sends that is of no use is a stray event.
	Webhook(header http.Header, body []byte) ([]refund.Event, error)
	// Check tries the credentials without moving money.
	Check(ctx context.Context) error
}

// Unusable is the event for a delivery from the provider that cannot be read.
func Unusable(body []byte, why string) refund.Event {
	return refund.Event{ID: "unusable:" + Fingerprint(string(body)), Kind: refund.EventStray, Name: "unreadable", Why: why}
}

// Reader is a Provider whose payments can be read.
type Reader interface {
	// Read returns the payment with all its refunds, from every page, or an
	// error: never a part. awaited holds the provider's ids of our unfinished
	// refunds; an adapter that can fetch one that the list omits does so.
	Read(ctx context.Context, payment Payment, awaited []string) (refund.Snapshot, error)
}

// BriefReader is a Reader that can often do with fewer requests. ReadBriefly is not
// used to look for a request whose reply was lost.
type BriefReader interface {
	ReadBriefly(ctx context.Context, payment Payment, awaited []string) (refund.Snapshot, error)
}

// Balancer is a Provider that may know the funds that refunds draw on.
type Balancer interface {
	// Balance returns ErrNoBalance if the account is not set up for the call or
	// holds no balance in the currency.
	Balance(ctx context.Context, currency string) (decimal.Decimal, error)
}

// Canceler is a Provider that lets an accepted refund be withdrawn.
type Canceler interface {
	// Cancel returns nil only if the refund is now certainly canceled, and
	// ErrTooLate if it certainly cannot be.
	Cancel(ctx context.Context, payment Payment, refundID string) error
}

// Payment addresses a payment at its provider.
type Payment struct {
	ID          string
	AgreementID string
}

// Call is one request for a refund. Sending an attempt again repeats it exactly.
type Call struct {
	Kind    refund.Kind
	Payment Payment
	Money   refund.Money
	// Facts is what we knew of the payment when the attempt began.
	Facts refund.PaymentFacts
	// Key is the attempt's idempotency key, a UUID.
	Key string
	// Reference names the attempt in at most 40 of the characters A-Z, a-z, 0-9,
	// _ and -. The adapter puts it where reads and webhooks will echo it.
	Reference string
	// Description is the merchant's text, of any script; it may be empty.
	Description string
	// Reason is empty, fraud, customer_request, return, duplicate or other.
	Reason string
	// Destination is set for an unreferenced refund.
	Destination *refund.Destination
	// Details holds only what Traits.Details declares. It may be nil.
	Details *refund.Details
}

// Ordinary fails for any kind but a refund of a captured payment, so that a
// provider without the other kinds never sends one as something else.
func (c Call) Ordinary() error {
	if c.Kind != refund.KindRefund && c.Kind != "" {
		return fmt.Errorf("the provider has no refunds of kind %q", c.Kind)
	}
	return nil
}

// Errors that callers act on. Any other error from a read, but ErrRejected,
// means "try later". No error holds a secret or personal data.
var (
	ErrPaymentNotFound = errors.New("the provider knows no such payment")
	ErrMisconfigured   = errors.New("the provider refuses this account's settings")
	ErrNoBalance       = errors.New("no balance can be read")
	ErrTooLate         = errors.New("the provider can no longer cancel the refund")
	ErrUnauthentic     = errors.New("the webhook is not authentic")
	ErrMalformed       = errors.New("the webhook is malformed")
)
