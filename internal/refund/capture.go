package refund

import (
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// The keys of captures that the provider has given no id.
const (
	assumedCapture = "authorisation"
	unnamedCapture = "read"
)

func named(key string) string {
	if key == assumedCapture || key == unnamedCapture {
		return ""
	}
	return key
}

// Capturing is how an authorisation is expected to become a capture. It is a
// first assumption, which any event about a capture overrules.
type Capturing string

// The expectations.
const (
	CapturedApart  Capturing = ""        // an event will tell, and refunds wait for it
	CapturedAtOnce Capturing = "at_once" // no event will tell, so it counts as captured
	CapturedMaybe  Capturing = "maybe"   // refunds are sent, since the provider's no is safe
)

// Capture is one part of what the payer was charged.
type Capture struct {
	// ID is the provider's id for the capture, or empty if it has named none.
	ID    string
	Money Money
	// At is zero if not known.
	At     time.Time
	Failed bool
}

func capturesOf(s Snapshot) map[string]Movement {
	listed, total := map[string]Movement{}, decimal.Zero
	for _, c := range s.Captures {
		if _, twice := listed[c.ID]; !twice {
			listed[c.ID] = Movement{Money: c.Money, At: c.At, Undone: c.Failed}
			if !c.Failed {
				total = total.Add(c.Money.Amount)
			}
		}
	}
	if len(listed) > 0 && total.Equal(s.Money.Amount) {
		return listed
	}
	return map[string]Movement{unnamedCapture: {Money: s.Money}}
}

// AllCaptures returns the captures, failed ones too, by id.
func (p *Payment) AllCaptures() []Capture {
	keys := slices.Sorted(maps.Keys(p.Captures))
	all, standing := make([]Capture, len(keys)), decimal.Zero
	for i, key := range keys {
		c := p.Captures[key]
		all[i] = Capture{ID: named(key), Money: c.Money, At: c.At, Failed: c.Undone}
		if !c.Undone {
			standing = standing.Add(c.Money.Amount)
		}
	}
	// A failure may come under an id of its own. If the authorisation has no room
	// for it beside the captures, it is about an earlier one of the same amount.
	for _, key := range keys {
		failure := p.Captures[key]
		if !failure.Unannounced || standing.Add(failure.Money.Amount).LessThanOrEqual(p.authorisation()) {
			continue
		}
		if i := slices.IndexFunc(all, func(c Capture) bool {
			return !c.Failed && c.Money.Amount.Equal(failure.Money.Amount) && !c.At.After(failure.At)
		}); i >= 0 {
			all[i].Failed, standing = true, standing.Sub(failure.Money.Amount)
		}
	}
	return all
}

// StandingCaptures returns the captures that have not failed, by id.
func (p *Payment) StandingCaptures() []Capture {
	return slices.DeleteFunc(p.AllCaptures(), func(c Capture) bool { return c.Failed })
}

// StillReserved is what may yet be captured. Where it comes from webhooks it is
// an upper limit: a provider may drop the rest after one capture, and not say so.
func (p *Payment) StillReserved() decimal.Decimal {
	if p.closed() {
		return decimal.Zero
	}
	return decimal.Max(p.Uncaptured, p.reserved().Sub(p.Captured()))
}

// awaitsCapture reports whether a refund needs money that is not captured yet.
// A reversal never does: it releases what is reserved.
func (l *Ledger) awaitsCapture(r *Refund) bool {
	p := &l.Payment
	switch {
	case r.Request.Kind != KindRefund, l.withinReported(r):
		return false
	case p.uncharged():
		return p.Capturing != CapturedMaybe || len(p.Captures) > 0
	default:
		return p.Uncaptured.IsPositive() && r.Money.Amount.GreaterThan(l.capturedRoom(r))
	}
}

// capturedRoom is what r can take of a partial capture. Refunds that wait for a
// later capture do not stand in its way.
func (l *Ledger) capturedRoom(r *Refund) decimal.Decimal {
	return l.room(r, l.heldBy(func(o *Refund) bool { return o != r && o.Phase == PhaseAwaitingCapture && o.ValidUntil.IsZero() }))
}

// eventualRoom is what r can take once the rest of a partial capture has come.
func (l *Ledger) eventualRoom(r *Refund) decimal.Decimal {
	return decimal.Max(l.Payment.Captured().Add(l.Payment.Uncaptured).Sub(l.takenBesides(r)), decimal.Zero)
}

// lastPaidAt starts the refund period. Of several captures it takes the last, and
// leaves the earlier ones to the provider.
func (p *Payment) lastPaidAt() time.Time {
	last, captures := p.PaidAt, p.StandingCaptures()
	for _, c := range captures {
		if len(captures) > 1 {
			last = latest(last, c.At)
		}
	}
	return last
}

// changePayment makes a change to the payment, and wakes the refunds that wait for a
// capture if it bears on them.
func (l *Ledger) changePayment(change func(*Payment)) {
	p := &l.Payment
	state, ceiling, uncaptured := p.State(), p.ceiling(), p.Uncaptured
	change(p)
	if p.State() != state || !p.ceiling().Equal(ceiling) || !p.Uncaptured.Equal(uncaptured) {
		l.resumeCaptured()
	}
}

// releases reports whether the refund ends a reservation, and so moves no money.
func (l *Ledger) releases(r *Refund) bool {
	return r.Request.Kind == KindReversal && l.Payment.uncharged() && l.Payment.Capturing != CapturedMaybe
}
