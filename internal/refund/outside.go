package refund

import (
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Release is an operator's word that a refund made elsewhere moved no money.
type Release struct {
	By   string    `json:"by"`
	At   time.Time `json:"at"`
	Note string    `json:"note"`
}

// OutsideRefund is a refund that was not made through Refundflow.
type OutsideRefund struct {
	Report
	// Counted is true while its amount cannot be refunded again.
	Counted bool
	// Releasable is true if it is counted though the provider has cast doubt on it.
	Releasable bool
	Release    *Release
}

// OutsideRefunds returns the refunds made elsewhere, by id.
func (p *Payment) OutsideRefunds() []OutsideRefund {
	var all []OutsideRefund
	for _, id := range slices.Sorted(maps.Keys(p.Outside)) {
		o := OutsideRefund{Report: p.Outside[id], Counted: p.counts(id)}
		if release, released := p.Releases[id]; released {
			o.Release = &release
		}
		o.Releasable = o.Counted && p.ReadAt.IsZero() && p.doubts(o.Report)
		all = append(all, o)
	}
	return all
}

func (p *Payment) counts(id string) bool {
	_, released := p.Releases[id]
	return p.Outside[id].Verdict.holds() && !released
}

// doubts also covers a yes whose failure may have come under another id.
func (p *Payment) doubts(report Report) bool {
	for _, other := range p.Outside {
		if (other.Verdict == VerdictFailed || other.Verdict == VerdictRetrying) && other.Money.Amount.Equal(report.Money.Amount) {
			return true
		}
	}
	return report.Verdict.undecided()
}

// RefundedElsewhere is what refunds that are not ours have taken.
func (p *Payment) RefundedElsewhere() decimal.Decimal {
	total := decimal.Zero
	for id, report := range p.Outside {
		if p.counts(id) {
			total = total.Add(report.Money.Amount)
		}
	}
	return total
}

// ReleaseOutside frees the amount of a refund that was made elsewhere and has
// failed, where the provider will never say that it has stopped trying.
// Repeating it is fine.
func (l *Ledger) ReleaseOutside(providerID, note string) error {
	p := &l.Payment
	all := p.OutsideRefunds()
	i := slices.IndexFunc(all, func(o OutsideRefund) bool { return o.ID == providerID })
	switch {
	case l.Policy.Readable:
		return conflict("payments of account %s are read from its provider, which says itself when a refund has failed", l.Account)
	case i < 0:
		return conflict("payment %s has no refund %s that was made elsewhere; a refund of ours is settled with resolve", l.PaymentID, providerID)
	case !all[i].Counted:
		return nil
	case !all[i].Releasable:
		return conflict("the provider's last word on refund %s is that it was paid", providerID)
	}
	if p.Releases == nil {
		p.Releases = map[string]Release{}
	}
	p.Releases[providerID] = Release{By: l.Actor, At: l.Now, Note: note}
	return nil
}
