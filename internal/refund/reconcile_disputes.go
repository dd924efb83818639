package refund

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// bookChargebacks books each chargeback in the records once. One with no id is
// taken for a dispute that the payment shows already, if any fits.
func (c *reconciliation) bookChargebacks(records []Record) {
	last, gross := map[string]Record{}, map[string]Money{}
	for _, record := range records {
		name := record.Dispute.ID
		if money := record.Dispute.Money; name == "" && !record.Inexact && money.Amount.IsPositive() {
			name = unnamedPrefix + strings.ReplaceAll(money.Text(), ".", "_")
		} else if name == "" {
			name = unnamedPrefix + "chargeback"
		}
		if record.statesGross() {
			gross[name] = record.Dispute.Money
		}
		if other, seen := last[name]; !seen || record.At.After(other.At) || compareNotices(record.Dispute, other.Dispute) > 0 {
			last[name] = record
		}
	}
	// Those that say the most of themselves go first, so that the others can join them.
	for _, wanted := range []bool{false, true} {
		for _, name := range slices.Sorted(maps.Keys(last)) {
			if unnamed(name) != wanted {
				continue
			}
			record := last[name]
			if money, stated := gross[name]; stated && !record.statesGross() {
				record.Dispute.Money, record.Inexact = money, false
			}
			c.bookChargeback(name, record)
		}
	}
}

func (record Record) statesGross() bool {
	return !record.Inexact && record.Dispute.Money.Amount.IsPositive()
}

// correctAmount puts the gross amount of a dispute in place of one that was taken
// from a row which may include fees, or that no row had stated.
func (c *reconciliation) correctAmount(id string, gross Money) {
	records := c.recordsOf(RecordChargeback)
	for i, notice := range c.Payment.DisputeNotices {
		var fromInexact, fromExact bool
		for _, record := range records {
			if d := record.Dispute; (d.ID == id || d.ID == "") && d.Money.Amount.Equal(notice.Money.Amount) {
				fromInexact, fromExact = fromInexact || !record.statesGross(), fromExact || record.statesGross()
			}
		}
		if notice.ID == id && fromInexact && !fromExact {
			c.Payment.DisputeNotices[i].Money = gross
		}
	}
}

func (c *reconciliation) bookChargeback(name string, record Record) {
	p, d := &c.Payment, record.Dispute
	d.ID = name
	p.nameDispute(d)
	known := p.Disputes()
	i := slices.IndexFunc(known, func(other Dispute) bool { return other.ID == name })
	for _, claims := range []func(DisputeStage) bool{DisputeStage.taken, func(DisputeStage) bool { return true }} {
		if i < 0 && unnamed(name) {
			i = slices.IndexFunc(known, func(other Dispute) bool {
				return claims(other.Stage) && (record.Inexact || sameClaim(d, other) || other.ID == unnamedPrefix+"chargeback")
			})
		}
	}
	if i < 0 {
		p.noteDispute(d)
		return
	}
	if record.statesGross() {
		c.correctAmount(known[i].ID, d.Money)
	}
	if other := known[i]; record.isNewsAfter(other, p.DisputeNotices) {
		if d.ID, d.At = other.ID, latest(d.At, other.At.Add(time.Millisecond)); record.Inexact && other.Money.Amount.IsPositive() {
			d.Money = other.Money
		}
		p.noteDispute(d)
	}
}

// isNewsAfter reports whether a chargeback's row has moved money since the notice
// that stands last. Where the clocks cannot tell, the usual order of stages does.
func (record Record) isNewsAfter(standing Dispute, notices []Dispute) bool {
	stage := record.Dispute.Stage
	heard := slices.ContainsFunc(notices, func(n Dispute) bool { return n.ID == standing.ID && n.Stage == stage })
	switch {
	case standing.Stage == DisputeInquiry || standing.Stage == DisputeOpen:
		return true
	case stage.taken() == standing.Stage.taken():
		return false
	case record.Current || record.surelyAfter(standing.At):
		return true
	default:
		return !heard && !record.surelyBefore(standing.At) && slices.Index(stages, stage) > slices.Index(stages, standing.Stage)
	}
}

func sameClaim(a, b Dispute) bool {
	return a.Money.Amount.IsZero() || b.Money.Amount.IsZero() || a.Money.Currency != b.Money.Currency || a.Money.Amount.Equal(b.Money.Amount)
}

// nameDispute gives the id of a dispute that is new to us to a chargeback that a
// report showed without one, so that it is not counted twice.
func (p *Payment) nameDispute(d Dispute) {
	if unnamed(d.ID) || d.Stage == DisputeInquiry || slices.ContainsFunc(p.DisputeNotices, func(n Dispute) bool { return n.ID == d.ID && n.Stage != DisputeInquiry }) {
		return
	}
	var standIn string
	for _, n := range p.DisputeNotices {
		if unnamed(n.ID) && (sameClaim(n, d) || n.ID == unnamedPrefix+"chargeback") {
			standIn = cmp.Or(standIn, n.ID)
		}
	}
	for i := range p.DisputeNotices {
		if n := &p.DisputeNotices[i]; standIn != "" && n.ID == standIn {
			if n.ID = d.ID; d.Money.Amount.IsPositive() {
				n.Money = d.Money // the report's may have included fees
			}
		}
	}
	slices.SortFunc(p.DisputeNotices, func(a, b Dispute) int { return cmp.Or(cmp.Compare(a.ID, b.ID), compareNotices(a, b)) })
}
