package refund

import (
	"cmp"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// DisputeStage says where a dispute stands, and so who has its money.
type DisputeStage string

// The stages.
const (
	DisputeInquiry     DisputeStage = "inquiry"      // the payer's bank asks or warns; it has claimed nothing
	DisputeOpen        DisputeStage = "open"         // the money is claimed, and may be taken
	DisputeChargedBack DisputeStage = "charged_back" // the money is taken; a defence may bring it back
	DisputeReversed    DisputeStage = "reversed"     // the money is back, but the provider says that the case goes on
	DisputeLost        DisputeStage = "lost"         // the money is taken for good
	DisputeWon         DisputeStage = "won"          // the merchant has the money, and no further word is due
)

// Dispute is a payer's claim to a payment, made through their bank.
type Dispute struct {
	// ID is the provider's id for the dispute, the same at every stage.
	ID    string       `json:"id"`
	Money Money        `json:"money"`
	Stage DisputeStage `json:"stage"`
	// Inexact marks an amount from a report that may include fees, or is lacking.
	// It stands only until any source gives the gross amount. No webhook has one.
	Inexact bool `json:"inexact,omitempty" hidden:"true"`
	// Reason is the scheme's or the provider's code or fixed words for it, never
	// the payer's own text.
	Reason string `json:"reason,omitempty"`
	// Deadline is when the time to contest it ends; zero if not known.
	Deadline time.Time `json:"deadline,omitzero"`
	// At is the provider's time for this stage; zero if not known.
	At time.Time `json:"at,omitzero"`
	// By is the person who gave this stage in a file, until the provider says the same.
	By string `json:"by,omitempty" hidden:"true"`
}

// The stages in the order in which a dispute can pass through them.
var stages = []DisputeStage{DisputeInquiry, DisputeOpen, DisputeChargedBack, DisputeReversed, DisputeWon, DisputeLost}

// taken: the dispute has the money.
func (s DisputeStage) taken() bool { return s == DisputeChargedBack || s == DisputeLost }

// threatens: the merchant has the money, and the dispute may take it.
func (s DisputeStage) threatens() bool { return s == DisputeOpen || s == DisputeReversed }

// compareNotices orders the notices of one dispute, the one that stands last.
// Once money has moved it can move back and forth, and the dates decide. A notice
// from before that never takes a dispute back, whatever date it bears.
func compareNotices(a, b Dispute) int {
	phase := func(d Dispute) int {
		return min(slices.Index(stages, d.Stage), slices.Index(stages, DisputeChargedBack))
	}
	return cmp.Or(
		cmp.Compare(phase(a), phase(b)), a.At.Compare(b.At),
		cmp.Compare(slices.Index(stages, a.Stage), slices.Index(stages, b.Stage)),
		a.Money.Amount.Cmp(b.Money.Amount), a.Deadline.Compare(b.Deadline), cmp.Compare(a.Reason, b.Reason),
	)
}

func (d Dispute) statesGross() bool { return !d.Inexact && d.Money.Amount.IsPositive() }

// correctAmount gives a notice's gross amount to those of its dispute that are inexact.
func (p *Payment) correctAmount(d Dispute) {
	for i, n := range p.DisputeNotices {
		if n.ID == d.ID && d.statesGross() && d.Stage != DisputeInquiry && n.Inexact {
			p.DisputeNotices[i].Money, p.DisputeNotices[i].Inexact = d.Money, false
		}
	}
}

func (p *Payment) noteDispute(d Dispute) {
	p.correctAmount(d)
	for _, n := range slices.Backward(p.DisputeNotices) {
		if n.ID == d.ID && d.Inexact && n.statesGross() && n.Stage != DisputeInquiry {
			d.Money, d.Inexact = n.Money, false
		}
	}
	i := slices.IndexFunc(p.DisputeNotices, func(n Dispute) bool { return n.ID == d.ID && n.Stage == d.Stage })
	switch {
	case i < 0:
		p.DisputeNotices = append(p.DisputeNotices, d)
	case compareNotices(d, p.DisputeNotices[i]) > 0:
		p.DisputeNotices[i] = d
	case d.By == "":
		p.DisputeNotices[i].By = ""
	}
	p.sortNotices()
}

func (p *Payment) sortNotices() {
	slices.SortFunc(p.DisputeNotices, func(a, b Dispute) int { return cmp.Or(cmp.Compare(a.ID, b.ID), compareNotices(a, b)) })
}

// Disputes returns each dispute as it stands, by id. What its latest notice
// leaves out comes from the ones before.
func (p *Payment) Disputes() []Dispute {
	var all []Dispute
	for _, d := range p.DisputeNotices {
		if n := len(all) - 1; n >= 0 && all[n].ID == d.ID {
			before := all[n]
			if d.Money.Amount.IsZero() {
				d.Money, d.Inexact = before.Money, before.Inexact
			}
			d.Reason, d.Deadline = cmp.Or(d.Reason, before.Reason), cmp.Or(d.Deadline, before.Deadline)
			all = all[:n]
		}
		all = append(all, d)
	}
	return all
}

func (p *Payment) disputesThat(match func(DisputeStage) bool) []Dispute {
	return slices.DeleteFunc(p.Disputes(), func(d Dispute) bool { return !match(d.Stage) })
}

// ChargedBack is what disputes have taken.
func (p *Payment) ChargedBack() decimal.Decimal {
	return p.claimedBy(p.disputesThat(DisputeStage.taken))
}

// InDispute is what disputes may yet take.
func (p *Payment) InDispute() decimal.Decimal {
	return p.claimedBy(p.disputesThat(DisputeStage.threatens))
}

// claimedBy adds disputes up. We convert no currencies, so one in another
// currency, or of no stated amount, counts as claiming everything.
func (p *Payment) claimedBy(disputes []Dispute) decimal.Decimal {
	total := decimal.Zero
	for _, d := range disputes {
		if d.Money.Currency != p.Currency || d.Money.Amount.IsZero() {
			return p.ceiling()
		}
		total = total.Add(d.Money.Amount)
	}
	return total
}
