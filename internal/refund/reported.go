package refund

import (
	"time"

	"github.com/shopspring/decimal"
)

// Reported is what the provider's reports show of a payment's captures. A report
// covers only its days, so this is a lower bound. The store writes it, for all the
// payments of a report at once.
type Reported struct {
	// Captured is the least that the rows add up to.
	Captured decimal.Decimal `json:"captured"`
	// Named has the captures that the rows give an id, unless one has failed.
	Named map[string]decimal.Decimal `json:"named,omitempty"`
	// Authorised is zero unless a report has the authorisation too.
	Authorised decimal.Decimal `json:"authorised,omitzero"`
	// GivenBy names the people whose files alone show some of the captures.
	GivenBy []string `json:"given_by,omitempty"`
}

// reportedCaptured is the least that was captured, by reports and webhooks
// together. A capture that a webhook says has failed outweighs any report.
func (p *Payment) reportedCaptured() decimal.Decimal {
	if p.Reported == nil {
		return decimal.Zero
	}
	named := decimal.Zero
	for _, amount := range p.Reported.Named {
		named = named.Add(amount)
	}
	for key, c := range p.Captures {
		if c.Undone {
			return decimal.Zero
		}
		if _, both := p.Reported.Named[key]; !both && key != assumedCapture && len(p.Reported.Named) > 0 {
			named = named.Add(c.Money.Amount)
		}
	}
	least := decimal.Max(named, p.Reported.Captured)
	if most := p.authorisation(); most.IsPositive() {
		return decimal.Min(least, most)
	}
	return least
}

// withReported raises what we know to be captured to what reports show. A part of
// a reservation is left out: "all that remains" would then mean only that part.
func (p *Payment) withReported(known decimal.Decimal) decimal.Decimal {
	reported := p.reportedCaptured()
	if known.IsZero() && !p.closed() && reported.LessThan(p.reserved()) {
		return known
	}
	return decimal.Max(known, reported)
}

// LowerBound reports whether the payment is known only from reports that may lack
// some of its captures. Captured is then the least that it can be.
func (p *Payment) LowerBound() bool {
	if !p.reportedCaptured().IsPositive() || p.notifiedCaptured().IsPositive() {
		return false
	}
	if p.authorisation().IsPositive() {
		return p.closed() && p.reportedCaptured().LessThan(p.authorisation())
	}
	return !p.Reported.Authorised.IsPositive() || p.Reported.Captured.LessThan(p.Reported.Authorised)
}

// unsized: we do not know how much was paid, and leave the cap to the provider.
func (p *Payment) unsized() bool { return p.State() == PaymentUnknown || p.LowerBound() }

// withinReported reports whether reports show enough captured for a refund of a
// stated amount.
func (l *Ledger) withinReported(r *Refund) bool {
	p := &l.Payment
	return p.Reported != nil && r.Request.Amount.Valid && l.takenBesides(r).Add(r.Money.Amount).LessThanOrEqual(p.reportedCaptured())
}

// releaseReportedCaptures ends the wait of refunds whose capture a report has shown.
func (c *reconciliation) releaseReportedCaptures() {
	for _, r := range c.Refunds {
		waiting := r.Phase == PhaseAwaitingCapture && c.step(r) == StepPause && len(r.Attempts) == 0
		if waiting && c.Payment.Reported != nil && !c.awaitsCapture(r) {
			r.RetryAt = time.Time{}
			c.record(r, "released", "a report shows the capture")
		}
	}
}
