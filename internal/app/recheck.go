package app

import (
	"context"
	"time"
)

// Recheck reads the payment of a refund that has ended, in case what we told the
// merchant has become false and no webhook said so. It returns when to look again, or zero.
func (a *App) Recheck(ctx context.Context, id string) (time.Duration, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil || !r.NeedsRechecks() || !a.PolicyOf(r).Readable {
		return 0, err
	}
	if a.accountOf(r) == nil { // it may be back before the rechecks are over
		return a.PolicyOf(r).RecheckGap(a.Now().Sub(r.UpdatedAt), false), nil
	}
	account := *a.accountOf(r)
	account.Yields = true
	_, err = a.readPayment(ctx, &account, paymentOf(r))
	return account.Policy.RecheckGap(a.Now().Sub(r.UpdatedAt), err == nil), nil
}
