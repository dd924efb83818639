package refund

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Refund is a merchant's request and all that has become of it. Only the
// methods of its payment's Ledger change it.
type Refund struct {
	ID        string
	Key       string // the merchant's idempotency key
	BatchID   string
	CreatedAt time.Time
	Request   Request
	Origin    Origin

	Phase Phase
	// Money is empty or partly so until validation fills in what was left out.
	Money Money
	// Held is true while Money counts against the payment.
	Held      bool
	Funds     Funds
	Version   int
	UpdatedAt time.Time
	// WakeBy is when its workflow must next act; zero while it waits to be started.
	WakeBy time.Time
	State

	// Lost is true from when recovery has brought it back until its request is
	// repeated, or a person dismisses it.
	Lost bool
	// Sealed is the encrypted destination of an unreferenced refund, until it ends.
	Sealed []byte

	news []Entry
}

// Origin says who asked for a refund, and through which door.
type Origin struct {
	By string `json:"by"`
	// MobilePay is true when callbacks take MobilePay's form.
	MobilePay bool `json:"mobilepay,omitempty"`
	// Fingerprint tells a repeated request from another one under the same key.
	// It is empty once the refund is erased.
	Fingerprint string `json:"fingerprint"`
	// Digest is what the refund's provider keys follow from; see key.go.
	Digest string `json:"digest,omitempty"`
	// AllowDuplicate is the requester's word that it is owed besides any other refund,
	// and Besides that it is owed besides these refunds and the rows of these batches.
	AllowDuplicate bool     `json:"allow_duplicate,omitempty"`
	Besides        []string `json:"besides,omitempty"`
	// TypedPaymentID is the spelling that Fingerprint was made from, if an upgrade
	// has since moved the refund to its payment's one ledger.
	TypedPaymentID string `json:"typed_payment_id,omitempty"`
}

// State is the part of a refund that no query filters on.
type State struct {
	Reason   *Reason    `json:"reason,omitempty"`
	Attempts []*Attempt `json:"attempts,omitempty"`

	// Holds keep it from being sent, and Doubts keep it in review. Reason is the first of them.
	Holds  []Hold `json:"holds,omitempty"`
	Doubts []Hold `json:"doubts,omitempty"`
	// Raised are the doubts that the provider's words support, whether or not a person has settled them.
	Raised []Hold `json:"raised,omitempty"`
	// Gained are the holds that came while it was already held, which an approver may have missed.
	Gained []Hold `json:"gained,omitempty"`
	// Lifted are the holds that a person has lifted. ApprovedBy lifted the latest.
	Lifted     []Hold `json:"lifted,omitempty"`
	ApprovedBy string `json:"approved_by,omitempty"`

	// RestOf is the size of the payment when "all that remains" was last worked out.
	RestOf decimal.Decimal `json:"rest_of,omitzero"`
	// ValidUntil is how long the last validation stands; any wait voids it.
	ValidUntil      time.Time `json:"valid_until,omitzero"`
	RefundableUntil time.Time `json:"refundable_until,omitzero"`
	OwnFunds        bool      `json:"own_funds,omitempty"`
	RetryAt         time.Time `json:"retry_at,omitzero"`
	ConfirmedAt     time.Time `json:"confirmed_at,omitzero"`
	Delayed         bool      `json:"delayed,omitempty"`
	// QueuedAt is when the refund last joined the queue for its account's balance.
	QueuedAt time.Time `json:"queued_at,omitzero"`

	// Waited is set once the refund has had to wait, which a backup may have caught.
	Waited bool `json:"waited,omitempty"`
	// SafeAt is when it first became safe to retry.
	SafeAt time.Time `json:"safe_at,omitzero"`

	CancelRequest *CancelRequest `json:"cancel_request,omitempty"`
	Resolution    *Resolution    `json:"resolution,omitempty"`

	// DisputesBefore are the disputes that claimed money when the refund was first held.
	DisputesBefore []string    `json:"disputes_before,omitempty"`
	DoubleLoss     *DoubleLoss `json:"double_loss,omitempty"`

	Rewound Rewound `json:"rewound,omitzero"`
	// Aliases are ids that the same request had before a restore lost them.
	Aliases []string `json:"aliases,omitempty"`
	// Orphans are the lost refunds that kept this one from being sent.
	Orphans []Report `json:"orphans,omitempty"`

	// Closed is set for good when the refund first ends. It bars new attempts.
	Closed bool `json:"closed,omitempty"`
	// Announced is what the last callback said, so that none repeats it, and CallbackID its id.
	Announced  string `json:"announced,omitempty"`
	CallbackID string `json:"callback_id,omitempty"`
	// Erased is set once the request has lost its free text, by age or in a rewind.
	Erased bool `json:"erased,omitempty"`
}

