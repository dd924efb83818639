package activities

import (
	"context"
	"time"

	"refundflow/internal/refund"
)

// Recheck reads the payment of a refund that has succeeded, in case the money
// came back and no webhook said so. It returns when to look again, or zero.
func (a *Activities) Recheck(ctx context.Context, id string) (time.Duration, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil || r.Status != refund.Succeeded || a.Accounts[r.Request.Account] == nil {
		return 0, err
	}
	account := *a.Accounts[r.Request.Account]
	account.Yields = true
	_, err = a.readPayment(ctx, &account, paymentOf(r))
	return account.Policy.RecheckGap(a.Now().Sub(r.UpdatedAt), err == nil), nil
}
