package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/providers"
)

// Cancel cancels a refund, at the provider if need be. It returns no error only if
// the refund is now canceled. If it is too late, the error is a refund.Conflict. If
// the provider gives no answer it is a ProviderError, and we go on trying.
func (s *Session) Cancel(ctx context.Context, id string, d refund.Decision) (*refund.Refund, error) {
	if s.May(CancelRefund) {
		s.app.glanceAtProvider(ctx, id)
	}
	r, err := s.requestCancel(ctx, id, d)
	if s.app.tellWitness(ctx, r); errors.Is(err, refund.ErrWithProvider) {
		r, err = s.app.withdrawAtProvider(ctx, r)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// requestCancel cancels a refund that nothing can pay, and otherwise stores the
// request, which the refund's workflow then pursues. In that case it returns the
// refund together with a refund.Conflict or refund.ErrWithProvider.
func (s *Session) requestCancel(ctx context.Context, id string, d refund.Decision) (*refund.Refund, error) {
	var notYet error
	r, err := s.decide(ctx, CancelRefund, id, d, func(l *refund.Ledger, r *refund.Refund, d refund.Decision) error {
		if notYet = l.Cancel(r, d); errors.Is(notYet, refund.ErrWithProvider) {
			l.CancelFailed(r) // the caller makes the first try, or leaves it to the next poll
		}
		return nil
	})
	return r, cmp.Or(err, notYet)
}

func (a *App) withdrawAtProvider(ctx context.Context, sent *refund.Refund) (*refund.Refund, error) {
	tried := a.tryWithdrawal(ctx, a.accountOf(sent), sent)
	recording, cancel := context.WithTimeout(context.WithoutCancel(ctx), recordPatience)
	defer cancel()
	r, err := a.Decide(recording, sent.ID, refund.ByRefundflow, func(l *refund.Ledger, r *refund.Refund) error {
		tried.applyTo(l, r)
		return nil
	})
	switch {
	case err != nil || r.Status() == refund.Canceled:
		return r, err
	case tried.err == nil || errors.Is(tried.err, providers.ErrTooLate):
		return r, refund.Conflict(providers.ErrTooLate.Error())
	default:
		return r, ProviderError{fmt.Errorf("your cancel is stored, and is tried until it is met or too late: %w", tried.err)}
	}
}

// withdrawal is one try to cancel a refund at its provider. The zero value is none.
type withdrawal struct {
	providerID string
	err        error
}

func (a *App) tryWithdrawal(ctx context.Context, account *config.Account, r *refund.Refund) withdrawal {
	if account == nil {
		return withdrawal{r.ProviderRefundID(), errStranded}
	}
	tried := withdrawal{r.ProviderRefundID(), providers.ErrTooLate}
	if canceler, ok := account.Provider.(providers.Canceler); ok {
		tried.err = a.askAbout(ctx, account, callCancel, r.LedgerID(), func(ctx context.Context) error {
			return canceler.Cancel(ctx, paymentOf(r), tried.providerID)
		})
	}
	return tried
}

func (w withdrawal) worked() bool { return w.providerID != "" && w.err == nil }

func (w withdrawal) applyTo(l *refund.Ledger, r *refund.Refund) {
	switch {
	case w.worked():
		l.CanceledByProvider(w.providerID)
	case errors.Is(w.err, providers.ErrTooLate):
		l.TooLateToCancel(r)
	case w.err != nil:
		l.CancelFailed(r)
	}
}

// CancelForTemporal is Session.Cancel for Temporal's own cancel request, which cannot be given an
// answer: what comes of it is on the timeline. It fails only if nothing was stored.
func (a *App) CancelForTemporal(ctx context.Context, asked *refund.Refund) (*refund.Refund, error) {
	var notYet error
	stored, err := a.advance(ctx, asked.ID, func(l *refund.Ledger, r *refund.Refund) {
		l.Actor = refund.ByTemporal
		notYet = l.Cancel(r, refund.Decision{})
		if ended, ok := errors.AsType[refund.Conflict](notYet); ok && r.Status().Ended() {
			l.CancelRefused(r, ended)
		}
	})
	if err != nil || !errors.Is(notYet, refund.ErrWithProvider) {
		return stored, err
	}
	if polled, err := a.Poll(ctx, stored); err == nil {
		return polled, nil
	}
	return stored, nil
}
