package refund

import (
	"cmp"

	"github.com/shopspring/decimal"
)

// A refund keeps the amount that was asked for. Where the provider states another,
// the rules here follow its figure, and say how much of the payment is spent.

// providerMoney is the provider's latest figure for the attempt, or else ours.
func (a *Attempt) providerMoney(asked Money) Money {
	stated := cmp.Or(a.Restated, a.Mismatch, &asked)
	money := Money{stated.Amount, cmp.Or(stated.Currency, asked.Currency)}
	if money.Amount.IsZero() {
		money.Amount = asked.Amount
	}
	return money
}

// ProviderMoney returns the provider's latest figure for the refund, or nil unless
// that differs from what was asked for.
func (r *Refund) ProviderMoney() *Money {
	if a := r.attempt(); a != nil {
		if theirs := a.providerMoney(r.Money); differs(Report{Money: theirs}, r.Money) {
			return &theirs
		}
	}
	return nil
}

// takenBy is what an attempt that holds money takes from the payment. That is the
// greatest figure in play until a person has resolved the refund, and then the
// provider's latest. It is less than was asked for only if that person saw so. We
// convert no currencies, so a figure in another one says nothing here.
func (r *Refund) takenBy(a *Attempt) decimal.Decimal {
	least := r.Money.Amount
	if a == nil || a.Mismatch == nil {
		return least
	}
	switch resolved := a == r.attempt() && r.Status() == Succeeded && r.Resolution != nil; {
	case resolved && r.Resolution.Paid.IsPositive():
		least = r.Resolution.Paid
	case !resolved && cmp.Or(a.Mismatch.Currency, r.Money.Currency) == r.Money.Currency:
		least = decimal.Max(least, a.Mismatch.Amount)
	}
	if theirs := a.providerMoney(r.Money); theirs.Currency == r.Money.Currency {
		return decimal.Max(least, theirs.Amount)
	}
	return r.Money.Amount
}

// Refunded is the part of Held that refunds which have succeeded take.
func (l *Ledger) Refunded() decimal.Decimal {
	return l.heldBy(func(r *Refund) bool { return r.Phase == PhaseSucceeded })
}
