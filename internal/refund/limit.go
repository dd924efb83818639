package refund

import (
	"slices"

	"github.com/shopspring/decimal"
)

// limitHolds asks for a second person above the account's limit. That hold does not
// end by itself, so a refund cannot be brought under the limit by ending another.
func (l *Ledger) limitHolds(r *Refund) []Hold {
	if i := slices.IndexFunc(r.Holds, func(h Hold) bool { return h.Code == ApprovalRequired }); i >= 0 {
		return r.Holds[i : i+1]
	}
	if r.lifted(ApprovalRequired, "") || !l.needsApproval(r) {
		return nil
	}
	h := hold(ApprovalRequired, "", "An operator other than the requester must approve this refund.")
	if amount, known := l.amountToMove(r); !known {
		h.Message += " It returns the whole payment, whose amount the provider has not confirmed: check it there."
	} else if amount.GreaterThan(r.Money.Amount) {
		h.Message += " It returns the whole payment, which may be as much as " + Money{amount, r.Money.Currency}.String() + "."
	}
	return []Hold{h}
}

// needsApproval counts all that was ever sent on the payment unless the provider said
// no, so that neither splitting a refund nor calling one failed evades the limit.
func (l *Ledger) needsApproval(r *Refund) bool {
	if r.Request.Kind == KindUnreferenced || l.Policy.ApprovalAbove == nil {
		return r.Request.Kind == KindUnreferenced
	}
	total, known := l.amountToMove(r)
	for _, other := range l.Refunds {
		switch {
		case other == r, other.ID > r.ID && (other.unsent() || other.lifted(ApprovalRequired, "")): // a later one answers for both
		case len(l.overridesOf(other)) > 0:
			total = total.Add(decimal.Max(other.committed(), other.Money.Amount))
		default:
			total = total.Add(other.committed())
		}
	}
	for _, made := range l.Payment.Outside {
		if made.Verdict.holds() || made.By != "" {
			total = total.Add(made.Money.Amount)
		}
	}
	return !known || !l.Policy.ApprovalAbove.Allows(Money{total, r.Money.Currency})
}

// amountToMove returns the most that a call for the refund can pay, if that is
// known. A reversal names no amount and takes the whole payment, so there only
// the provider's figure counts, and never the requester's.
func (l *Ledger) amountToMove(r *Refund) (amount decimal.Decimal, known bool) {
	if r.Request.Kind != KindReversal {
		return r.Money.Amount, true
	}
	if len(l.Payment.Captures) > 0 { // the rest may have been captured without our knowing
		return decimal.Max(r.Money.Amount, l.Payment.Captured().Add(l.Payment.StillReserved())), true
	}
	reserved := l.Payment.reserved()
	return decimal.Max(reserved, r.Money.Amount), reserved.IsPositive()
}
