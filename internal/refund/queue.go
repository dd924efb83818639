package refund

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"
)

// Passes reports whether a refusal with this code is one that waiting can cure.
func (c Code) Passes() bool { return c == InsufficientFunds || c == NotCaptured || c == DuplicateGuard }

// queue makes a refund wait for funds, for capture, or for a duplicate guard.
func (l *Ledger) queue(r *Refund, reason Reason) {
	gap := l.Policy.Gap(l.Now.Sub(r.CreatedAt))
	r.Funds, r.ValidUntil = "", time.Time{}
	to := PhaseAwaitingRetry
	switch {
	case reason.Code == InsufficientFunds && r.OwnFunds:
		reason.Message = "This payment's method has a balance of its own, such as PayPal's, which does not cover the refund."
	case reason.Code == InsufficientFunds:
		to, r.Funds, r.QueuedAt = PhaseAwaitingFunds, FundsWaiting, l.Now
	case reason.Code == NotCaptured:
		// A webhook usually ends this wait. Trying is for captures that send none.
		if to = PhaseAwaitingCapture; !l.Policy.Readable {
			gap = max(gap, 10*l.Policy.PollInterval)
		}
	}
	r.RetryAt = l.Now.Add(gap)
	l.move(r, to, &reason, "")
}

// NeedsBalanceCheck reports whether the refund must ask for funds before its call.
func (r *Refund) NeedsBalanceCheck() bool { return r.Funds == "" && !r.OwnFunds }

// AwaitFunds puts a validated refund in the queue for its account's balance.
func (l *Ledger) AwaitFunds(r *Refund) {
	if l.step(r) == StepCall && r.NeedsBalanceCheck() {
		l.queue(r, Reason{Code: InsufficientFunds})
		r.RetryAt = time.Time{} // it has not been refused, so it can be tried at once
	}
}

// Release lets a refund that waits for funds go on to a new attempt.
func (l *Ledger) Release(r *Refund, as Funds) {
	if l.step(r) != StepFunds {
		return
	}
	r.Funds, r.RetryAt = as, time.Time{}
	note := "the balance covers it"
	if as == FundsTrying {
		note = "trying whether there are funds"
	} else if r.DueForProvidersQueue(l.Policy, l.Now) {
		note = "the provider pays it if the balance covers it, and queues it otherwise"
	}
	l.record(r, "released", note)
}

// DueForProvidersQueue reports whether a refund has waited for funds long enough
// to be handed to a provider that has a queue of its own. Only a refund that the
// provider knows of can draw on incoming money, or make it ask for a top-up.
func (r *Refund) DueForProvidersQueue(p Policy, now time.Time) bool {
	return p.OwnQueue && !now.Before(cmp.Or(r.QueuedAt, r.CreatedAt).Add(60*p.PollInterval))
}

// Covered returns how many of the waiting refunds, oldest first, the funds
// cover. None overtakes: small refunds would starve a large one.
func Covered(queue []*Refund, funds decimal.Decimal) int {
	for i, r := range queue {
		if funds = funds.Sub(r.Money.Amount); funds.IsNegative() {
			return i
		}
	}
	return len(queue)
}

// resumeCaptured ends the wait of refunds that were queued for a capture.
func (l *Ledger) resumeCaptured() {
	for _, r := range l.Refunds {
		if r.Phase == PhaseAwaitingCapture && l.step(r) == StepPause {
			r.RetryAt = time.Time{}
			l.record(r, "released", "the payment has changed")
		}
	}
}
