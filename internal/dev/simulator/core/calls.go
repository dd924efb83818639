package core

import (
	"cmp"
	"io"
	"math"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

const maxBody = 1 << 20

// Operation groups a provider's endpoints, for faults and counts.
type Operation string

// The operations.
const (
	OpRefund   Operation = "refund" // also reversals, releases and unreferenced refunds
	OpRead     Operation = "read"   // one payment, charge or refund; Adyen's /paymentMethods
	OpList     Operation = "list"   // refund lists; ePayment's event log
	OpBalance  Operation = "balance"
	OpCancel   Operation = "cancel"
	OpToken    Operation = "token"
	OpWebhooks Operation = "webhooks" // registering, listing and deleting them
)

// Call is one request to the provider's API.
type Call struct {
	*http.Request
	Endpoint
	Payload   []byte
	Order     Refund // what it asks for; reads fill in only the ids
	request   string // the order's fingerprint as it was parsed
	TestMode  *bool  // what the body says of test mode
	Unscoped  bool   // its credential has no permissions to lack
	KeyScope  string // keys match only within one scope
	malformed *Reply
	fault     Fault
	post      *Post
	holdsKey  bool
	replayed  bool
	booked    *Refund
}

// Bearer is the token in the Authorization header, or "".
func (c *Call) Bearer() string {
	token, ok := strings.CutPrefix(c.Header.Get("Authorization"), "Bearer ")
	if !ok {
		return ""
	}
	return token
}

// Sends reports whether the body is of a media type.
func (c *Call) Sends(mediaType string) bool {
	sent, _, _ := mime.ParseMediaType(c.Header.Get("Content-Type"))
	return sent == mediaType
}

// FormValues is the body as a form, and empty if it is anything else.
func (c *Call) FormValues() url.Values {
	if !c.Sends("application/x-www-form-urlencoded") {
		return url.Values{}
	}
	values, _ := url.ParseQuery(string(c.Payload))
	return values
}

// headers picks those of the names that were sent; it is nil if none are asked for.
func (c *Call) headers(names []string) map[string]string {
	if names == nil {
		return nil
	}
	sent := map[string]string{}
	for _, name := range names {
		if value := c.Header.Get(name); value != "" {
			sent[name] = value
		}
	}
	return sent
}

// EchoAmount is the amount that the reply to a refund states.
func (c *Call) EchoAmount(amount decimal.Decimal) decimal.Decimal {
	if c.fault.Kind == WrongAmount {
		return amount.Add(decimal.NewFromInt(1))
	}
	return amount
}

// root is the URL we are served at, with any prefix that http.StripPrefix took off.
func (c *Call) root() string {
	root := url.URL{Scheme: "http", Host: c.Host}
	if c.TLS != nil {
		root.Scheme = "https"
	}
	if full, err := url.ParseRequestURI(c.RequestURI); err == nil {
		root.Path = strings.TrimSuffix(full.Path, c.URL.Path)
	}
	return root.String()
}

func (s *Simulator) endpoint(rt Endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
		if err != nil {
			http.Error(w, "the body is cut short or too large", http.StatusBadRequest)
			return
		}
		c := &Call{Request: r, Endpoint: rt, Payload: body}
		c.Order.PaymentID, c.Order.AgreementID = r.PathValue("payment"), r.PathValue("agreement")
		if rt.Parse != nil {
			c.malformed = rt.Parse(c)
		}
		c.request = c.fingerprint()
		s.write(w, c, s.answer(c))
	}
}

// answer takes a call through faults, credentials, keys and its handler.
func (s *Simulator) answer(c *Call) (rep *Reply) {
	s.open(c)
	defer func() { s.finish(c, rep) }()
	if c.fault.Hook != nil {
		c.fault.Hook()
	}
	if rep = s.checkAtGateway(c); rep != nil {
		return rep
	}
	if !s.stallBefore(c) {
		return nil
	}
	return s.injectFault(c, s.perform(c))
}

