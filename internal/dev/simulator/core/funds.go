package core

import (
	"errors"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

// SetBalance sets the funds that refunds in a currency draw on, which are
// unlimited until then. Queued refunds go on, oldest first, as far as they reach.
func (s *Simulator) SetBalance(currency string, amount decimal.Decimal) error {
	if err := checkBalance(currency, amount); err != nil {
		return err
	}
	defer s.lock()()
	s.state.Balances[currency] = amount
	s.releaseQueue(currency)
	return nil
}

// SetPendingBalance sets the funds that are paid in but not cleared. Balance
// calls show them, and no refund can draw on them.
func (s *Simulator) SetPendingBalance(currency string, amount decimal.Decimal) error {
	if err := checkBalance(currency, amount); err != nil {
		return err
	}
	defer s.lock()()
	s.state.Uncleared[currency] = amount
	return nil
}

// SetMethodBalance sets the funds of a method that keeps its own, as PayPal
// does at Mollie. They are unlimited until then, and Books has them under "method:currency".
func (s *Simulator) SetMethodBalance(method, currency string, amount decimal.Decimal) error {
	if err := errors.Join(oneOf("method", method, s.traits.OwnBalances...), checkBalance(currency, amount)); err != nil {
		return err
	}
	defer s.lock()()
	s.state.Balances[Refund{Purse: method, Currency: currency}.balanceKey()] = amount
	return nil
}

func checkBalance(currency string, amount decimal.Decimal) error {
	if !PlausibleAmount(amount) {
		return errors.New("amount must be between -10^15 and 10^15")
	}
	return checkCurrency(currency)
}

func (s *Simulator) ownBalanceFor(l *Ledger) string {
	if slices.Contains(s.traits.OwnBalances, l.Method) {
		return l.Method
	}
	return ""
}

func (r Refund) balanceKey() string { return strings.TrimPrefix(r.Purse+":"+r.Currency, ":") }

// cost is what the refund takes from the balance, which is less when sellers pay a part.
func (r Refund) cost() decimal.Decimal {
	return decimal.Max(r.Amount.Sub(sumRoutes(r.RoutingReversals)), decimal.Zero)
}

// UnlimitBalance undoes SetBalance.
func (s *Simulator) UnlimitBalance(currency string) {
	defer s.lock()()
	delete(s.state.Balances, currency)
	s.releaseQueue(currency)
}

// balance is what a balance call reports.
func (s *Simulator) balance(currency string) decimal.Decimal {
	if amount, limited := s.state.Balances[currency]; limited {
		return amount
	}
	return decimal.New(1, 12)
}

func (s *Simulator) covered(r *Refund) bool {
	amount, limited := s.state.Balances[r.balanceKey()]
	return r.Funded || !limited || amount.GreaterThanOrEqual(r.cost())
}

// fund takes the refund's amount from the balance, or gives it back, to match its state.
func (s *Simulator) fund(r *Refund) {
	funded := r.MoneyOut || r.State == Pending && r.Live() && s.covered(r)
	if amount, limited := s.state.Balances[r.balanceKey()]; limited && funded != r.Funded {
		if funded {
			s.state.Balances[r.balanceKey()] = amount.Sub(r.cost())
		} else {
			s.state.Balances[r.balanceKey()] = amount.Add(r.cost())
		}
	}
	r.Funded = funded
}

func (s *Simulator) releaseQueue(currency string) {
	for len(s.queued[currency]) > 0 {
		r := s.queued[currency][0]
		if r.State == Queued && !s.covered(r) {
			return
		}
		s.queued[currency] = s.queued[currency][1:]
		if r.State == Queued {
			s.move(r, Change{State: Pending})
		}
	}
}
