package core

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// State is where a refund stands in the books, whatever the wire calls it.
type State string

// The states of a refund.
const (
	Queued    State = "queued"    // waiting for funds
	Postponed State = "postponed" // waiting for the payment's capture
	Pending   State = "pending"   // accepted, not yet paid
	Paid      State = "paid"
	Declined  State = "declined"
	Failed    State = "failed" // accepted, then bounced
	Reversed  State = "reversed"
	Canceled  State = "canceled"
)

// RefundType tells the other ways of returning money from a plain refund.
type RefundType string

// The types of refund.
const (
	Referenced   RefundType = ""
	Reversal     RefundType = "reversal"
	Release      RefundType = "release" // lets go of what is not captured: no money moves
	Unreferenced RefundType = "unreferenced"
)

// Refund is one request that the provider booked or turned down on its merits.
// Malformed, throttled and replayed requests appear only as a Post.
type Refund struct {
	ID          string          `json:"id"`
	Type        RefundType      `json:"type,omitempty"`
	PaymentID   string          `json:"payment_id,omitempty"`
	AgreementID string          `json:"agreement_id,omitempty"`
	Amount      decimal.Decimal `json:"amount"`
	Currency    string          `json:"currency"`
	Reference   string          `json:"reference,omitempty"` // reference, or external_id
	Description string          `json:"description,omitempty"`
	Metadata    string          `json:"metadata,omitempty"` // as JSON
	Key         string          `json:"key,omitempty"`      // idempotency key
	CallbackURL string          `json:"callback_url,omitempty"`
	Destination string          `json:"destination,omitempty"` // its type and last four characters
	Outside     bool            `json:"outside,omitempty"`     // made by staff, not through the API
	BookedAt    time.Time       `json:"booked_at"`
	Details

	State    State    `json:"state"`
	MoneyOut bool     `json:"money_out"`         // the customer has the money now
	Refused  bool     `json:"refused,omitempty"` // declined in the HTTP reply itself
	Cause    Cause    `json:"cause,omitempty"`
	Reason   string   `json:"reason,omitempty"` // the provider code or text that a fate or Fail asked for
	Told     bool     `json:"told"`             // a webhook about the present state got a 2xx
	History  []Change `json:"history"`

	Fate        Fate      `json:"fate,omitempty"`
	WireStatus  string    `json:"wire_status,omitempty"`  // set by ForceStatus
	Funded      bool      `json:"funded,omitempty"`       // taken from the balance
	Purse       string    `json:"purse,omitempty"`        // the method whose own balance pays it
	Via         string    `json:"via,omitempty"`          // which call asked for it, where several can
	HiddenLists int       `json:"hidden_lists,omitempty"` // how many more lists leave it out
	HiddenReads int       `json:"hidden_reads,omitempty"` // how many more reads deny it
	Next        State     `json:"next,omitempty"`         // the step scheduled for NextAt
	NextAt      time.Time `json:"next_at,omitzero"`

	seq int // position among all refunds
}

// Details are what a request said beyond its amount, for the methods and platforms that need more.
type Details struct {
	LineItems      []LineItem `json:"line_items,omitempty"`
	CaptureID      string     `json:"capture_id,omitempty"`
	Splits         []Split    `json:"splits,omitempty"`
	Store          string     `json:"store,omitempty"`
	ReverseRouting bool       `json:"reverse_routing,omitempty"`
	// RoutingReversals is what the sellers pay; under ReverseRouting, every route.
	RoutingReversals []Route `json:"routing_reversals,omitempty"`
}

// LineItem is one line of a refund. Its amounts are for one unit.
type LineItem struct {
	ID                 string          `json:"id,omitempty"`
	Description        string          `json:"description,omitempty"`
	Quantity           int64           `json:"quantity"`
	AmountIncludingTax decimal.Decimal `json:"amount_including_tax"`
	AmountExcludingTax decimal.Decimal `json:"amount_excluding_tax"`
	TaxAmount          decimal.Decimal `json:"tax_amount"`
	TaxBasisPoints     int64           `json:"tax_basis_points"`
}

// Split is the part of a refund that one of a platform's accounts pays.
type Split struct {
	Type        string          `json:"type"`
	Account     string          `json:"account,omitempty"`
	Reference   string          `json:"reference,omitempty"`
	Description string          `json:"description,omitempty"`
	Amount      decimal.Decimal `json:"amount"`
}

// Change is one step in a refund's life.
type Change struct {
	State  State     `json:"state"`
	At     time.Time `json:"at"`
	WireID string    `json:"wire_id,omitempty"` // the id it was announced under, if not the refund's
	Silent bool      `json:"silent,omitempty"`  // never announced
}

// Live reports whether the money is out or on its way.
func (r Refund) Live() bool {
	return r.Type != Release && (r.State == Queued || r.State == Postponed || r.State == Pending || r.State == Paid)
}

// Mentions reports whether the caller put text in any field that can carry its own id.
func (r Refund) Mentions(text string) bool {
	return slices.ContainsFunc([]string{r.Reference, r.Description, r.Metadata, r.Key}, func(field string) bool {
		return strings.Contains(field, text)
	})
}

