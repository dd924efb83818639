package refund

import "time"

// PlanWake sets the time by which the refund's workflow must act again.
func (l *Ledger) PlanWake(r *Refund) {
	switch l.step(r) {
	case StepDone:
		r.WakeBy = time.Time{}
	case StepValidate, StepCall:
		r.WakeBy = l.Now
	default:
		r.WakeBy = r.WakeAt(l.Policy, l.Now)
	}
}

// SleepsUntil is WakeAt, but no later than was planned. So signals cannot put a
// poll off, and a refund that sleeps past WakeBy is certain to be stuck.
func (r *Refund) SleepsUntil(p Policy, now time.Time) time.Time {
	return earliest(r.WakeBy, r.WakeAt(p, now))
}