// Entry is a line of a refund's timeline.
type Entry struct {
	At     time.Time `json:"at"`
	Type   string    `json:"type" doc:"A status, or what else happened"`
	Status Status    `json:"status,omitempty"`
	Reason *Reason   `json:"status_reason,omitempty"`
	Actor  string    `json:"actor" doc:"The name of an API key or of a person who signed in, or else provider, refundflow or temporal"`
	Note   string    `json:"note,omitempty"`
	// Callback is set when the merchant must be told.
	Callback *Callback `json:"-"`
}

// The actors that are not API keys.
const (
	ByRefundflow = "refundflow"
	ByProvider   = "provider"
	ByTemporal   = "temporal"
)

// New returns a refund that is about to be stored.
func New(key string, request Request, origin Origin) *Refund {
	id, now := NewID(idPrefix)
	origin.Digest = requestDigest(request.Account, request.PaymentID, key)
	return &Refund{
		ID: id, Key: key, CreatedAt: now, UpdatedAt: now, Request: request, Origin: origin,
		Phase: PhaseReady, Version: 1,
		Money: Money{Amount: request.Amount.Decimal, Currency: request.Currency},
	}
}

// LedgerID is the id of the payment whose lock guards the refund. An
// unreferenced refund has a ledger to itself.
func (r *Refund) LedgerID() string {
	if r.Request.Kind == KindUnreferenced {
		return r.ID
	}
	return r.Request.PaymentID
}

// News returns the timeline entries made since the refund was loaded.
func (r *Refund) News() []Entry { return r.news }

// SafeToRetry reports whether the refund has ended and no money moved or can.
func (r *Refund) SafeToRetry() bool { return r.Phase.in(unpaid) }

// NextTryAt is the earliest that a refund is tried again which its provider could
// not take. It is zero for any other.
func (r *Refund) NextTryAt() time.Time {
	if r.Phase != PhasePostponed {
		return time.Time{}
	}
	return r.RetryAt.UTC()
}

// ProviderRefundID is the provider's id for the latest attempt, if known.
func (r *Refund) ProviderRefundID() string {
	if a := r.attempt(); a != nil && len(a.ProviderIDs) > 0 {
		return a.ProviderIDs[0]
	}
	return ""
}

// AwaitsVerdict reports whether the provider has the refund and has stated no
// outcome, so that it is worth asking for by its id.
func (r *Refund) AwaitsVerdict() bool {
	a := r.attempt()
	return a != nil && (a.Last.Verdict.undecided() || !a.MissingSince.IsZero()) && len(a.ProviderIDs) > 0
}

// NeedsRechecks reports whether the refund has ended in a way that a later read
// of the provider could show to be wrong. Only a refusal in a reply is certain.
// One that waited and was never sent may have been, before a restore.
func (r *Refund) NeedsRechecks() bool {
	if len(r.Attempts) == 0 {
		return r.Status().Ended() && r.Waited
	}
	return r.Status().Ended() && slices.ContainsFunc(r.Attempts, func(a *Attempt) bool {
		return a.mayPay() || len(a.ProviderIDs) > 0 || r.Resolution != nil
	})
}

// HeadingOut reports whether the refund is on its way to the provider, with
// nothing to wait for but its turn and the reply.
func (r *Refund) HeadingOut() bool {
	switch r.Phase {
	case PhaseReady:
		return true
	case PhaseAwaitingFunds:
		return r.Funds == FundsCovered || r.Funds == FundsTrying
	case PhaseSent:
		return r.Reason == nil && r.attempt().inDoubt()
	default:
		return false
	}
}

// committed is what the refund takes from its payment: its amount while held,
// and once more for each earlier attempt that the provider paid after all.
func (r *Refund) committed() decimal.Decimal {
	total := decimal.Zero
	if r.Held {
		total = r.takenBy(r.attempt())
	}
	for _, a := range r.Attempts {
		if a != r.attempt() && a.Last.Verdict.holds() {
			total = total.Add(r.takenBy(a))
		}
	}
	return total
}
