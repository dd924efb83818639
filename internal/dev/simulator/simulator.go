// Package simulator plays the payment providers: each Simulator is an HTTP
// server that speaks one provider's wire format and keeps its own books.
//
// It shares no types with the rest of Refundflow, so that its books can judge
// whether anything was paid twice. It protects the caller no more than the real
// provider does: keys expire, duplicates get paid, webhooks come as they please.
//
// It joins package core, which keeps the books and has the types that tests use,
// to the package of each company.
package simulator

import (
	"fmt"

	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/mobilepay"
	"refundflow/internal/dev/simulator/mollie"
	"refundflow/internal/dev/simulator/vipps"
)

var wires = map[core.Kind]func(core.Account) core.Wire{
	core.Mollie:                 mollie.NewV2,
	core.MollieV1:               mollie.NewV1,
	core.Adyen:                  adyen.New,
	core.MobilePaySubscriptions: mobilepay.NewSubscriptions,
	core.MobilePayApp:           mobilepay.NewApp,
	core.VippsEPayment:          vipps.NewEPayment,
	core.VippsRecurring:         vipps.NewRecurring,
}

// Kinds lists every Kind.
func Kinds() []core.Kind {
	return []core.Kind{core.Mollie, core.MollieV1, core.Adyen, core.MobilePaySubscriptions, core.MobilePayApp, core.VippsEPayment, core.VippsRecurring}
}

// Simulator is one merchant account at one provider. It is safe for concurrent
// use. The controls that every provider has are those of core.Simulator.
type Simulator struct{ *core.Simulator }

// New starts a simulator, resuming from opts.StateFile if that exists.
func New(kind core.Kind, opts core.Options) (*Simulator, error) {
	newWire, ok := wires[kind]
	if !ok {
		return nil, fmt.Errorf("no simulator of kind %q: use one of %v", kind, Kinds())
	}
	s, err := core.New(kind, opts, newWire)
	if err != nil {
		return nil, err
	}
	return &Simulator{s}, nil
}

// SendAdyenEvent signs and sends an event, and leaves the books as they are.
func (s *Simulator) SendAdyenEvent(e adyen.Event) error {
	return adyen.SendEvent(core.AccountOf(s.Simulator), e)
}

// PublishReport has Adyen make a report now, of all that its kind has not shown yet.
func (s *Simulator) PublishReport(p adyen.Publication) (adyen.Report, error) {
	return adyen.PublishReport(core.AccountOf(s.Simulator), p)
}
