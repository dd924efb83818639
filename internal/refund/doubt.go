package refund

import "slices"

// doubt puts a refund before a person, who is told of each new doubt. The newest
// stands first. Once one of them takes a person to settle, they all do.
func (l *Ledger) doubt(r *Refund, as Phase, d Hold) {
	if r.Phase == PhaseContested {
		as = PhaseContested
	}
	if slices.Contains(r.Doubts, d) {
		r.Phase = as
		return
	}
	r.Doubts = append([]Hold{d}, r.Doubts...)
	l.moveAs(string(NeedsReview), r, as, d.reason(), "")
}

// unanswered is a doubt that the provider's verdict on the current attempt would settle.
func (l *Ledger) unanswered(r *Refund, format string, args ...any) {
	l.doubt(r, PhaseUnanswered, hold(OutcomeUnknown, r.ID, format, args...))
}

// contest is a doubt that the provider's words raise, and so cannot settle.
func (l *Ledger) contest(r *Refund, subject, format string, args ...any) {
	l.doubt(r, PhaseContested, hold(OutcomeUnknown, subject, format, args...))
}

// uncontest lets the provider's verdict end a review again.
func (r *Refund) uncontest() {
	if r.Phase == PhaseContested {
		r.Phase = PhaseUnanswered
	}
}
