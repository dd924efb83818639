package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"
)

const defaultHang = time.Minute

// FaultKind is one way for a request to go wrong.
type FaultKind string

// Faults under which nothing is booked.
const (
	RateLimited FaultKind = "rate_limited" // 429; Delay becomes Retry-After
	ErrorBefore FaultKind = "error_before" // the provider's 5xx; default 503
	HTMLBefore  FaultKind = "html_before"  // a gateway's error page; default 503
	HangBefore  FaultKind = "hang_before"  // handled after Delay, but only if the caller still waits
	Rejected    FaultKind = "rejected"     // the provider's 4xx with Message; default 400
)

// Faults under which the request is handled, and its answer suffers.
const (
	BookLate       FaultKind = "book_late" // handled after Delay, even if the caller has left
	DropReply      FaultKind = "drop_reply"
	HangAfter      FaultKind = "hang_after"      // answered after Delay
	ErrorAfter     FaultKind = "error_after"     // the provider's 5xx; default 500, for Adyen 502
	HTMLAfter      FaultKind = "html_after"      // a gateway's error page
	MissingFields  FaultKind = "missing_fields"  // a 2xx body becomes {}
	WrongAmount    FaultKind = "wrong_amount"    // a refund's reply states 1 more than was booked
	WebhookFirst   FaultKind = "webhook_first"   // settles at once, and answers when the webhooks are in or Delay is up
	BrieflyMissing FaultKind = "briefly_missing" // answered well, then hidden as by HideRefund, once
)

var faultKinds = []FaultKind{
	RateLimited, ErrorBefore, HTMLBefore, HangBefore, BookLate, DropReply,
	HangAfter, ErrorAfter, HTMLAfter, MissingFields, WrongAmount, WebhookFirst, Rejected, BrieflyMissing,
}

// Fault spoils the next matching requests. A request suffers at most one
// fault, the one injected first.
type Fault struct {
	Kind      FaultKind     `json:"kind"`       // may be empty if there is a Hook
	Operation Operation     `json:"operation"`  // default: OpRefund
	PaymentID string        `json:"payment_id"` // default: any
	Count     int           `json:"count"`      // default: 1
	Status    int           `json:"status"`     // for Rejected and the error and HTML kinds
	Message   string        `json:"message"`    // for Rejected
	Delay     time.Duration `json:"-"`          // waits default to a minute, and end on Close
	Hook      func()        `json:"-"`          // runs before the request is handled; may call the simulator
}

// Chaos draws faults at random. Rates are chances between 0 and 1. A seed fixes
// the sequence of draws; which request meets which draw depends on their order.
type Chaos struct {
	Seed uint64 `json:"seed"`
	// Faults are the rates per request, together at most 1. WebhookFirst gives early webhooks.
	Faults     map[FaultKind]float64 `json:"faults"`
	Operations []Operation           `json:"operations"`  // those that suffer Faults; default: all
	ForgetKeys float64               `json:"forget_keys"` // per refund request: its key is no longer known

	WebhookLate       float64 `json:"webhook_late"`
	WebhookTwice      float64 `json:"webhook_twice"`
	WebhookOutOfOrder float64 `json:"webhook_out_of_order"` // held until the refund's next step has overtaken it
	WebhookNever      float64 `json:"webhook_never"`

	Delay time.Duration `json:"-"` // of hangs, and the most that a webhook is late; default 2 s
}

// faultPlan is what is set to go wrong. It does not survive a restart.
type faultPlan struct {
	faults []Fault
	chaos  Chaos
	random *rand.Rand
}

// Inject adds a fault. It refuses one in which the provider would break its
// word, such as Mollie's 503 after booking.
func (s *Simulator) Inject(f Fault) error {
	f.Operation, f.Count = cmp.Or(f.Operation, OpRefund), cmp.Or(f.Count, 1)
	if f.Kind != "" || f.Hook == nil {
		if err := oneOf("kind", f.Kind, faultKinds...); err != nil {
			return err
		}
	}
	if err := checkOperation(f.Operation); err != nil {
		return err
	}
	if f.Count < 0 || f.Delay < 0 {
		return errors.New("count and delay must not be negative")
	}
	if allowed := s.statusesFor(f.Kind); f.Status != 0 && !slices.Contains(allowed, f.Status) {
		return fmt.Errorf("status is %d: %s at %s allows %v", f.Status, f.Kind, s.kind, allowed)
	}
	defer s.lock()()
	s.faults = append(s.faults, f)
	return nil
}

// ClearFaults drops the injected faults that have not struck yet.
func (s *Simulator) ClearFaults() {
	defer s.lock()()
	s.faults = nil
}

// SetChaos replaces the random faults; the zero Chaos switches them off.
func (s *Simulator) SetChaos(chaos Chaos) error {
	if err := chaos.check(); err != nil {
		return err
	}
	chaos.Delay = cmp.Or(chaos.Delay, 2*time.Second)
	defer s.lock()()
	s.chaos, s.random = chaos, rand.New(rand.NewPCG(chaos.Seed, 0))
	return nil
}