// Post is one request to create a refund, whatever came of it.
type Post struct {
	At        time.Time         `json:"at"`
	PaymentID string            `json:"payment_id,omitempty"`
	Key       string            `json:"key,omitempty"`
	Reference string            `json:"reference,omitempty"` // else the metadata, else the description
	Amount    decimal.Decimal   `json:"amount"`
	Status    int               `json:"status"` // 0 while unanswered, and for good if the reply was lost
	Fault     FaultKind         `json:"fault,omitempty"`
	Replayed  bool              `json:"replayed,omitempty"`
	RefundID  string            `json:"refund_id,omitempty"` // the entry this request added to the books
	TraceID   string            `json:"trace_id,omitempty"`  // that an error reply gave for support
	Headers   map[string]string `json:"headers,omitempty"`   // those by which the caller names itself
}

// Ledger is the books of one payment.
type Ledger struct {
	Payment
	CreatedAt   time.Time       `json:"created_at"`
	Captured    decimal.Decimal `json:"captured"`
	ChargedBack decimal.Decimal `json:"charged_back"`
	DisputeID   string          `json:"dispute_id,omitempty"` // of the latest dispute
	Released    bool            `json:"released,omitempty"`   // the authorisation was canceled
	Ended       EventKind       `json:"ended,omitempty"`      // why nothing more can be captured
	Captures    []Capture       `json:"captures,omitempty"`
	Disputes    []Dispute       `json:"disputes,omitempty"`
	Events      []Event         `json:"events,omitempty"`
	Deliveries  []Delivery      `json:"deliveries,omitempty"`
	Refunds     []Refund        `json:"refunds,omitempty"` // oldest first
	Posts       []Post          `json:"posts,omitempty"`

	rates map[Operation]rateCount
}

// PaidOut sums the refunds whose money is out now.
func (l Ledger) PaidOut() decimal.Decimal {
	var sum decimal.Decimal
	for _, r := range l.Refunds {
		if r.MoneyOut {
			sum = sum.Add(r.Amount)
		}
	}
	return sum
}

// Books is a copy of everything the provider knows.
type Books struct {
	Payments      map[string]Ledger               `json:"payments"`
	Refunds       []Refund                        `json:"refunds"` // oldest first, also those without a payment
	Posts         []Post                          `json:"posts"`
	Requests      map[Operation]int               `json:"requests"`
	Balances      map[string]decimal.Decimal      `json:"balances"` // currencies left out are unlimited
	Headers       map[Operation]map[string]string `json:"headers"`  // as in Post, of each operation's latest request
	Registrations []Registration                  `json:"registrations"`
	Undelivered   []Webhook                       `json:"undelivered"`
	LostWebhooks  int                             `json:"lost_webhooks"` // dropped by chaos
	Scheduled     int                             `json:"scheduled"`     // refunds with a step still to come
	Idle          bool                            `json:"idle"`
}

// Books copies all the books. Prefer Ledger or Idle in a loop.
func (s *Simulator) Books() Books {
	defer s.lock()()
	books := Books{
		Payments: make(map[string]Ledger, len(s.state.Payments)),
		Refunds:  copyRefunds(s.state.Refunds), Posts: copyAll(s.state.Posts),
		Requests: maps.Clone(s.state.Requests), Balances: maps.Clone(s.state.Balances),
		Headers: maps.Clone(s.state.Headers), Registrations: copyAll(s.state.Registrations),
		Undelivered:  copyAll(slices.Collect(maps.Values(s.state.Webhooks))),
		LostWebhooks: s.state.LostWebhooks, Scheduled: s.scheduled, Idle: s.idle(),
	}
	for id := range s.state.Payments {
		books.Payments[id] = s.copyLedger(id)
	}
	slices.SortFunc(books.Undelivered, func(a, b Webhook) int { return cmp.Compare(a.ID, b.ID) })
	return books
}

// Ledger copies the books of one payment. For an unknown payment it has only
// the requests that named it, and an empty ID.
func (s *Simulator) Ledger(paymentID string) Ledger {
	defer s.lock()()
	return s.copyLedger(paymentID)
}

// Idle reports that nothing will happen unasked: no request is being handled,
// no step is scheduled and no webhook with somewhere to go is undelivered.
func (s *Simulator) Idle() bool {
	defer s.lock()()
	return s.idle()
}

// WaitIdle blocks until Idle, or returns why it gave up.
func (s *Simulator) WaitIdle(ctx context.Context) error { return s.await(ctx, s.idle) }

func (s *Simulator) idle() bool {
	return s.openCalls == 0 && s.scheduled == 0 && len(s.underway) == 0
}

func (s *Simulator) copyLedger(paymentID string) Ledger {
	var l Ledger
	if stored := s.state.Payments[paymentID]; stored != nil {
		l = *stored
		l.rates, l.Routes, l.Deliveries = nil, slices.Clone(l.Routes), slices.Clone(l.Deliveries)
		l.Captures, l.Disputes, l.Events = slices.Clone(l.Captures), slices.Clone(l.Disputes), slices.Clone(l.Events)
	}
	l.Refunds, l.Posts = copyRefunds(s.refundsOf[paymentID]), copyAll(s.postsOf[paymentID])
	return l
}

func copyRefunds(refunds []*Refund) []Refund {
	copies := copyAll(refunds)
	for i := range copies {
		copies[i].History = slices.Clone(copies[i].History)
	}
	return copies
}

func copyAll[T any](items []*T) []T {
	copies := make([]T, len(items))
	for i, item := range items {
		copies[i] = *item
	}
	return copies
}

// Position is the refund's index in Records.Refunds.
func (r Refund) Position() int { return r.seq }
