package refund

import (
	"errors"

	"github.com/shopspring/decimal"
)

// ErrOwnRequest refuses an approval by the key that asked for the refund.
var ErrOwnRequest = errors.New("the key that asked for a refund cannot approve it")

// Approve lets a refund that awaits approval go on.
func (l *Ledger) Approve(r *Refund, note string) error {
	switch {
	case l.Actor == r.Origin.By:
		return ErrOwnRequest
	case r.ApprovedBy == l.Actor && r.Status != AwaitingApproval:
		return nil
	case r.Status != AwaitingApproval:
		return conflict("the refund is %s, not awaiting_approval", r.Status)
	}
	l.passDisputes(r)
	r.ApprovedBy, r.Cleared, r.Status, r.Reason = l.Actor, true, Requested, nil
	l.record(r, "approved", note)
	return nil
}

// Reject ends a refund that awaits approval.
func (l *Ledger) Reject(r *Refund, note string) error {
	switch {
	case CodeOf(r.Reason) == Rejected:
		return nil
	case r.Status != AwaitingApproval:
		return conflict("the refund is %s, not awaiting_approval", r.Status)
	}
	l.move(r, Canceled, because(Rejected, "Rejected by %s.", l.Actor), note)
	return nil
}

// needsApproval counts the payment's other refunds too, so that splitting one
// does not evade the limit.
func (l *Ledger) needsApproval(r *Refund) bool {
	switch {
	case r.Request.Kind == KindUnreferenced, r.MayRepeat != "":
		return true
	case l.Policy.ApprovalAbove == nil:
		return false
	}
	amount, known := l.amountToMove(r)
	total := amount.Add(l.heldBesides(r)).Add(l.Payment.RefundedElsewhere())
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

// whyApproval warns the approver of an amount that may be more than it shows.
func (l *Ledger) whyApproval(r *Refund) *Reason {
	reason := because(ApprovalRequired, "An operator other than the requester must approve this refund.")
	if r.MayRepeat != "" {
		reason.Message += " It may be the retry of refund " + r.MayRepeat + ", which was called safe to retry and now holds money."
	}
	if amount, known := l.amountToMove(r); !known {
		reason.Message += " It returns the whole payment, whose amount the provider has not confirmed: check it there."
	} else if amount.GreaterThan(r.Money.Amount) {
		reason.Message += " It returns the whole payment, which may be as much as " + Money{amount, r.Money.Currency}.String() + "."
	}
	return reason
}
