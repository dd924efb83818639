package refund

// Strand takes the place of any step for a refund whose account is no longer in
// the settings. Nothing can be sent or heard for it, but its deadlines run on: one
// that was never sent is declined, and one that was sent goes to a person.
func (l *Ledger) Strand(r *Refund) {
	cause := because(ProviderMisconfigured, "REFUND_ACCOUNTS has no %s account named %s.", r.Request.Provider, l.Account)
	l.CancelFailed(r)
	switch l.step(r) {
	case StepDone, StepReview:
	case StepWindow:
		l.strandAccepted(r, cause)
	case StepFind:
		l.Postpone(r, *cause, 0)
	case StepApproval:
		l.Tick(r) // it stays before its approver
	default:
		r.Funds = ""
		l.Postpone(r, *cause, 0)
		l.Tick(r)
	}
}

// strandAccepted never lets the decline window close on a yes: the account's
// webhooks are turned away, so a no would not have been heard.
func (l *Ledger) strandAccepted(r *Refund, cause *Reason) {
	a := r.attempt()
	if l.past(a.silenceDeadline(l.Policy)) {
		l.unanswered(r, "The provider accepted attempt %s, and its outcome cannot be heard. %s", a.label(), cause.Message)
		return
	}
	if CodeOf(r.Reason) != ProviderMisconfigured {
		r.Reason = cause
		l.record(r, "account_missing", "")
	}
	if a.Last.Verdict == VerdictPending {
		l.Tick(r)
	}
}

// Unstrand takes back what Strand said of a refund that the provider has. Any
// other refund loses that reason at its next try.
func (l *Ledger) Unstrand(r *Refund) {
	if l.step(r) != StepWindow || CodeOf(r.Reason) != ProviderMisconfigured {
		return
	}
	r.Reason = nil
	if r.Phase == PhaseProviderQueue {
		r.Reason = (&Reason{Code: InsufficientFunds}).explained()
	}
	l.record(r, "account_restored", "")
}
