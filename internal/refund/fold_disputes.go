package refund

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// inexactChargeback names a chargeback of which rows give neither id nor gross amount.
const inexactChargeback = unnamedPrefix + "chargeback"

// foldDisputes returns the latest notice of each stage of each dispute.
func (p *Payment) foldDisputes(policy Policy) []Dispute {
	// Each of these stands for a payment of which only those notices are known.
	told, booked := &Payment{Observations: p.Observations}, &Payment{DisputeNotices: slices.Clone(p.ReadDisputes), ReadAt: p.ReadAt}
	if !policy.Readable {
		booked = told
	}
	var rows []Record
	for _, o := range words(p.Observations).that(func(o Observation) bool { return o.Kind == RecordChargeback }).with(nil) {
		if o.Source == FromWebhook {
			told.noteDispute(o.Dispute)
		} else if o.Source == FromReport || !o.Last.Before(p.ReadAt) { // a read is later than the lists before it
			rows = append(rows, o.Record)
		}
	}
	// A row with no id is taken for a dispute that is known already, if any fits. Those
	// that say the most of themselves go first, so that the others can join them.
	last := lastOfEachChargeback(rows)
	for _, wanted := range []bool{false, true} {
		for _, name := range slices.Sorted(maps.Keys(last)) {
			switch {
			case unnamed(name) != wanted:
			case !last[name].Current && slices.ContainsFunc(told.DisputeNotices, func(d Dispute) bool { return d.ID == name }):
				told.bookChargeback(last[name])
			default:
				booked.bookChargeback(last[name])
			}
		}
	}
	if booked != told {
		booked.joinDisputes(told)
	}
	return booked.DisputeNotices
}

// joinDisputes is for a provider that shows a dispute in its webhooks and the chargeback
// that follows in its reads, under ids that nothing ties. One of each that have the same
// amount count once, and the chargeback says who has the money.
func (p *Payment) joinDisputes(told *Payment) {
	chargebacks := p.Disputes()
	disputes := told.Disputes()
	slices.SortStableFunc(disputes, func(a, b Dispute) int { return count(a.Stage == DisputeWon) - count(b.Stage == DisputeWon) })
	for _, d := range disputes {
		i := slices.IndexFunc(chargebacks, func(c Dispute) bool {
			earlierCase := d.Stage == DisputeOpen && !c.At.IsZero() && c.At.Add(24*time.Hour).Before(told.firstNoticeAt(d.ID))
			return c.ID == d.ID || compareMoney(c.Money, d.Money) == 0 && !earlierCase && (c.Stage.taken() || !c.At.Before(d.At))
		})
		if i < 0 {
			p.DisputeNotices = append(p.DisputeNotices, slices.DeleteFunc(slices.Clone(told.DisputeNotices), func(n Dispute) bool { return n.ID != d.ID })...)
			continue
		}
		// As an earlier stage of the chargeback, it gives that its deadline and its reason.
		d.ID, d.Stage = chargebacks[i].ID, DisputeOpen
		p.DisputeNotices, chargebacks = append(p.DisputeNotices, d), slices.Delete(chargebacks, i, i+1)
	}
	p.sortNotices()
}

func (p *Payment) firstNoticeAt(id string) (first time.Time) {
	for _, o := range p.Observations {
		if o.Dispute.ID == id {
			first = earliest(first, o.At)
		}
	}
	return first
}

