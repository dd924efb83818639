package refund

import (
	"time"

	"github.com/shopspring/decimal"
)

// Verdict is what a provider says of one refund.
type Verdict string

// The verdicts. An adapter maps a status that it has never seen to VerdictPending.
const (
	VerdictPending   Verdict = "pending"   // taken on, no outcome yet
	VerdictQueued    Verdict = "queued"    // taken on; the provider itself waits for funds
	VerdictConfirmed Verdict = "confirmed" // a yes that the provider can still take back
	VerdictPaid      Verdict = "paid"      // a final yes
	VerdictDeclined  Verdict = "declined"  // refused; no money moved
	VerdictCanceled  Verdict = "canceled"  // withdrawn before it ran
	VerdictFailed    Verdict = "failed"    // bounced or reversed for good; the money is back
	VerdictRetrying  Verdict = "retrying"  // failed, but the provider may try again by itself
)

// Report is a provider's word on one refund, ours or anyone's, from a reply, a
// read or a webhook.
type Report struct {
	// ID is the provider's id for the refund, stable across reports. It is empty
	// only in the reply to a call that returns none.
	ID string `json:"id,omitempty"`
	// Reference and Key are the attempt's, as far as the provider echoes them.
	Reference string  `json:"reference,omitempty"`
	Key       string  `json:"key,omitempty"`
	Verdict   Verdict `json:"verdict"`
	// Money is what the provider states, never a copy of what was asked. An
	// amount or currency that it does not state is left empty.
	Money Money `json:"money"`
	// Reason goes with a no. Its Code is empty when the provider names no cause
	// here but will in a webhook.
	Reason Reason `json:"reason,omitzero"`
	// At is set only by providers whose verdicts can flip back and forth, and is
	// their time for the event: only a later report overturns an earlier one.
	At time.Time `json:"at,omitzero"`
	// Missing marks a verdict that rests only on the provider not finding the
	// refund. It counts once a second read has said the same.
	Missing bool `json:"missing,omitempty"`
	// By is the person who gave it in a file, until the provider says the same.
	By string `json:"by,omitempty" hidden:"true"`
	// MadeAt is when the provider made the refund; zero if it does not say.
	MadeAt time.Time `json:"made_at,omitzero" hidden:"true"`
}

// PaymentState says whether a payment has money to give back.
type PaymentState string

// The payment states.
const (
	PaymentUnknown    PaymentState = ""           // we have heard nothing of it
	PaymentUnpaid     PaymentState = "unpaid"     // failed, expired, canceled, or not begun by the payer
	PaymentPending    PaymentState = "pending"    // under way, such as a due charge; it may yet be paid
	PaymentAuthorised PaymentState = "authorised" // reserved; a capture may follow
	PaymentCaptured   PaymentState = "captured"
)

// Snapshot is a payment as read from its provider.
type Snapshot struct {
	// PaymentID is the id that the provider shows, if it shows one.
	PaymentID string
	State     PaymentState
	// Money is the captured amount. It is the reserved one while State is
	// PaymentAuthorised, and the one asked of the payer while it is
	// PaymentPending. Its currency is empty if the provider does not give it.
	Money Money
	// Method is the provider's word for how it was paid, such as ideal or klarna.
	Method string
	// Captures lists the parts of Money, if the provider names them. A list that
	// does not add up to Money is set aside.
	Captures []Capture
	// Uncaptured is what is still reserved beside a partial capture, whose State
	// is PaymentCaptured. A refund that needs some of it waits for its capture.
	Uncaptured decimal.Decimal
	// ChargedBack is the provider's total of what disputes have taken. Whatever
	// Disputes does not account for counts as one more dispute that is lost.
	ChargedBack decimal.Decimal
	// Disputes lists the payment's disputes, if the provider names them.
	Disputes []Dispute
	// Remaining is the provider's own figure for what can still be refunded, if
	// it has one. It only ever lowers ours.
	Remaining decimal.NullDecimal
	// PaidAt starts the refund period; zero if not known.
	PaidAt time.Time
	// MaxAge replaces Traits.MaxAge for this payment's method, if not zero.
	MaxAge time.Duration
	// NotRefundable is set when the method or the provider rules out any refund.
	NotRefundable *Reason
	// Routed is the part that went to a marketplace's sellers.
	Routed decimal.Decimal
	// OwnFunds is true when refunds do not draw on the account's balance.
	OwnFunds bool
	// Refunds are all refunds on the payment, whoever made them.
	Refunds []Report
	// Arrived are the keys of requests that the provider has a record of, but no
	// verdict on that can be trusted.
	Arrived []string
	// Unsuccessful are the requests that the provider's log shows as not paid.
	Unsuccessful []Report
}

// EventKind says what a webhook is about.
type EventKind string

