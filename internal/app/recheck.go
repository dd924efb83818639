package app

import (
	"context"
	"time"
)

// Recheck reads the payment of one refund that has ended, as Look does for all that
// are due. It returns when to look again, or zero.
func (a *App) Recheck(ctx context.Context, id string) (time.Duration, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil || !r.NeedsRechecks() || !a.PolicyOf(r).Readable {
		return 0, err
	}
	if a.accountOf(r) == nil { // it may be back before the rechecks are over
		return a.PolicyOf(r).RecheckGap(a.Now().Sub(r.UpdatedAt), false), nil
	}
	account := inBackground(a.accountOf(r))
	_, err = a.readPayment(ctx, account, paymentOf(r))
	return account.Policy.RecheckGap(a.Now().Sub(r.UpdatedAt), err == nil), nil
}
