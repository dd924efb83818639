package app

import (
	"cmp"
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
