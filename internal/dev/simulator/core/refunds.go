package core

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// book enters the refund that a call asks for, accepted or declined.
func (s *Simulator) book(c *Call) *Refund {
	r := new(c.Order)
	r.ID, r.BookedAt = s.traits.RefundID(), s.now()
	l := s.payment(c)
	if l != nil {
		r.Currency, r.Purse = cmp.Or(r.Currency, l.Currency), s.ownBalanceFor(l)
	}
	r.Currency = cmp.Or(r.Currency, s.traits.Currency)
	if r.Cause = s.checkRefund(l, r); r.Cause == "" && l != nil {
		s.assignFate(l, r)
	}
	state := s.firstState(r)
	if s.traits.Postpones && r.Cause == CauseNotCaptured && r.Type == Referenced && l.Ended == "" {
		r.Cause, state = "", Postponed
	}
	r.Refused = r.Cause != "" && !s.traits.DeclinesByWebhook
	s.addRefund(r)
	s.move(r, Change{State: state})
	c.booked = r
	return r
}

// payment finds the payment a call names, under the agreement it names if any.
func (s *Simulator) payment(c *Call) *Ledger {
	l := s.state.Payments[c.Order.PaymentID]
	if l == nil || c.Order.AgreementID != "" && c.Order.AgreementID != l.AgreementID {
		return nil
	}
	return l
}

// defaultToFullAmount is for the APIs where leaving the amount out refunds the whole payment.
func (s *Simulator) defaultToFullAmount(c *Call) {
	if l := s.payment(c); l != nil && c.Order.Amount.IsZero() {
		c.Order.Amount = l.Captured
	}
}

// assignFate hands the payment's fate to a refund that passed the checks.
func (s *Simulator) assignFate(l *Ledger, r *Refund) {
	fate, reason := l.Fate, l.Reason
	if l.FateCount > 0 {
		if l.FateCount--; l.FateCount == 0 {
			l.Fate, l.Reason = FateNormal, ""
		}
	}
	switch {
	case fate == FateDeclined && reason != "" && reason == s.traits.PaysDespite:
		r.Reason = reason
	case fate == FateDeclined, fate == FateDeclinedLate && s.traits.PaysAtOnce:
		r.Cause, r.Reason = CauseFate, reason
	case !s.traits.PaysAtOnce, s.traits.FailsAfterYes && stepAfterYes[fate] != "":
		r.Fate, r.Reason = fate, reason
	}
}

func (s *Simulator) firstState(r *Refund) State {
	switch {
	case r.Cause != "":
		return Declined
	case s.traits.PaysAtOnce:
		return Paid
	case s.traits.Queues && !s.traits.QueuesLate && !s.covered(r):
		return Queued
	}
	return Pending
}

// move is the only place where a refund changes state.
func (s *Simulator) move(r *Refund, change Change) {
	change.At = s.now()
	if len(r.History) > 0 {
		change.At = after(r.History[len(r.History)-1].At, change.At)
	}
	change.Silent = change.Silent || r.Refused || r.Fate == FateNoVerdict
	if change.State == Reversed && s.traits.RenamesReversed {
		change.WireID = s.traits.RefundID()
	}
	r.History = append(r.History, change)
	r.State, r.Told, r.WireStatus = change.State, false, ""
	r.MoneyOut = r.State == Paid && r.Type != Release
	s.fund(r)
	s.plan(r)
	if !change.Silent {
		s.announceRefund(r, len(r.History), change)
	}
	switch r.State {
	case Queued:
		s.queued[r.Currency] = append(s.queued[r.Currency], r)
	case Paid:
		if l := s.state.Payments[r.PaymentID]; r.Type == Release && l != nil && l.Ended == "" {
			s.closeAuthorization(l, Event{Kind: PaymentCanceled, ID: r.ID, RefundID: r.ID})
		}
	case Declined, Failed, Reversed, Canceled:
		r.Cause = cmp.Or(r.Cause, CauseFate)
		s.releaseQueue(r.Currency)
	}
}

// after keeps event dates apart at the wire's precision. Steps that take days
// at the provider take microseconds here, and receivers order them by date.
func after(previous, now time.Time) time.Time {
	if earliest := previous.Add(time.Millisecond); now.Before(earliest) {
		return earliest
	}
	return now
}

var stepAfterYes = map[Fate]State{FateDeclinedAfterYes: Declined, FateFailsAfterYes: Failed, FateReversed: Reversed}

// plan schedules what the refund's fate holds next.
func (s *Simulator) plan(r *Refund) {
	switch {
	case r.State == Paid:
		s.schedule(r, stepAfterYes[r.Fate], s.opts.LateDelay)
	case r.State != Pending, r.Fate == FatePending:
		s.schedule(r, "", 0)
	case r.Fate == FateDeclinedLate:
		s.schedule(r, Declined, s.opts.LateDelay)
	default:
		s.schedule(r, Paid, s.opts.SettleDelay)
	}
}

// step takes the scheduled step, unless funds, a chargeback or a capture now stand in its way.
func (s *Simulator) step(r *Refund) {
	next := r.Next
	switch {
	case next != Paid:
	case r.Type == Release:
		if r.Cause = checkRelease(s.state.Payments[r.PaymentID]); r.Cause != "" {
			next = Declined
		}
	case s.traits.Queues && !s.covered(r):
		next = Queued
	case s.disputedMeanwhile(r):
		next, r.Cause = Declined, CauseTooMuch
	}
	s.move(r, Change{State: next})
}

