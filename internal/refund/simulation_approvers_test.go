package refund_test

import (
	"errors"
	"slices"

	"refundflow/internal/refund"
)

var (
	approved        = newDeed("an operator approves")
	passedDispute   = newDeed("an operator lets a refund pass a dispute")
	passedLookalike = newDeed("an operator finds that a possible duplicate is owed as well")
	passedOverride  = newDeed("a second operator approves after an override")
	rejected        = newDeed("an operator rejects")
	rejectedRepeat  = newDeed("an operator rejects a duplicate")
	approvalStale   = newDeed("an approval is refused, since the refund has changed")
	approvalBlind   = newDeed("an approval without a version is refused, since it would lift unseen holds")
	batchApproved   = newDeed("a batch is approved")
)

// decideApproval is an operator who goes by what a callback showed, some time ago.
func (w *world) decideApproval(t target, seen refund.View, d *dice) {
	r := t.row()
	if r == nil {
		return
	}
	repeats := slices.ContainsFunc(seen.Holds, func(h refund.Hold) bool {
		return h.Code == refund.PossibleDuplicate && r.request.debt.isPaidBy(h.Subject)
	})
	switch {
	case repeats || d.chance(0.2):
		if w.glance(t); w.change(t, "approver", func(l *refund.Ledger, r *refund.Refund) error { return l.Reject(r, refund.Decision{}) }) == nil {
			w.did(map[bool]deed{true: rejectedRepeat, false: rejected}[repeats])
		}
	case d.chance(0.2) && r.HasHold(refund.ApprovalRequired): // a script that knows only of the limit
		w.approve(t, "approver", r.AmountHolds(), refund.Decision{}, (*refund.Ledger).Approve)
	default:
		w.approve(t, "approver", seen.Holds, refund.Decision{Version: seen.Version}, (*refund.Ledger).Approve)
	}
}

// isPaidBy reports whether the refund with an id, ours or the provider's, is for this debt.
func (owed *debt) isPaidBy(id string) bool {
	r := owed.payment.stored.row(id)
	return r != nil && r.request.debt == owed || slices.ContainsFunc(owed.payment.bookings, func(b *booking) bool {
		return b.debt() == owed && slices.ContainsFunc(b.history, func(c *change) bool { return c.id == id })
	})
}

func (w *world) approveBatch(id string) {
	if batch := w.batch(id); batch != nil {
		w.did(batchApproved)
		for _, t := range batch.members {
			w.approve(t, "approver", []refund.Hold{{Code: refund.ApprovalRequired}}, refund.Decision{}, (*refund.Ledger).ApproveAmount)
		}
	}
}

func (w *world) approve(t target, person string, shown []refund.Hold, d refund.Decision, verb func(*refund.Ledger, *refund.Refund, refund.Decision) error) {
	err := w.change(t, person, func(l *refund.Ledger, r *refund.Refund) error {
		version := r.Version
		err := verb(l, r, d)
		if r.Version == version {
			return err
		}
		w.did(approved)
		stored := t.row()
		stored.shown, stored.approvers = append(stored.shown, shown...), append(stored.approvers, person)
		for _, h := range shown {
			if passed, ok := passing[h.Code]; ok {
				w.did(passed)
			}
		}
		return err
	})
	switch {
	case refund.RefusalCode(err) == "stale_version":
		w.did(approvalStale)
	case refund.RefusalCode(err) == "holds_unseen":
		w.did(approvalBlind)
	case errors.Is(err, refund.ErrOwnRequest):
		w.did(ownApprovalRefused)
	}
}

var passing = map[refund.Code]deed{refund.DisputeUndecided: passedDispute, refund.PossibleDuplicate: passedLookalike, refund.FollowsOverride: passedOverride}

func (r *row) wasShown(code refund.Code, subject string) bool {
	return slices.ContainsFunc(r.shown, func(h refund.Hold) bool { return h.Code == code && h.Subject == subject })
}