// The event kinds.
const (
	EventRefund        EventKind = "refund"         // Report holds a verdict
	EventCue           EventKind = "cue"            // something changed: read the provider
	EventAuthorised    EventKind = "authorised"     // Money is reserved
	EventAdjusted      EventKind = "adjusted"       // Money is reserved in place of what was
	EventRefused       EventKind = "refused"        // a try at paying came to nothing
	EventCaptured      EventKind = "captured"       // Money is captured; captures add up
	EventCaptureFailed EventKind = "capture_failed" // the capture EntryID did not hold
	EventVoided        EventKind = "voided"         // what is not captured is released
	EventExpired       EventKind = "expired"        // Money of the reservation has lapsed
	EventDispute       EventKind = "dispute"        // Dispute has reached a stage
	EventReport        EventKind = "report"         // the report named EntryID, which the provider has signed, was announced at At
	EventStray         EventKind = "stray"          // not this account's to book, for the reason Why
	EventOther         EventKind = "other"          // of no concern to refunds
)

// Event is one item of a webhook. It is stored, so it holds no personal data.
type Event struct {
	// ID is equal for two deliveries that say the same, and differs otherwise.
	ID   string    `json:"id"`
	Kind EventKind `json:"kind"`
	// Name is the provider's word for the event, such as REFUND_FAILED.
	Name string `json:"name"`
	// Unsigned marks a cue or a stray that no signature vouches for.
	Unsigned bool `json:"unsigned,omitempty"`
	// PaymentID may be empty if Report.ID or Report.Reference names a refund.
	PaymentID string `json:"payment_id,omitempty"`
	Report    Report `json:"report,omitzero"`
	// EntryID, Money and At describe an event about the payment itself.
	EntryID string    `json:"entry_id,omitempty"`
	Money   Money     `json:"money,omitzero"`
	At      time.Time `json:"at,omitzero"`
	// Method and Capturing say how it was paid, and what follows an authorisation.
	Method    string    `json:"method,omitempty"`
	Capturing Capturing `json:"capturing,omitempty"`
	Dispute   Dispute   `json:"dispute,omitzero"`
	// Why says, for people, why the event is not booked.
	Why string `json:"why,omitempty"`
}

// Outcome is how a call that asks for a refund ended.
type Outcome string

// The outcomes. The zero value is Unknown, so that a forgotten case is safe.
const (
	Unknown      Outcome = ""              // money may have moved
	Accepted     Outcome = "accepted"      // the provider has the refund
	Refused      Outcome = "refused"       // the provider looked at it and said no
	NotPerformed Outcome = "not_performed" // certainly not acted on; trying again is safe
)

// Result is the end of one call.
type Result struct {
	Outcome Outcome
	// Report is set when the outcome is Accepted.
	Report Report
	// Reason is set otherwise. A refusal for InsufficientFunds, NotCaptured or
	// DuplicateGuard queues the refund; any other declines it.
	Reason Reason
	// RetryAfter is the pause that the provider asked for, if any.
	RetryAfter time.Duration
	// TraceID is the provider's id for the call, if its reply had one.
	TraceID string
}

// Traits is what a provider declares about itself. The rules act on these and
// never on a provider's name.
type Traits struct {
	// KeyLifetime is how long after its first use an idempotency key surely
	// stops a second payment. With zero, a request is never sent again.
	KeyLifetime time.Duration
	// KeyScope fingerprints whatever must stay the same for a key to be
	// recognised, such as the endpoint or the credential. It is stored, and is
	// empty where requests carry no key.
	KeyScope string
	// KeyOnly is true when a request has no place for the attempt's reference.
	KeyOnly bool
	// Decimals gives the decimals that the provider takes for a currency, and
	// whether it takes the currency at all.
	Decimals func(currency string) (int32, bool)
	// Minimum is the smallest refund, in major units; zero for none.
	Minimum decimal.Decimal
	// MaxAge is how long after a payment it can be refunded; zero for no limit.
	MaxAge time.Duration
	// Currency is assumed when neither request nor payment names one.
	Currency string
	// OverRefund is how far above the payment an explicit amount may go.
	OverRefund Money
	// BalanceCall is true when the account is set up to read its balance.
	BalanceCall bool
	// OwnQueue is true when the provider waits for funds instead of refusing.
	OwnQueue bool
	// Details says what a request can carry beside its amount, and what it must.
	Details DetailSupport
	// CaselessIDs is true when payment ids are UUIDs, the same in any capitals.
	CaselessIDs bool
	// CapitalIDs is true when the provider writes them in capitals, and takes any.
	CapitalIDs bool
	// NeedsAgreement is true when a payment is addressed through its agreement.
	NeedsAgreement bool
	// Reversals and Unreferenced say which other kinds of refund exist.
	Reversals, Unreferenced bool
}
