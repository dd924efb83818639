package app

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

var cancelable = []refund.Status{refund.Requested, refund.AwaitingApproval, refund.Queued}

// CancelBatch cancels the refunds of a batch that wait to be sent or for funds.
// Where only the provider can still do that, the request is stored.
func (s *Session) CancelBatch(ctx context.Context, id string) error {
	if err := s.Authorize(CancelRefund); err != nil {
		return err
	}
	cancel := func(ctx context.Context, id string) (*refund.Refund, error) {
		return s.app.requestCancel(ctx, id, s.Name)
	}
	_, err := s.app.decideBatch(ctx, id, cancel, cancelable...)
	return err
}

// ApproveBatch approves the refunds of a batch that await approval now, except
// those that the user asked for. If that leaves none, the error is
// refund.ErrOwnRequest.
func (s *Session) ApproveBatch(ctx context.Context, id, note string) error {
	var errs refund.FieldErrors
	checkNote(&errs, note, "")
	if err := s.admit(ApproveRefund, errs); err != nil {
		return err
	}
	batch, err := s.app.Store.GetBatch(ctx, id)
	if err != nil {
		return err
	}
	done, err := s.app.decideBatch(ctx, id, withNote(s.Approve, note), refund.AwaitingApproval)
	if err == nil && done.decided.Load() == 0 && (done.own.Load() > 0 || batch.CreatedBy == s.Name) {
		return refund.ErrOwnRequest
	}
	return err
}

// RejectBatch rejects the refunds of a batch that await approval now.
func (s *Session) RejectBatch(ctx context.Context, id, note string) error {
	var errs refund.FieldErrors
	checkNote(&errs, note, "")
	if err := s.admit(ApproveRefund, errs); err != nil {
		return err
	}
	_, err := s.app.decideBatch(ctx, id, withNote(s.rejectUnread, note), refund.AwaitingApproval)
	return err
}

// refundDecision is what a person decides about one refund.
type refundDecision func(ctx context.Context, id string) (*refund.Refund, error)

func withNote(decide func(ctx context.Context, id, note string) (*refund.Refund, error), note string) refundDecision {
	return func(ctx context.Context, id string) (*refund.Refund, error) { return decide(ctx, id, note) }
}

type decisions struct{ decided, own atomic.Int64 }

// decideBatch makes a decision on each refund that has one of the statuses.
func (a *App) decideBatch(ctx context.Context, id string, decide refundDecision, statuses ...refund.Status) (*decisions, error) {
	ids, err := a.Store.BatchRefundIDs(ctx, id, statuses...)
	if err != nil {
		return nil, err
	}
	return decideEach(ctx, ids, decide)
}

// decideEach passes over the refunds for which it is too late. It goes in the order
// of sending, and many times faster, so it gets ahead of the workers at once. It
// finishes even if its caller hangs up.
func decideEach(ctx context.Context, ids []string, decide refundDecision) (*decisions, error) {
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
