package refund

import "errors"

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
