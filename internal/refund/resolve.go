package refund

import (
	"cmp"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Ruling is an operator's word on the outcome of a refund.
type Ruling struct {
	Decision
	Outcome Status
	// Force is needed to contradict the provider's last word or an earlier ruling.
	Force bool
}

// Resolution is the ruling that a refund's status rests on.
type Resolution struct {
	At time.Time `json:"at"`
	By string    `json:"by"`
	// Overruled is the provider's verdict that the ruling was forced against. The
	// same word again does not undo the ruling; any other does.
	Overruled Verdict `json:"overruled,omitempty"`
	// Repeated is set once the provider has said the overruled word again.
	Repeated bool `json:"repeated,omitempty"`
	// Paid is the amount that the provider had confirmed, if that was less than we asked for.
	Paid decimal.Decimal `json:"paid,omitzero"`
}

// Resolve settles, on an operator's word, a refund that needs review or a failure
// whose amount is still held, or corrects an earlier ruling. Nothing is sent for
// the refund afterwards. Repeating it is fine.
func (l *Ledger) Resolve(r *Refund, ruling Ruling) error {
	resolved, heldFailure := r.Resolved(), r.Phase == PhaseFailedHeld
	against := l.wordAgainst(r, ruling.Outcome)
	// Where nothing can be read, only a person can tell that it was sent before a restore.
	forgotten := ruling.Force && ruling.Outcome == Succeeded && r.SafeToRetry() && r.Waited && r.Money.Amount.IsPositive() && !l.Policy.Readable
	resolved = resolved || forgotten
	switch {
	case ruling.Outcome != Succeeded && ruling.Outcome != Failed:
		return conflict("a refund is resolved as succeeded or failed")
	case resolved && r.Status() == ruling.Outcome:
		return nil
	case ruling.staleFor(r) != nil:
		return ruling.staleFor(r)
	case r.Status() != NeedsReview && !heldFailure && !resolved && against.Verdict != "":
		return conflict("the refund is %s, since the provider's last word is that %s", r.Status(), against.describe())
	case r.Status() != NeedsReview && !heldFailure && !resolved:
		return conflict("the refund is %s; only needs_review, a failure that is still held and an earlier resolve can be resolved", r.Status())
	case resolved && !ruling.Force:
		return Refusal{Code: "force_required", error: conflict("the refund was resolved as %s; use force to correct that", r.Status())}
	case ruling.Outcome == Succeeded && !ruling.Force && len(r.Orphans) > 0 && !r.attempt().mayPay() && !slices.ContainsFunc(r.Orphans, l.claimableBy(r)):
		return conflict("no lost refund that is still unclaimed has this amount, so this one was not paid; use force only if you know that it was")
	case against.Verdict != "" && !ruling.Force:
		return Refusal{Code: "force_required", error: conflict("the provider's last word is that %s; use force only if you are sure that it is wrong", against.describe())}
	}
	note := cmp.Or(ruling.Note, "resolved")
	if against.Verdict != "" {
		l.record(r, "forced", "against the provider's word that "+against.describe())
	}
	to := PhaseFailed
	if ruling.Outcome == Succeeded {
		to = PhaseSucceeded
		l.claimOrphan(r)
	}
	resolution := &Resolution{At: l.Now, By: l.Actor, Overruled: against.Verdict}
	reason := because(ResolvedByOperator, "Resolved as %s by %s.", ruling.Outcome, l.Actor)
	if theirs := r.ProviderMoney(); theirs != nil && ruling.Outcome == Succeeded {
		reason.Message += " The provider reported " + theirs.String() + ", not the amount that was asked for."
		if r.attempt().Last.Verdict.yes() && theirs.Currency == r.Money.Currency && theirs.Amount.LessThan(r.Money.Amount) {
			resolution.Paid = theirs.Amount
		}
	}
	l.move(r, to, reason, note)
	r.Resolution = resolution
	return nil
}

// Resolved reports whether the refund's outcome rests on an operator's word.
func (r *Refund) Resolved() bool { return r.Resolution != nil && r.Phase.in(ended) }

// wordAgainst returns the provider's last word if the outcome contradicts it.
func (l *Ledger) wordAgainst(r *Refund, outcome Status) Report {
	var out, back Report
	for _, a := range r.Attempts {
		word := a.Last
		word.Money = a.providerMoney(r.Money)
		// A bare receipt says nothing of the outcome, but a refund that is listed is alive.
		listed := l.Policy.Readable && word.Verdict.holds() && !a.ListedAt.Before(l.Payment.ReadAt) && !a.ListedAt.IsZero()
		switch {
		case word.Verdict.yes() && !a.Retracted, listed:
			out = word
		case word.Verdict != "" && !word.Verdict.holds():
			back = word
		}
		for _, id := range a.Twins {
			if twin := l.Payment.Outside[id]; twin.Verdict.holds() {
				out = twin
			}
		}
	}
	// Under an alias, or beside an orphan, there may be attempts that we cannot see.
	unseen := len(r.Aliases) > 0 && back.Verdict == VerdictDeclined || len(r.Orphans) > 0
	switch {
	case outcome == Failed:
		return out
	case out.Verdict != "" || unseen || slices.ContainsFunc(r.Attempts, (*Attempt).mayPay):
		return Report{}
	default:
		return back
	}
}

func (report Report) describe() string {
	subject := "refund " + report.ID
	if report.ID == "" {
		subject = "the refund"
	}
	state := string(report.Verdict)
	if report.Verdict == VerdictFailed {
		state = "failed, and the money is back"
	}
	return subject + " of " + report.Money.String() + " is " + state
}
