package refund

import (
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// The rules here keep refunds and disputes from returning the same money. A refund
// that has not left is declined or held, one that the provider can still cancel is
// withdrawn, and any other is put before a person.

// unsent: the refund has been validated, and nothing is with the provider.
func (r *Refund) unsent() bool { return r.Held && r.Phase.in(unsent) }

// excess is how much more than the payment would go back to the payer if the
// disputes and the chosen refunds of ours all took theirs. Of a payment that we
// have not heard of, any dispute may claim the money of any refund.
func (l *Ledger) excess(disputes []Dispute, counted func(*Refund) bool) decimal.Decimal {
	if len(disputes) == 0 {
		return decimal.Zero
	}
	p := &l.Payment
	out := p.claimedBy(disputes).Add(p.RefundedElsewhere()).Add(l.heldBy(counted))
	unsent := l.heldBy(func(r *Refund) bool { return r.unsent() && counted(r) })
	// Only a refund that has not left can wait for the rest of a partial capture.
	return decimal.Max(out.Sub(p.disputable()).Sub(decimal.Min(p.Uncaptured, unsent)), decimal.Zero)
}

// disputable is what disputes and refunds share. Where only reports have shown a
// capture, the rest of the reservation may never be captured.
func (p *Payment) disputable() decimal.Decimal {
	if reported := p.reportedCaptured(); reported.IsPositive() && p.uncharged() {
		return reported
	}
	return p.ceiling()
}

// claims returns the disputes that have taken money, and those that may and that
// no operator has let the refund pass.
func (l *Ledger) claims(r *Refund) []Dispute {
	return slices.DeleteFunc(l.Payment.Disputes(), func(d Dispute) bool {
		passed := r.lifted(DisputeUndecided, d.ID)
		if l.Payment.unsized() && r.unsent() && passed {
			return true // with no payment to measure it by, the operator's word covers a chargeback too
		}
		return !d.Stage.taken() && (!d.Stage.threatens() || passed)
	})
}

// crossesDispute reports whether the refund and a dispute could return the same
// money. Refunds that are being held or withdrawn for it leave room for this one.
func (l *Ledger) crossesDispute(r *Refund) bool {
	givesWay := func(o *Refund) bool { return o.HasHold(DisputeUndecided) || l.Policy.Cancelable && o.beingWithdrawn() }
	return l.excess(l.claims(r), func(o *Refund) bool { return o == r || !givesWay(o) }).IsPositive() ||
		l.disputedByAmount(r)
}

// sameAmountClaims returns the disputes that are most likely for the refund's money,
// although the payment covers both. A payer who disputes the very amount of a partial
// refund that they were promised, and not the rest, has not seen it arrive.
func (l *Ledger) sameAmountClaims(r *Refund) []Dispute {
	p, claims := &l.Payment, l.claims(r)
	if len(claims) == 0 || p.claimedBy(claims).Add(p.RefundedElsewhere()).Add(l.Held()).Equal(p.ceiling()) {
		return nil
	}
	return slices.DeleteFunc(claims, func(d Dispute) bool {
		return !d.Money.Amount.Equal(r.Money.Amount) || r.lifted(DisputeUndecided, d.ID) || l.cameFirst(d, r) && !l.hasStopped(d)
	})
}

// hasStopped reports whether a dispute has ended a refund of its amount. That one is
// safe to retry, and its retry must not pass as asked for in knowledge of the dispute.
func (l *Ledger) hasStopped(d Dispute) bool {
	return slices.ContainsFunc(l.Refunds, func(r *Refund) bool {
		return r.endedByDispute() && r.Money.Amount.Equal(d.Money.Amount) && !l.cameFirst(d, r)
	})
}

func (r *Refund) endedByDispute() bool {
	return r.SafeToRetry() && (CodeOf(r.Reason) == Disputed || CodeOf(r.Reason) == DisputeUndecided)
}

// cameFirst reports whether a dispute claimed its money before the refund was asked
// for. A provider's times may be in whole seconds, or lacking.
func (l *Ledger) cameFirst(d Dispute, r *Refund) bool {
	return slices.Contains(r.DisputesBefore, d.ID) || slices.ContainsFunc(l.Payment.DisputeNotices, func(n Dispute) bool {
		switch {
		case n.ID != d.ID || n.Stage == DisputeInquiry:
			return false
		case n.At.IsZero():
			return len(r.DisputesBefore) > 0
		}
		return n.At.Before(r.CreatedAt.Truncate(time.Second))
	})
}

// noteDisputesBefore remembers the claims that a refund meets when it is first held.
func (l *Ledger) noteDisputesBefore(r *Refund) {
	if !r.Held && len(r.DisputesBefore) == 0 {
		for _, d := range l.claims(r) {
			r.DisputesBefore = append(r.DisputesBefore, d.ID)
		}
	}
}

// disputedByAmount reports whether there are more such disputes than other refunds of
// that amount have answered for.
func (l *Ledger) disputedByAmount(r *Refund) bool {
	unanswered := len(l.sameAmountClaims(r))
	for _, o := range l.Refunds {
		gaveWay := (o.endedByDispute() || CodeOf(o.Reason) == Rejected) && !o.SafeAt.Before(r.CreatedAt)
		passed := slices.ContainsFunc(o.Lifted, func(h Hold) bool { return h.Code == DisputeUndecided })
		if o != r && (gaveWay || o.HasHold(DisputeUndecided) || o.beingWithdrawn() || passed) && o.Money.Amount.Equal(r.Money.Amount) {
			unanswered--
		}
	}
	return unanswered > 0
}

func (l *Ledger) declineChargedBack(r *Refund) {
	if r.unsent() && l.Payment.ChargedBack().IsPositive() {
		if reason := l.checkRoom(r); reason != nil {
			l.move(r, PhaseDeclined, reason, "")
		}
	}
}

func (l *Ledger) disputeHolds(r *Refund) (holds []Hold) {
	if len(l.Payment.DisputeNotices) == 0 || !l.crossesDispute(r) {
		return nil
	}
	for _, d := range l.claims(r) {
		holds = append(holds, hold(DisputeUndecided, d.ID,
			"The payer could get this money twice, because of %s. The refund waits until that ends, or until an operator approves it.", describeDisputes([]Dispute{d})))
	}
	return holds
}

func (l *Ledger) withdrawDisputed(r *Refund) {
	a := r.attempt()
	undecided := a.inDoubt() || a.taken() && a.Last.Verdict.undecided()
	if l.Policy.Cancelable && undecided && !r.Closed && r.Status() != NeedsReview && r.CancelRequest == nil && l.crossesDispute(r) {
		l.requestCancel(r, because(Disputed, "Withdrawn, because the payer could get this money twice through %s.", describeDisputes(l.claims(r))))
	}
}

func (r *Refund) beingWithdrawn() bool {
	return r.CancelRequest != nil && !r.CancelRequest.Refused && !r.Closed && r.Status() != NeedsReview
}

// describeDisputes leaves out the provider's reason, since messages go into
// workflow history.
func describeDisputes(disputes []Dispute) string {
	var each []string
	for _, d := range disputes {
		text := strings.TrimSpace("dispute " + d.ID)
		if d.ID == "" {
			text = "a chargeback"
		}
		if d.Money.Amount.IsPositive() {
			text += " of " + d.Money.String()
		}
		each = append(each, text)
	}
	return strings.Join(each, " and ")
}
