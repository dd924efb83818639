package refund

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"
)

// override is a person's word that has freed money on a payment. It stands until the
// provider says the same, and until then a refund of that payment takes a second person.
type override struct{ subject, by, deed string }

func (l *Ledger) overrideHolds(r *Refund) (holds []Hold) {
	for _, o := range l.overrides() {
		h := hold(FollowsOverride, o.subject, "“%s” %s, and the provider has not said the same. Someone else must check that, and approve this refund.", o.by, o.deed)
		if !h.among(r.Lifted) && !h.among(holds) {
			holds = append(holds, h)
		}
	}
	return holds
}

func (l *Ledger) overrides() (all []override) {
	p := &l.Payment
	add := func(subject, by, deed string) {
		if by != "" {
			all = append(all, override{subject, by, deed})
		}
	}
	for _, r := range l.Refunds {
		all = append(all, l.overridesOf(r)...)
	}
	for id, made := range p.Outside {
		if made.Verdict.holds() {
			add(id, p.Releases[id].By, "released the amount of refund "+id)
		} else {
			add(id, made.By, "gave a report in which refund "+id+" is not paid")
		}
	}
	for _, d := range p.disputesThat(func(s DisputeStage) bool { return !s.taken() }) {
		add(d.ID, d.By, "gave a report in which dispute "+d.ID+" is reversed")
	}
	reported := cmp.Or(p.Reported, &Reported{})
	if before := decimal.Max(p.notifiedCaptured(), p.FirstReported); before.IsPositive() && p.Captured().GreaterThan(before) {
		for _, by := range reported.GivenBy {
			add(p.Captured().String(), by, "gave a report that raises the payment to "+Money{p.Captured(), p.Currency}.String())
		}
	}
	if len(p.Captures) == 0 && p.Declared.GreaterThan(p.RaisedFrom) && (len(reported.GivenBy) > 0 || p.reportedCaptured().LessThan(p.Declared)) {
		for by, amount := range p.RaisedBy {
			add(amount.String(), by, "raised the payment's declared amount to "+Money{amount, p.Currency}.String())
		}
	}
	slices.SortFunc(all, func(a, b override) int { return cmp.Or(cmp.Compare(a.subject, b.subject), cmp.Compare(a.by, b.by)) })
	return all
}

// overridesOf returns the words by which a refund of ours takes less than it was sent for.
func (l *Ledger) overridesOf(r *Refund) (all []override) {
	if r.Resolution != nil && !r.Held && l.wordAgainst(r, Succeeded).Verdict == "" {
		all = append(all, override{r.ID, r.Resolution.By, "resolved refund " + r.ID + " as failed"})
	}
	for _, a := range r.Attempts {
		if a.Last.By != "" && !a.taken() {
			all = append(all, override{r.ID, a.Last.By, "gave a report in which refund " + r.ID + " is not paid"})
		} else if a.AmountBy != "" && r.takenBy(a).LessThan(r.Money.Amount) {
			all = append(all, override{r.ID, a.AmountBy, "gave a report in which refund " + r.ID + " paid less"})
		}
	}
	return all
}
