package simulator

import (
	"errors"

	"github.com/shopspring/decimal"
)

// SetBalance sets the funds that refunds in a currency draw on, which are
// unlimited until then. Queued refunds go on, oldest first, as far as they reach.
func (s *Simulator) SetBalance(currency string, amount decimal.Decimal) error {
	if !plausible(amount) {
		return errors.New("amount must be between -10^15 and 10^15")
	}
	if err := checkCurrency(currency); err != nil {
		return err
	}
	defer s.lock()()
	s.state.Balances[currency] = amount
	s.releaseQueue(currency)
	return nil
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
	amount, limited := s.state.Balances[r.Currency]
	return r.Funded || !limited || amount.GreaterThanOrEqual(r.Amount)
}

// fund takes the refund's amount from the balance, or gives it back, to match its state.
func (s *Simulator) fund(r *Refund) {
	funded := r.MoneyOut || r.State == Pending && r.Live() && s.covered(r)
	if amount, limited := s.state.Balances[r.Currency]; limited && funded != r.Funded {
		if funded {
			s.state.Balances[r.Currency] = amount.Sub(r.Amount)
		} else {
			s.state.Balances[r.Currency] = amount.Add(r.Amount)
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
