package app

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"refundflow/internal/refund"
)

// Total sums refunds of one account in one currency.
type Total struct {
	Account string
	refund.Money
	// Count includes the Full ones, which ask for all that remains and so are not in the sum.
	Count, Full int
}

// Totals are ordered by account and currency.
type Totals []Total

// add takes a zero amount for all that remains.
func (all *Totals) add(account string, m refund.Money) {
	i, found := slices.BinarySearchFunc(*all, account, func(t Total, account string) int {
		return cmp.Or(cmp.Compare(t.Account, account), cmp.Compare(t.Currency, m.Currency))
	})
	if !found {
		*all = slices.Insert(*all, i, Total{Account: account, Money: refund.Money{Currency: m.Currency}})
	}
	t := &(*all)[i]
	if t.Count, t.Amount = t.Count+1, t.Amount.Add(m.Amount); m.Amount.IsZero() {
		t.Full++
	}
}

// Count is how many refunds there are in all.
func (all Totals) Count() (n int) {
	for _, t := range all {
		n += t.Count
	}
	return n
}

// Totals sums the rows that have a standing.
func (submission *Submission) Totals(of refund.Standing) (all Totals) {
	for i := range submission.Rows {
		if q := &submission.Rows[i].Request; submission.Rows[i].Standing == of {
			all.add(q.Account, refund.Money{Amount: q.Amount.Decimal, Currency: q.Currency})
		}
	}
	return all
}

// BatchVerb is something that can be done to a batch as a whole.
type BatchVerb string

// The verbs.
const (
	ApproveAll BatchVerb = "approve"
	RejectAll  BatchVerb = "reject"
	CancelAll  BatchVerb = "cancel"
)

// BatchPlan is the refunds that a verb would apply to now.
type BatchPlan struct {
	Totals Totals
	// Own counts those that the user asked for, and so cannot approve. They are not in Totals.
	Own int
	// Disputed counts those that wait because their payment is disputed.
	Disputed int
	// Digest stands for the refunds, with their amounts and why they wait.
	Digest string

	ids []string
}

// PlanBatch returns what a verb would apply to, for a person to agree to.
func (s *Session) PlanBatch(ctx context.Context, id string, verb BatchVerb) (plan BatchPlan, err error) {
	action, statuses := ApproveRefund, []refund.Status{refund.AwaitingApproval}
	if verb == CancelAll {
		action, statuses = CancelRefund, cancelable
	}
	if err := s.Authorize(action); err != nil {
		return plan, err
	}
	digest := sha256.New()
	err = s.app.Store.EachInBatch(ctx, id, statuses, func(r *refund.Refund) {
		if verb == ApproveAll && r.Origin.By == s.Name {
			plan.Own++
			return
		}
		if refund.CodeOf(r.Reason) == refund.DisputeUndecided {
			plan.Disputed++
		}
		plan.Totals.add(r.Request.Account, r.Money)
		plan.ids = append(plan.ids, r.ID)
		fmt.Fprintln(digest, r.ID, r.Money, refund.CodeOf(r.Reason))
	})
	plan.Digest = hex.EncodeToString(digest.Sum(nil)[:16])
	return plan, err
}

// DecideAsPlanned approves or rejects the refunds whose digest the user agreed to,
// and no others. Once none are left it does nothing, so a second click is harmless.
// A cancel takes no digest: what a running batch has left shrinks all the time.
func (s *Session) DecideAsPlanned(ctx context.Context, id string, verb BatchVerb, digest, note string) error {
	if verb == CancelAll {
		return s.CancelBatch(ctx, id)
	}
	var errs refund.FieldErrors
	checkNote(&errs, note, "")
	if err := s.admit(ApproveRefund, errs); err != nil {
		return err
	}
	plan, err := s.PlanBatch(ctx, id, verb)
	switch {
	case err != nil:
		return err
	case len(plan.ids) == 0 && plan.Own > 0:
		return refund.ErrOwnRequest
	case len(plan.ids) > 0 && plan.Digest != digest:
		return refund.Conflict("other refunds await approval than the page showed, so nothing was done")
	}
	decide := s.Reject
	if verb == ApproveAll {
		decide = s.Approve
	}
	_, err = decideEach(ctx, plan.ids, withNote(decide, note))
	return err
}