// lastOfEachChargeback returns the row that stands last under each name, with the
// best amount that any row of that name gives.
func lastOfEachChargeback(records []Record) map[string]Record {
	last, best := map[string]Record{}, map[string]Dispute{}
	for _, record := range records {
		d := &record.Dispute
		if d.Inexact = record.Inexact; d.ID == "" && d.statesGross() {
			d.ID = unnamedPrefix + strings.ReplaceAll(d.Money.Text(), ".", "_")
		}
		d.ID = cmp.Or(d.ID, inexactChargeback)
		if d.statesGross() || d.Money.Amount.IsPositive() && !best[d.ID].statesGross() {
			best[d.ID] = *d
		}
		if other, seen := last[d.ID]; !seen || record.At.After(other.At) || compareNotices(*d, other.Dispute) > 0 {
			last[d.ID] = record
		}
	}
	for name, record := range last {
		if d := &record.Dispute; !d.statesGross() {
			d.Money, d.Inexact = best[name].Money, !best[name].statesGross()
			last[name] = record
		}
	}
	return last
}

func (p *Payment) bookChargeback(record Record) {
	d := record.Dispute
	fitting := p.disputesFitting(d)
	if len(fitting) == 0 {
		p.takeOutOfTotal(d)
		p.noteDispute(d)
		return
	}
	subject, sure := record.subjectAmong(fitting, p.DisputeNotices)
	if !sure {
		return
	}
	d.ID, d.At = subject.ID, latest(d.At, subject.At.Add(time.Millisecond))
	if p.correctAmount(d); record.isNewsAfter(subject, p.DisputeNotices) || d.By == "" && subject.By != "" && d.Stage == subject.Stage {
		p.noteDispute(d)
	}
}

// disputesFitting returns the disputes that a row's may be. An inquiry fits only by
// its id, since the chargeback that follows it may come under another.
func (p *Payment) disputesFitting(d Dispute) []Dispute {
	if !unnamed(d.ID) {
		return slices.DeleteFunc(p.Disputes(), func(other Dispute) bool { return other.ID != d.ID })
	}
	claims := p.disputesThat(func(s DisputeStage) bool { return s != DisputeInquiry })
	differs := func(other Dispute) bool { return !other.statesGross() || !other.Money.Amount.Equal(d.Money.Amount) }
	if equal := slices.DeleteFunc(slices.Clone(claims), differs); d.statesGross() && len(equal) > 0 {
		return equal
	}
	return slices.DeleteFunc(claims, func(other Dispute) bool { return !sameClaim(d, other) })
}

// subjectAmong picks the dispute that a row is about. A reversal frees money, so it
// is not sure of one while it could be that of another.
func (record Record) subjectAmong(fitting, notices []Dispute) (subject Dispute, sure bool) {
	if i := slices.IndexFunc(fitting, func(d Dispute) bool { return d.Stage.taken() }); i >= 0 && !record.Dispute.Stage.taken() {
		subject = fitting[i]
		return subject, !slices.ContainsFunc(fitting, func(other Dispute) bool {
			return other.ID != subject.ID && (other.Stage.taken() || !other.At.Before(subject.At))
		})
	}
	i := slices.IndexFunc(fitting, func(d Dispute) bool { return !record.isNewsAfter(d, notices) })
	if i < 0 {
		i = slices.IndexFunc(fitting, func(d Dispute) bool { return d.Stage.threatens() })
	}
	return fitting[max(i, 0)], true
}

// takeOutOfTotal lowers what the last read showed as charged back under no id, by a
// chargeback that was made before it.
func (p *Payment) takeOutOfTotal(d Dispute) {
	i := slices.IndexFunc(p.DisputeNotices, func(n Dispute) bool { return n.ID == "" && n.Money.Currency == d.Money.Currency })
	if i < 0 || d.At.After(p.ReadAt) || !d.Stage.taken() {
		return
	}
	rest := &p.DisputeNotices[i].Money
	if rest.Amount = rest.Amount.Sub(d.Money.Amount); !rest.Amount.IsPositive() {
		p.DisputeNotices = slices.Delete(p.DisputeNotices, i, i+1)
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

// sameClaim reports whether their amounts let two notices be about one dispute.
func sameClaim(a, b Dispute) bool {
	return !a.statesGross() || !b.statesGross() || a.Money.Currency != b.Money.Currency || a.Money.Amount.Equal(b.Money.Amount)
}