func (c Chaos) check() error {
	var problems []error
	rates := []float64{c.ForgetKeys, c.WebhookLate, c.WebhookTwice, c.WebhookOutOfOrder, c.WebhookNever}
	total := 0.0
	for kind, rate := range c.Faults {
		problems = append(problems, oneOf("fault", kind, faultKinds...))
		rates, total = append(rates, rate), total+rate
	}
	for _, op := range c.Operations {
		problems = append(problems, checkOperation(op))
	}
	if slices.Min(rates) < 0 || slices.Max(rates) > 1 || total > 1+1e-9 || c.Delay < 0 {
		problems = append(problems, errors.New("each rate, and the sum of the faults, must be from 0 to 1, and delay not negative"))
	}
	return errors.Join(problems...)
}

func checkOperation(op Operation) error {
	return oneOf("operation", op, OpRefund, OpRead, OpList, OpBalance, OpCancel, OpToken, OpWebhooks, OpReport)
}

// statusesFor lists the statuses a fault may answer with, the default first.
func (s *Simulator) statusesFor(kind FaultKind) []int {
	switch kind {
	case ErrorBefore, HTMLBefore:
		return []int{503, 500, 502, 504}
	case Rejected:
		return []int{400, 403, 404, 405, 410, 415, 422}
	case ErrorAfter, HTMLAfter:
		return slices.DeleteFunc([]int{500, 502, 504, 503}, func(status int) bool {
			return slices.Contains(s.traits.HarmlessStatuses, status)
		})
	}
	return nil
}

func (s *Simulator) chance(rate float64) bool { return rate > 0 && s.random.Float64() < rate }

func (s *Simulator) pickFault(c *Call) Fault {
	if c.Order.Key != "" && s.chance(s.chaos.ForgetKeys) {
		delete(s.state.Keys, c.scopedKey())
	}
	for i, f := range s.faults {
		if f.Operation == c.Op && (f.PaymentID == "" || f.PaymentID == c.Order.PaymentID) {
			if s.faults[i].Count--; f.Count == 1 {
				s.faults = slices.Delete(s.faults, i, i+1)
			}
			return f
		}
	}
	return s.drawFault(c.Op)
}

func (s *Simulator) drawFault(op Operation) Fault {
	if len(s.chaos.Faults) == 0 || len(s.chaos.Operations) > 0 && !slices.Contains(s.chaos.Operations, op) {
		return Fault{}
	}
	draw := s.random.Float64()
	for _, kind := range faultKinds {
		if draw -= s.chaos.Faults[kind]; draw >= 0 {
			continue
		}
		f := Fault{Kind: kind, Delay: s.chaos.Delay}
		if statuses := s.statusesFor(kind); statuses != nil {
			f.Status = statuses[s.random.IntN(len(statuses))]
		}
		return f
	}
	return Fault{}
}

func (s *Simulator) errorBefore(f Fault) *Reply {
	switch f.Kind {
	case RateLimited:
		return s.tooManyRequests(f.Delay)
	case Rejected:
		status := cmp.Or(f.Status, http.StatusBadRequest)
		return s.wire.Reject(status, cmp.Or(f.Message, http.StatusText(status)))
	case ErrorBefore, HTMLBefore:
		return s.serverError(f)
	}
	return nil
}

func (s *Simulator) serverError(f Fault) *Reply {
	status := cmp.Or(f.Status, s.statusesFor(f.Kind)[0])
	if f.Kind == ErrorBefore || f.Kind == ErrorAfter {
		return s.wire.Unavailable(status)
	}
	page := fmt.Sprintf("<html><body><h1>%d %s</h1></body></html>\n", status, http.StatusText(status))
	return (&Reply{Status: status, Body: page}).WithHeader("Content-Type", "text/html")
}

// stallBefore reports whether the call is still to be handled.
func (s *Simulator) stallBefore(c *Call) bool {
	switch c.fault.Kind {
	case HangBefore:
		return s.hang(c)
	case BookLate:
		return s.sleep(nil, cmp.Or(c.fault.Delay, defaultHang))
	}
	return true
}

// hang reports whether there is still someone to answer afterwards.
func (s *Simulator) hang(c *Call) bool {
	return s.sleep(c.Context().Done(), cmp.Or(c.fault.Delay, defaultHang)) && c.Context().Err() == nil
}

// injectFault turns the true answer into the one the caller gets.
func (s *Simulator) injectFault(c *Call, rep *Reply) *Reply {
	switch c.fault.Kind {
	case DropReply:
		return nil
	case ErrorAfter, HTMLAfter:
		return s.serverError(c.fault)
	case MissingFields:
		if rep.Status < http.StatusMultipleChoices && rep.Body != "" {
			return JSONReply(rep.Status, Object{})
		}
	case HangAfter:
		s.hang(c)
	case WebhookFirst:
		s.letWebhooksOvertake(c)
	}
	if c.Context().Err() != nil {
		return nil
	}
	return rep
}

func (s *Simulator) letWebhooksOvertake(c *Call) {
	r := c.booked
	if r == nil {
		return
	}
	ctx, cancel := context.WithTimeout(c.Context(), cmp.Or(c.fault.Delay, defaultHang))
	defer cancel()
	_ = s.await(ctx, func() bool { // when time is up the reply simply goes first
		if r.State == Pending && r.Next != "" {
			s.step(r)
		}
		return s.underway[r.subject()] == 0
	})
}
