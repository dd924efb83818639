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

// CancelBatch cancels the refunds of a batch that are not with a provider.
func (a *Activities) CancelBatch(ctx context.Context, id, actor string) error {
	_, err := a.decideBatch(ctx, id, actor, (*refund.Ledger).Cancel, refund.Requested, refund.AwaitingApproval, refund.Queued)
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
	done, err := a.decideBatch(ctx, id, actor, func(l *refund.Ledger, r *refund.Refund) error { return l.Approve(r, note) }, refund.AwaitingApproval)
	if err == nil && done.decided.Load() == 0 && (done.own.Load() > 0 || batch.CreatedBy == actor) {
		return refund.ErrOwnRequest
	}
	return err
}

// RejectBatch rejects the refunds of a batch that await approval now.
func (a *Activities) RejectBatch(ctx context.Context, id, actor, note string) error {
	_, err := a.decideBatch(ctx, id, actor, func(l *refund.Ledger, r *refund.Refund) error { return l.Reject(r, note) }, refund.AwaitingApproval)
	return err
}

type decisions struct{ decided, own atomic.Int64 }

// decideBatch makes a transition on each refund that has one of the statuses, and
// passes over those for which it is too late. It goes in the order of sending, and
// many times faster, so it gets ahead of the workers at once. It finishes even if
// its caller hangs up.
func (a *Activities) decideBatch(ctx context.Context, id, actor string, transition func(*refund.Ledger, *refund.Refund) error, statuses ...refund.Status) (*decisions, error) {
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
			_, err := a.Decide(regardless, ids[i], actor, transition)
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
