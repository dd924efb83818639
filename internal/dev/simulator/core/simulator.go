// Package core is what all simulators share: the books, faults, idempotency
// keys, webhook delivery and the control API. A company's package implements
// Wire, and reaches the books through an Account.
package core

import (
	"context"
	"net/http"
	"strings"
	"sync"
)

// Kind names a provider API.
type Kind string

// The provider APIs that can be simulated.
const (
	Mollie                 Kind = "mollie"
	MollieV1               Kind = "mollie_v1"
	Adyen                  Kind = "adyen"
	MobilePaySubscriptions Kind = "mobilepay_subscriptions"
	MobilePayApp           Kind = "mobilepay_app"
	VippsEPayment          Kind = "vipps_epayment"
	VippsRecurring         Kind = "vipps_recurring"
)

// Simulator is one merchant account at one provider. It is safe for concurrent use.
type Simulator struct {
	kind   Kind
	opts   Options
	wire   Wire
	traits Traits
	mux    *http.ServeMux
	client *http.Client

	ctx     context.Context // ends on Close
	stop    context.CancelFunc
	workers sync.WaitGroup
	planned wakeup // a refund's next step was scheduled
	changed wakeup // the state file is out of date

	mu    sync.Mutex // guards everything below
	state Records
	index
	outbox
	faultPlan
	keysInUse map[string]bool
	baseURL   string // where the latest request reached us, for links
}

// New starts a simulator, resuming from opts.StateFile if that exists.
func New(kind Kind, opts Options, newWire func(Account) Wire) (*Simulator, error) {
	if err := opts.check(kind); err != nil {
		return nil, err
	}
	s := &Simulator{
		kind: kind, opts: opts.withDefaults(), mux: http.NewServeMux(), client: newWebhookClient(),
		planned: newWakeup(), changed: newWakeup(),
		state: newState(kind), index: newIndex(), outbox: newOutbox(), keysInUse: map[string]bool{},
	}
	s.wire = newWire(AccountOf(s))
	s.traits = s.wire.Describe().withDefaults()
	if err := s.load(); err != nil {
		return nil, err
	}
	for _, rt := range s.wire.Endpoints() {
		s.mux.HandleFunc(rt.Pattern, s.endpoint(rt))
	}
	s.mountControl()
	s.start()
	return s, nil
}

func (s *Simulator) start() {
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.workers.Go(s.runSchedule)
	for _, l := range s.lanes {
		s.workers.Go(func() { s.runLane(l) })
	}
	if s.opts.StateFile != "" {
		s.workers.Go(s.runSaver)
	}
}

// Close ends hanging requests and background work, then writes the state file.
// Call it before closing the HTTP server, which would wait for those requests.
func (s *Simulator) Close() error {
	s.stop()
	s.workers.Wait()
	s.client.CloseIdleConnections()
	return s.save()
}

// Kind reports which provider API this is.
func (s *Simulator) Kind() Kind { return s.kind }

// ServeHTTP serves the provider's API, and the control API under /control/.
func (s *Simulator) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

// Settings returns the account settings, without their REFUND_<ACCOUNT>_
// prefix, that reach this simulator when it is served at baseURL.
func (s *Simulator) Settings(baseURL string) map[string]string {
	settings := s.wire.Settings(strings.TrimSuffix(baseURL, "/"))
	if s.opts.KeyLifetime > 0 {
		settings["KEY_LIFETIME"] = (s.opts.KeyLifetime / 5 * 4).String()
	}
	return settings
}

// lock takes the books and returns their release. Steps that are due run on
// both sides, so a clock that jumped or a delay of zero never shows stale books.
func (s *Simulator) lock() (unlock func()) {
	s.mu.Lock()
	s.runDueSteps()
	return func() {
		defer s.mu.Unlock()
		s.runDueSteps()
		s.changed.notify()
	}
}
