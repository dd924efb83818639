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

// doubtsOn returns the doubts that the provider's words raise about a refund.
func (f folded) doubtsOn(r *Refund) (doubts, suspicions []Hold) {
	var paying []*Attempt
	for _, a := range r.Attempts {
		read := f.attempts[a]
		if read.mayPay(a) {
			paying = append(paying, a)
		}
		for _, id := range read.Twins {
			doubts = append(doubts, hold(OutcomeUnknown, id, "The provider reports a second refund, %s, under attempt %s.", id, a.label()))
		}
		for _, s := range read.suspicions {
			suspicions = append(suspicions, s.Hold)
		}
		if a == r.attempt() && read.Mismatch != nil {
			doubts = append(doubts, hold(AmountMismatch, r.ID, "We asked for %s and the provider reports %s.", r.Money, *read.Mismatch))
		}
	}
	for _, a := range paying[min(1, len(paying)):] {
		doubts = append(doubts, hold(OutcomeUnknown, a.Reference, "The provider may have paid both attempt %s and attempt %s.", paying[0].label(), a.label()))
	}
	return doubts, suspicions
}

// followDoubts puts each new doubt before a person, once, and takes back those that a later
// fact has ended. It reports whether that has ended the review's every reason.
// changed says that the verdict is new.
func (l *Ledger) followDoubts(r *Refund, f folded, changed bool) (cleared bool) {
	doubts, suspicions := f.doubtsOn(r)
	before, revived := r.Raised, changed && !r.Held && r.attempt().Last.Verdict.yes()
	r.Raised = nil
	for _, d := range slices.Concat(doubts, suspicions) {
		if d.among(r.Raised) {
			continue
		}
		r.Raised = append(r.Raised, Hold{Code: d.Code, Subject: d.Subject})
		// That it may have failed is no news of one that has, until the provider says that it pays.
		if isNew := !d.among(before); isNew && (r.Held || d.among(doubts)) || revived && d.among(suspicions) {
			l.doubt(r, PhaseContested, d)
		}
	}
	left := withoutHolds(r.Doubts, withoutHolds(before, r.Raised))
	if len(left) == len(r.Doubts) {
		return false
	}
	r.Doubts = left
	if silence := (Hold{Code: OutcomeUnknown, Subject: r.ID}); len(withoutHolds(left, []Hold{silence})) == 0 {
		r.uncontest()
		if verdict := r.attempt().Last.Verdict; len(left) == 0 || verdict != "" && !verdict.undecided() {
			return true
		}
	}
	l.moveAs(string(NeedsReview), r, r.Phase, left[0].reason(), "another doubt has ended")
	return false
}
