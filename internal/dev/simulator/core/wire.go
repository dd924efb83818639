package core

import (
	"net/http"
	"time"

	"github.com/shopspring/decimal"
)

// Wire is one provider's format. The books are locked during Authenticate, an
// endpoint's Handle and the two webhook methods.
type Wire interface {
	// Describe returns the rules in which this provider differs from the others.
	Describe() Traits
	// Settings returns the account settings that reach this API at baseURL.
	Settings(baseURL string) map[string]string
	// Endpoints lists what the API serves.
	Endpoints() []Endpoint
	// Authenticate returns nil if the call may go on.
	Authenticate(c *Call) *Reply
	// Unavailable is the provider's way of saying 429 or 5xx.
	Unavailable(status int) *Reply
	// Reject is the provider's way of saying any other 4xx.
	Reject(status int, text string) *Reply
	// RefundWebhooks returns the messages that announce a change; there may be none.
	RefundWebhooks(r *Refund, change Change) []Message
	// Sign adds a webhook's credentials, and its content type if that is not JSON.
	// The registration is empty for a webhook that goes to SetWebhookURL.
	Sign(req *http.Request, body []byte, to Registration)
}

// Message is a webhook's body and who wants it.
type Message struct {
	Body            []byte
	Topic           string // the event that a registration must name to get it; empty for none
	SubscribersOnly bool   // it does not go to SetWebhookURL
	OptIn           bool   // AllEvents does not cover it
}

// DetailChecker is a provider that needs more of some refunds than an amount.
type DetailChecker interface {
	// CheckDetails returns why it turns down a refund of a refundable payment, or "".
	CheckDetails(l *Ledger, r *Refund) Cause
}

// Controller is a provider with controls of its own.
type Controller interface {
	MountControls()
}

// KeyChecker is a provider with idempotency keys.
type KeyChecker interface {
	KeyInProgress() *Reply
	// KeyReused answers a known key on another request; nil replays the first reply.
	KeyReused(c *Call) *Reply
}

// PaymentAnnouncer is a provider that announces more than refunds.
type PaymentAnnouncer interface {
	PaymentWebhooks(l *Ledger, e Event) []Message
}

// Traits are the rules in which providers differ.
type Traits struct {
	PaymentID, RefundID  func() string
	CaptureID, DisputeID func() string // default: RefundID
	AgreementID          func() string // nil without agreements
	Currency, Method     string        // a payment's defaults
	Decimals             func(currency string) int32

	Scopes         []string // permissions beside those of its endpoints
	Minimum        decimal.Decimal
	Window         time.Duration // zero means no limit
	MethodWindows  map[string]time.Duration
	Unrefundable   []string                      // methods
	CapturedAtOnce []string                      // methods that cannot be merely authorised
	OwnBalances    []string                      // methods whose refunds draw on a balance of their own
	Allowance      func(*Ledger) decimal.Decimal // above the captured amount; may be nil

	PaysAtOnce           bool   // the reply is the verdict
	DeclinesByWebhook    bool   // the reply is the same for a refund that will not be paid
	PaysDespite          string // a reason given although the money moves
	Queues               bool   // waits for funds
	QueuesLate           bool   // finds the funds short only at settlement
	Overdraws            bool   // pays without funds
	GuardsRepeats        bool
	GuardIgnoresEnded    bool
	IgnoresChargebacks   bool
	FailsAfterYes        bool // although the reply is the verdict
	Postpones            bool // a refund waits for the capture
	WindowFromCapture    bool
	AmendsAuthorizations bool           // it has adjustments and failed captures
	DisputeStages        []DisputeStage // those that it has beside chargebacks and their reversal
	RenamesReversed      bool

	KeyLifetime, TokenLifetime time.Duration
	KeyErrors                  KeyErrors
	HarmlessStatuses           []int // 5xx by which the provider promises that nothing happened

	ContentType   string // default: application/json
	ReplayMark    string // header set on a replayed reply
	EchoesKey     bool
	CallerHeaders []string // recorded in the books
	Blocking      Blocking
}

func (t Traits) withDefaults() Traits {
	if t.CaptureID == nil {
		t.CaptureID = t.RefundID
	}
	if t.DisputeID == nil {
		t.DisputeID = t.RefundID
	}
	return t
}

// Endpoint is one route of the API. The wildcards {payment} and {agreement} are copied to the call's order.
type Endpoint struct {
	Pattern    string
	Op         Operation
	Permission string // default: the operation
	Limit      int    // requests per payment and Options.RateWindow; zero means any number
	// Parse fills in the call's order as far as it can and returns the answer to
	// a malformed request. It runs before faults and keys, which need the order.
	Parse  func(c *Call) *Reply
	Handle func(c *Call) *Reply
}

// Reply is an HTTP response. A nil reply on its way out drops the connection.
type Reply struct {
	Status  int
	Body    string
	Header  map[string]string `json:",omitempty"`
	TraceID string            `json:",omitempty"` // that the body gives for support
}

// WithTraceID records the id that the body gives for support.
func (r *Reply) WithTraceID(id string) *Reply {
	r.TraceID = id
	return r
}

// Object is a JSON object on its way out.
type Object = map[string]any

// JSONReply makes a reply with a JSON body.
func JSONReply(status int, body any) *Reply {
	return &Reply{Status: status, Body: string(EncodeJSON(body))}
}

// WithHeader sets a header of the reply.
func (r *Reply) WithHeader(header, value string) *Reply {
	if r.Header == nil {
		r.Header = map[string]string{}
	}
	r.Header[header] = value
	return r
}

// withPayment gives a handler the payment its call names, or lets missing answer.
func (s *Simulator) withPayment(handle func(*Call, *Ledger) *Reply, missing func(*Call) *Reply) func(*Call) *Reply {
	return func(c *Call) *Reply {
		if l := s.payment(c); l != nil {
			return handle(c, l)
		}
		return missing(c)
	}
}
