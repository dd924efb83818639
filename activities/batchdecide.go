package activities

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/refund"
)

// BatchTimeout is the longest that an action on a whole batch may take.
const BatchTimeout = 10 * time.Minute

// Half of the database's connections, so that other requests are still served.
const decisionsAtOnce = 6

// CancelBatch cancels the refunds of a batch that wait to be sent or for funds.
// Where only the provider can still do that, the request is stored.
func (a *Activities) CancelBatch(ctx context.Context, id, actor string) error {
	cancel := func(ctx context.Context, id string) (*refund.Refund, error) { return a.RequestCancel(ctx, id, actor) }
	_, err := a.decideBatch(ctx, id, cancel, refund.Requested, refund.AwaitingApproval, refund.Queued)
	return err
}

// ApproveBatch approves the refunds of a batch that await approval now, except
// those that the actor asked for. If that leaves none, the error is
// refund.ErrOwnRequest.
func (a *Activities) ApproveBatch(ctx context.Context, id, actor, note string) error {
	batch, err := a.Store.GetBatch(ctx, id)
	if err != nil {
		return err
	}
	done, err := a.decideBatch(ctx, id, a.decisionBy(actor, (*refund.Ledger).Approve, note), refund.AwaitingApproval)
	if err == nil && done.decided.Load() == 0 && (done.own.Load() > 0 || batch.CreatedBy == actor) {
		return refund.ErrOwnRequest
	}
	return err
}

// RejectBatch rejects the refunds of a batch that await approval now.
func (a *Activities) RejectBatch(ctx context.Context, id, actor, note string) error {
	_, err := a.decideBatch(ctx, id, a.decisionBy(actor, (*refund.Ledger).Reject, note), refund.AwaitingApproval)
	return err
}

// refundDecision is what a person decides about one refund.
type refundDecision func(ctx context.Context, id string) (*refund.Refund, error)

func (a *Activities) decisionBy(actor string, transition func(*refund.Ledger, *refund.Refund, string) error, note string) refundDecision {
	return func(ctx context.Context, id string) (*refund.Refund, error) {
		return a.Decide(ctx, id, actor, func(l *refund.Ledger, r *refund.Refund) error { return transition(l, r, note) })
	}
}

type decisions struct{ decided, own atomic.Int64 }

// decideBatch makes a decision on each refund that has one of the statuses, and
// passes over those for which it is too late. It goes in the order of sending, and
// many times faster, so it gets ahead of the workers at once. It finishes even if
// its caller hangs up.
func (a *Activities) decideBatch(ctx context.Context, id string, decide refundDecision, statuses ...refund.Status) (*decisions, error) {
	ids, err := a.Store.BatchRefundIDs(ctx, id, statuses...)
	if err != nil {
		return nil, err
	}
	regardless, cancel := context.WithTimeout(context.WithoutCancel(ctx), BatchTimeout)
	defer cancel()
	group, regardless := errgroup.WithContext(regardless)
	group.SetLimit(decisionsAtOnce)
	var done decisions
	for i := 0; i < len(ids) && regardless.Err() == nil; i++ {
		group.Go(func() error {
			_, err := decide(regardless, ids[i])
			switch _, tooLate := errors.AsType[refund.Conflict](err); {
			case err == nil:
				done.decided.Add(1)
			case errors.Is(err, refund.ErrOwnRequest):
				done.own.Add(1)
			case !tooLate && !errors.Is(err, refund.ErrWithProvider):
				return err
			}
			return nil
		})
	}
	timedOut := regardless.Err()
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return &done, timedOut
}