func (s *Simulator) open(c *Call) {
	defer s.lock()()
	s.baseURL = c.root()
	s.openCalls++
	s.state.Requests[c.Op]++
	c.fault = s.pickFault(c)
	headers := c.headers(s.traits.CallerHeaders)
	if headers != nil {
		s.state.Headers[c.Op] = headers
	}
	if c.Op == OpRefund {
		c.post = &Post{
			At: s.now(), PaymentID: c.Order.PaymentID, Key: c.Order.Key, Amount: c.Order.Amount, Fault: c.fault.Kind,
			Reference: cmp.Or(c.Order.Reference, c.Order.Metadata, c.Order.Description), Headers: headers,
		}
		s.addPost(c.post)
	}
}

// checkAtGateway returns the answer to a call that gets no further than the gateway.
func (s *Simulator) checkAtGateway(c *Call) *Reply {
	defer s.lock()()
	if rep := s.wire.Authenticate(c); rep != nil {
		return rep
	}
	if s.state.Denied[c.needs()] && !c.Unscoped {
		return s.wire.Reject(http.StatusForbidden, "Not allowed without the permission "+c.needs())
	}
	if rep := cmp.Or(s.errorBefore(c.fault), s.throttle(c)); rep != nil {
		if s.keyErrors() == AllErrorsStick {
			s.storeReply(c, rep)
		}
		return rep
	}
	return s.claimKey(c)
}

func (s *Simulator) perform(c *Call) *Reply {
	defer s.lock()()
	if rep := s.replayStored(c); rep != nil {
		return rep
	}
	rep := c.malformed
	if rep == nil {
		rep = c.Handle(c)
	}
	if c.booked != nil {
		c.post.RefundID = c.booked.ID
		if c.fault.Kind == BrieflyMissing {
			c.booked.HiddenLists, c.booked.HiddenReads = 1, 1
		}
	}
	if c.booked != nil && !c.booked.Refused || s.keyErrors() != ErrorsForgotten {
		s.storeReply(c, rep)
	}
	return rep
}

// finish runs before the reply leaves, so that a prompt repeat finds its key free.
func (s *Simulator) finish(c *Call, rep *Reply) {
	defer s.lock()()
	s.openCalls--
	if c.holdsKey {
		delete(s.keysInUse, c.scopedKey())
	}
	if c.post != nil && rep != nil {
		c.post.Status, c.post.TraceID = rep.Status, rep.TraceID
	}
}

func (s *Simulator) write(w http.ResponseWriter, c *Call, rep *Reply) {
	if rep == nil {
		panic(http.ErrAbortHandler)
	}
	header := w.Header()
	if rep.Body != "" {
		header.Set("Content-Type", cmp.Or(s.traits.ContentType, "application/json"))
	}
	if c.replayed && s.traits.ReplayMark != "" {
		header.Set(s.traits.ReplayMark, "true")
	}
	if c.holdsKey && s.traits.EchoesKey {
		header.Set("Idempotency-Key", c.Order.Key)
	}
	for name, value := range rep.Header {
		header.Set(name, value)
	}
	w.WriteHeader(rep.Status)
	_, _ = io.WriteString(w, rep.Body) // a caller that has left is no concern of the provider
}

// rateCount counts one payment's requests in the window that began at since.
type rateCount struct {
	since time.Time
	used  int
}

func (s *Simulator) throttle(c *Call) *Reply {
	l := s.payment(c)
	if c.Limit == 0 || l == nil || s.opts.RateWindow < 0 {
		return nil
	}
	if l.rates == nil {
		l.rates = map[Operation]rateCount{}
	}
	now, count := s.now(), l.rates[c.Op]
	if now.Sub(count.since) >= s.opts.RateWindow {
		count = rateCount{since: now}
	}
	count.used++
	l.rates[c.Op] = count
	if count.used <= c.Limit {
		return nil
	}
	return s.tooManyRequests(count.since.Add(s.opts.RateWindow).Sub(now))
}

func (s *Simulator) tooManyRequests(wait time.Duration) *Reply {
	rep := s.wire.Unavailable(http.StatusTooManyRequests)
	if wait > 0 {
		rep.WithHeader("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	}
	return rep
}
