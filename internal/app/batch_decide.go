package app

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"refundflow/internal/refund"
)

const (
	// BatchTimeout is the longest that an action on a whole batch may take.
	BatchTimeout = 10 * time.Minute
	// Temporal is told of this many decisions at a time.
	decisionsPerPage = 500
	// All the glances at the provider for one batch share this much time.
	batchGlanceTimeout = 10 * time.Second
	// heldListed is how many refunds a plan names that an approval leaves on hold.
	heldListed = 1000
)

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
	// Totals has those that would be stopped, or that an approval would let go.
	Totals Totals
	// Own counts those that the user asked for, and so cannot approve.
	Own int
	// StayHeld counts those with a hold that only an approval of that one refund lifts,
	// and Held has the first of them.
	StayHeld int
	Held     []*refund.Refund
	// Digest stands for the refunds, each at its version.
	Digest string

	steps []batchStep
}

type batchStep struct {
	id      string
	version int
	// glance is true if its provider is worth a look before it ends.
	glance bool
}

// PlanBatch returns what a verb would apply to, for a person to agree to.
func (s *Session) PlanBatch(ctx context.Context, id string, verb BatchVerb) (plan BatchPlan, err error) {
	action, statuses := ApproveRefund, []refund.Status{refund.AwaitingApproval}
	if verb == CancelAll {
		action, statuses = CancelRefund, slices.DeleteFunc(slices.Clone(refund.Statuses), refund.Status.Ended)
	}
	if err := s.Authorize(action); err != nil {
		return plan, err
	}
	digest := sha256.New()
	err = s.app.Store.EachInBatch(ctx, id, statuses, func(r *refund.Refund) {
		switch lifts := len(r.AmountHolds()); {
		case verb != ApproveAll && r.BatchID == "": // a row only names it, and someone else asked for it
			return
		case verb == ApproveAll && refund.SamePerson(r.Origin.By, s.Name):
			plan.Own++
			return
		case verb == ApproveAll && lifts < len(r.Holds):
			if plan.StayHeld++; len(plan.Held) < heldListed {
				plan.Held = append(plan.Held, r)
			}
			if lifts == 0 {
				return
			}
		default:
			plan.Totals.add(r.Request.Account, r.Money)
		}
		plan.steps = append(plan.steps, batchStep{r.ID, r.Version, verb != ApproveAll && r.NeedsReadBeforeEnd()})
		fmt.Fprintln(digest, r.ID, r.Version)
	})
	plan.Digest = hex.EncodeToString(digest.Sum(nil)[:16])
	return plan, err
}

// DecideBatch applies a verb to each refund of its plan, and returns that plan. digest,
// if not empty, is that of the plan which the user agreed to. Once nothing is left it
// does nothing, so a second click is harmless. A cancel goes by no digest or version:
// what a running batch has left changes all the time.
func (s *Session) DecideBatch(ctx context.Context, id string, verb BatchVerb, digest, note string) (BatchPlan, error) {
	var errs refund.FieldErrors
	if checkNote(&errs, note, ""); len(errs) > 0 {
		return BatchPlan{}, errs
	}
	plan, err := s.PlanBatch(ctx, id, verb)
	if err != nil {
		return plan, err
	}
	switch batch, err := s.app.Store.GetBatch(ctx, id); {
	case err != nil:
		return plan, err
	case verb == ApproveAll && len(plan.steps) == 0 && (plan.Own > 0 || refund.SamePerson(batch.CreatedBy, s.Name)):
		return plan, refund.ErrOwnRequest
	case verb != CancelAll && len(plan.steps) > 0 && digest != "" && digest != plan.Digest:
		return plan, refund.Conflict("other refunds await approval than the page showed, so nothing was done")
	}
	return plan, s.app.decideEach(ctx, plan.steps, func(ctx context.Context, step batchStep) (*refund.Refund, error) {
		switch verb {
		case ApproveAll:
			return s.decide(ctx, ApproveRefund, step.id, refund.Decision{Version: step.version, Note: note}, (*refund.Ledger).ApproveAmount)
		case RejectAll: // a hold that a glance has added is no reason to spare it
			return s.decide(ctx, ApproveRefund, step.id, refund.Decision{Note: note}, (*refund.Ledger).Reject)
		default:
			return s.requestCancel(ctx, step.id, refund.Decision{})
		}
	})
}

// decideEach passes over the refunds for which it is too late. It goes in the order
// of sending, and many times faster, so it gets ahead of the workers at once. Those
// that wait, and need a glance, come last. It finishes even if its caller hangs up.
func (a *App) decideEach(ctx context.Context, steps []batchStep, decide func(context.Context, batchStep) (*refund.Refund, error)) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), BatchTimeout)
	defer cancel()
	// Temporal is told beside the work, so that it cannot hold a cancel up.
	var telling sync.WaitGroup
	defer telling.Wait()
	for _, glance := range []bool{false, true} {
		lastGlance := time.Now().Add(batchGlanceTimeout)
		for page := range slices.Chunk(slices.DeleteFunc(slices.Clone(steps), func(s batchStep) bool { return s.glance != glance }), decisionsPerPage) {
			decided := make([]*refund.Refund, len(page))
			err := eachAtOnce(ctx, len(page), func(ctx context.Context, i int) (err error) {
				if glance && time.Now().Before(lastGlance) {
					a.glanceAtProvider(ctx, page[i].id)
				}
				decided[i], err = decide(ctx, page[i])
				if _, tooLate := errors.AsType[refund.Conflict](err); tooLate || errors.Is(err, refund.ErrWithProvider) {
					return nil
				}
				return err
			})
			if telling.Go(func() { a.tellWitness(ctx, decided...) }); err != nil {
				return err
			}
		}
	}
	return nil
}
