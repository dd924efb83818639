package simulator

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

// wire is one provider's format. The books are locked during authenticate, a
// route's handle and the two webhook methods.
type wire interface {
	describe() traits
	settings(baseURL string) map[string]string
	routes() []route
	// authenticate returns nil if the call may go on.
	authenticate(c *call) *reply
	// trouble is the provider's way of saying 429 or 5xx.
	trouble(status int) *reply
	// reject is the provider's way of saying any other 4xx.
	reject(status int, text string) *reply
	// refundWebhooks returns the messages that announce a change; there may be none.
	refundWebhooks(r *Refund, change Change) []message
	// sign adds a webhook's credentials, and its content type if that is not JSON.
	// The registration is empty for a webhook that goes to SetWebhookURL.
	sign(req *http.Request, body []byte, to Registration)
}

// message is a webhook's body and who wants it.
type message struct {
	body            []byte
	topic           string // the event that a registration must name to get it; empty for none
	subscribersOnly bool   // it does not go to SetWebhookURL
}

// demandingWire is a provider that needs more of some refunds than an amount.
type demandingWire interface {
	// judgeDetails returns why it turns down a refund of a refundable payment, or "".
	judgeDetails(l *Ledger, r *Refund) Cause
}

// controlledWire is a provider with controls of its own.
type controlledWire interface {
	mountControls()
}

// keyedWire is a provider with idempotency keys.
type keyedWire interface {
	keyInProgress() *reply
	// keyReused answers a known key on another request; nil replays the first reply.
	keyReused(c *call) *reply
}

// paymentWire is a provider that announces more than refunds.
type paymentWire interface {
	paymentWebhooks(l *Ledger, e Event) []message
}

// traits are the rules in which providers differ.
type traits struct {
	paymentID, refundID  func() string
	captureID, disputeID func() string // default: refundID
	agreementID          func() string // nil without agreements
	currency, method     string        // a payment's defaults
	decimals             func(currency string) int32

	minimum        decimal.Decimal
	window         time.Duration // zero means no limit
	methodWindows  map[string]time.Duration
	unrefundable   []string                      // methods
	capturedAtOnce []string                      // methods that cannot be merely authorised
	ownPurses      []string                      // methods whose refunds draw on a balance of their own
	allowance      func(*Ledger) decimal.Decimal // above the captured amount; may be nil

	paysAtOnce           bool   // the reply is the verdict
	declinesByWebhook    bool   // the reply is the same for a refund that will not be paid
	paysDespite          string // a reason given although the money moves
	queues               bool   // waits for funds
	queuesLate           bool   // finds the funds short only at settlement
	overdraws            bool   // pays without funds
	guardsRepeats        bool
	guardIgnoresEnded    bool
	ignoresChargebacks   bool
	failsAfterYes        bool // although the reply is the verdict
	postpones            bool // a refund waits for the capture
	windowFromCapture    bool
	amendsAuthorizations bool // it has adjustments and failed captures
	stagesDisputes       bool // it tells of more than chargebacks and their reversal
	renamesReversed      bool

	keyLifetime, tokenLifetime time.Duration
	keyErrors                  KeyErrors
	harmlessStatuses           []int // 5xx by which the provider promises that nothing happened

	contentType   string // default: application/json
	replayMark    string // header set on a replayed reply
	echoesKey     bool
	callerHeaders []string // recorded in the books
	blocking      blocking
}

func (t traits) withDefaults() traits {
	if t.captureID == nil {
		t.captureID = t.refundID
	}
	if t.disputeID == nil {
		t.disputeID = t.refundID
	}
	return t
}

// route is one endpoint. The wildcards {payment} and {agreement} are copied to the call's order.
type route struct {
	pattern    string
	op         Operation
	permission string // default: the operation
	limit      int    // requests per payment and Options.RateWindow; zero means any number
	// parse fills in the call's order as far as it can and returns the answer to
	// a malformed request. It runs before faults and keys, which need the order.
	parse  func(c *call) *reply
	handle func(c *call) *reply
}

// reply is an HTTP response. A nil reply on its way out drops the connection.
type reply struct {
	Status  int
	Body    string
	Header  map[string]string `json:",omitempty"`
	TraceID string            `json:",omitempty"` // that the body gives for support
}

func (r *reply) traced(id string) *reply {
	r.TraceID = id
	return r
}

// object is a JSON object on its way out.
type object = map[string]any

func jsonReply(status int, body any) *reply {
	return &reply{Status: status, Body: string(encode(body))}
}

func (r *reply) with(header, value string) *reply {
	if r.Header == nil {
		r.Header = map[string]string{}
	}
	r.Header[header] = value
	return r
}

// encode panics on failure: it only sees values built in this package.
func encode(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// decodeStrict reads exactly one JSON value and refuses unknown fields.
func decodeStrict(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("data after the JSON value")
	}
	return nil
}

// orNull turns an empty string into JSON null.
func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// queryInt reads a number from the query, and reports false for anything else.
func queryInt(c *call, name string, fallback int) (int, bool) {
	text := c.URL.Query().Get(name)
	if text == "" {
		return fallback, true
	}
	n, err := strconv.ParseInt(text, 10, 32)
	return int(n), err == nil
}

var plainDecimal = regexp.MustCompile(`^\d{1,14}(\.\d{1,8})?$`)

// parseAmount reads a positive amount written without sign or exponent.
func parseAmount(text string) (decimal.Decimal, bool) {
	if !plainDecimal.MatchString(text) {
		return decimal.Zero, false
	}
	amount := decimal.RequireFromString(text)
	return amount, amount.IsPositive()
}

// minorMoney is an amount in minor units, as several providers write it.
type minorMoney struct {
	Currency string `json:"currency"`
	Value    int64  `json:"value"`
}

func twoDecimals(string) int32 { return 2 }

func fromCents(value int64) decimal.Decimal { return decimal.New(value, -2) }

func cents(amount decimal.Decimal) int64 { return amount.Shift(2).IntPart() }

func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

const (
	digits       = "0123456789"
	capitals     = "ABCDEFGHJKLMNPQRSTUVWXYZ" + digits
	alphanumeric = "abcdefghijkmnopqrstuvwxyz" + capitals
)

// randomID returns a maker of ids with n random characters after the prefix.
func randomID(prefix, alphabet string, n int) func() string {
	return func() string {
		id := []byte(prefix)
		for range n {
			id = append(id, alphabet[rand.IntN(len(alphabet))])
		}
		return string(id)
	}
}

var uuidFormat = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func newUUID() string {
	return fmt.Sprintf("%08x-%04x-4%03x-%04x-%012x",
		rand.Uint32(), rand.IntN(1<<16), rand.IntN(1<<12), 0x8000|rand.IntN(1<<14), rand.Int64N(1<<48))
}

// withPayment gives a handler the payment its call names, or lets missing answer.
func (s *Simulator) withPayment(handle func(*call, *Ledger) *reply, missing func(*call) *reply) func(*call) *reply {
	return func(c *call) *reply {
		if l := s.payment(c); l != nil {
			return handle(c, l)
		}
		return missing(c)
	}
}
