package refund_test

import (
	"fmt"
	"slices"

	"refundflow/internal/refund"
)

// auditHolds is called when a refund first leaves. Each hold that it was ever said to
// have must have been shown to an approver, or have ended by the provider's books, and
// so must each wrong resolve on its payment.
// What a dispute claims is judged with the payment's room.
func (w *world) auditHolds(r *row) {
	for _, other := range r.request.debt.payment.stored.rows {
		all := other.request.bookings()
		plainlyPaid := len(all) == 1 && len(other.Attempts) == 1 && all[0].paid() && len(all[0].history) <= 2 && !all[0].call.lost && !w.castsDoubt(all[0])
		if plainlyPaid && other.Resolved() && !other.Held && other.Attempts[0].Last.By == "" && !r.wasShown(refund.FollowsOverride, other.ID) {
			w.violate(passedUnseen, r.Key+" follows the wrong resolve of "+other.Key)
		}
	}
	for _, h := range slices.Concat(r.toldHolds, r.Lifted) {
		other := r.request.debt.payment.stored.row(h.Subject)
		paid := other != nil && slices.ContainsFunc(other.request.bookings(), (*booking).paid)
		stands := h.Code == refund.ApprovalRequired || slices.Contains(r.Lifted, h) ||
			h.Code == refund.PossibleDuplicate && paid && other.Held && other.Money.Amount.Equal(r.Money.Amount) ||
			h.Code == refund.FollowsOverride && paid && other.Resolved() && !other.Held
		if stands && !r.wasShown(h.Code, h.Subject) {
			w.violate(passedUnseen, fmt.Sprint(r.Key, " ", h.Code, " ", h.Subject))
		}
	}
}

// auditLimit is called at each booking. It adds up what has left a payment on the word
// of that refund's requester alone.
func (w *world) auditLimit(b *booking) {
	if !w.approvals || b.call.seconded {
		return
	}
	alone := map[*request]int64{}
	for _, other := range b.payment.bookings {
		if c := other.call; c != nil && other.live() && c.by == b.call.by && !c.seconded {
			if !c.lost && !c.request.revived && !c.request.keyWasForgotten() && !w.castsDoubt(other) { // the limits that the docs state
				alone[c.request] = c.cents
			}
		}
	}
	var total int64
	for _, cents := range alone {
		total += cents
	}
	if total > approvalLimit {
		w.violate(pastTheLimit, fmt.Sprint(b.call.by, " has sent ", total, " on ", b.payment.id))
	}
}
