package activities

import (
	"context"
	"time"
)

// Recheck reads the payment of a refund that has ended, in case what we told the
// merchant has become false and no webhook said so. It returns when to look again, or zero.
func (a *Activities) Recheck(ctx context.Context, id string) (time.Duration, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil || !r.NeedsRechecks() || a.Accounts[r.Request.Account] == nil || !a.Accounts[r.Request.Account].Policy.Readable {
		return 0, err
	}
	account := *a.Accounts[r.Request.Account]
	account.Yields = true
	_, err = a.readPayment(ctx, &account, paymentOf(r))
	return account.Policy.RecheckGap(a.Now().Sub(r.UpdatedAt), err == nil), nil
}