func (s *Simulator) disputedMeanwhile(r *Refund) bool {
	l := s.state.Payments[r.PaymentID]
	return l != nil && l.ChargedBack.IsPositive() && !s.opts.NoCap && s.remaining(l).IsNegative()
}

// ShownState is the state that a read reveals.
func (r Refund) ShownState() State {
	if r.State == Paid && r.Fate == FateNoVerdict {
		return Pending
	}
	return r.State
}

// lagging reports that lists and logs do not have the refund yet.
func (s *Simulator) lagging(r *Refund) bool {
	return s.opts.ListLag > 0 && s.now().Sub(r.BookedAt) < s.opts.ListLag
}

// HideRefund makes Mollie leave a refund out of so many lists, and answer 404
// to as many reads of it. The books stay as they are.
func (s *Simulator) HideRefund(refundID string, times int) error {
	if times < 0 {
		return fmt.Errorf("times is %d: it must not be negative", times)
	}
	return s.onRefund(refundID, nil, func(r *Refund) { r.HiddenLists, r.HiddenReads = times, times })
}

// CountDown takes one from a count, and reports whether there was one to take.
func CountDown(count *int) bool {
	if *count == 0 {
		return false
	}
	*count--
	return true
}

// Settle pays a waiting refund now, whatever the balance, or reveals the
// verdict of one with FateNoVerdict.
func (s *Simulator) Settle(refundID string) error {
	return s.onRefund(refundID, []State{Queued, Pending}, func(r *Refund) {
		if r.Fate == FateNoVerdict {
			r.Fate = FateNormal
		}
		s.move(r, Change{State: Paid})
	})
}

// Decline says no to an accepted refund, before or after its yes. The reason
// is as in Payment.Reason, and may be empty.
func (s *Simulator) Decline(refundID, reason string) error { return s.end(refundID, Declined, reason) }

// Fail bounces an accepted refund, before or after its yes.
func (s *Simulator) Fail(refundID, reason string) error { return s.end(refundID, Failed, reason) }

// Reverse has the customer's bank send the money back.
func (s *Simulator) Reverse(refundID string) error { return s.end(refundID, Reversed, "") }

func (s *Simulator) end(refundID string, to State, reason string) error {
	return s.onRefund(refundID, []State{Queued, Postponed, Pending, Paid}, func(r *Refund) {
		r.Fate, r.Reason = FateNormal, reason
		s.move(r, Change{State: to})
	})
}

// Cancel is staff withdrawing a waiting refund in the dashboard. Only Mollie's
// next-gen webhooks tell of it.
func (s *Simulator) Cancel(refundID string) error {
	return s.onRefund(refundID, []State{Queued, Pending}, func(r *Refund) { s.move(r, Change{State: Canceled}) })
}

// RetryNotice is how the provider tells that its own retry succeeded.
type RetryNotice string

// The choices for Retry.
const (
	RetrySameReference RetryNotice = ""
	RetryNewReference  RetryNotice = "new_reference"
	RetrySilently      RetryNotice = "silent"
)

// Retry pays a failed refund after all, as Adyen does unasked, even if the
// payment has been refunded again in the meantime.
func (s *Simulator) Retry(refundID string, notice RetryNotice) error {
	if err := oneOf("notice", notice, RetrySameReference, RetryNewReference, RetrySilently); err != nil {
		return err
	}
	return s.onRefund(refundID, []State{Failed}, func(r *Refund) {
		r.Fate, r.Cause, r.Reason = FateNormal, "", ""
		change := Change{State: Paid, Silent: notice == RetrySilently}
		if notice == RetryNewReference {
			change.WireID = s.traits.RefundID()
		}
		s.move(r, change)
	})
}

// ForceStatus makes Mollie and Subscriptions reads show any status text, until
// the refund next changes state. The books stay as they are.
func (s *Simulator) ForceStatus(refundID, status string) error {
	return s.onRefund(refundID, nil, func(r *Refund) { r.WireStatus = status })
}

// ReplayWebhook repeats the webhook that last announced the given state, or the
// latest webhook if state is empty, dated so much later than the first time.
func (s *Simulator) ReplayWebhook(refundID string, state State, later time.Duration) error {
	sent := false
	err := s.onRefund(refundID, nil, func(r *Refund) {
		for i, change := range slices.Backward(r.History) {
			if !sent && !change.Silent && (state == "" || state == change.State) {
				change.At = change.At.Add(later)
				sent = s.announceRefund(r, i+1, change)
			}
		}
	})
	if err == nil && !sent {
		return fmt.Errorf("%w: refund %s has had no such webhook", ErrConflict, refundID)
	}
	return err
}

// onRefund acts on a refund that shows one of the given states, or any if there are none.
func (s *Simulator) onRefund(id string, from []State, act func(*Refund)) error {
	defer s.lock()()
	r := s.refundByID[id]
	if r == nil {
		return fmt.Errorf("refund %q is %w", id, ErrNotFound)
	}
	if from != nil && !slices.Contains(from, r.ShownState()) {
		return fmt.Errorf("%w: refund %s is %s, and this needs one of %v", ErrConflict, id, r.State, from)
	}
	act(r)
	return nil
}
