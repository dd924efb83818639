package refund

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// DoubleLoss records that a refund which can no longer be stopped and a dispute
// return the same money.
type DoubleLoss struct {
	// Disputes are the ids of the disputes. Taken is true once one has its money.
	Disputes []string `json:"disputes"`
	Taken    bool     `json:"taken,omitempty"`
	// Dismissed is true once a person has dealt with it, until it gets worse.
	Dismissed bool `json:"dismissed,omitempty"`
}

// gone: the refund has left, and nobody is trying to get it back.
func (r *Refund) gone() bool { return r.Held && !r.unsent() && !r.beingWithdrawn() }

// noteDoubleLoss raises the concern, raises it again when it gets worse, and
// drops it once the dispute or the refund has given the money back.
func (l *Ledger) noteDoubleLoss(r *Refund) {
	disputes := l.doubling(r)
	if len(disputes) == 0 && l.outlivesItsCapture(r) {
		if r.DoubleLoss == nil {
			r.DoubleLoss = &DoubleLoss{}
			l.record(r, "double_loss", "A capture has failed since this refund left, so it returns money that the payer was not charged. The provider may capture again.")
		}
		return
	}
	if len(disputes) == 0 {
		if r.DoubleLoss != nil {
			r.DoubleLoss = nil
			l.record(r, "double_loss_ended", "the payment covers the refund again")
		}
		return
	}
	known := cmp.Or(r.DoubleLoss, &DoubleLoss{})
	var loss DoubleLoss
	worse := false
	for _, d := range disputes {
		loss.Disputes, loss.Taken = append(loss.Disputes, d.ID), loss.Taken || d.Stage.taken()
		worse = worse || !slices.Contains(known.Disputes, d.ID) || loss.Taken && !known.Taken
	}
	loss.Dismissed = known.Dismissed && !worse
	if r.DoubleLoss = &loss; worse {
		l.record(r, "double_loss", l.evidence(r, disputes))
	}
}

// outlivesItsCapture reports whether refunds that have left come to more than what
// failed captures leave of the payment.
func (l *Ledger) outlivesItsCapture(r *Refund) bool {
	if !r.gone() || r.Request.Kind != KindRefund || !r.attempt().taken() || !r.attempt().Last.Verdict.yes() || !l.Payment.hasFailedCapture() {
		return false
	}
	return l.Payment.RefundedElsewhere().Add(l.heldBy((*Refund).gone)).GreaterThan(l.Payment.Captured())
}

func (p *Payment) hasFailedCapture() bool {
	for _, c := range p.Captures {
		if c.Undone {
			return true
		}
	}
	return false
}

// doubling returns the disputes that claim money which the refund has returned.
func (l *Ledger) doubling(r *Refund) []Dispute {
	if len(l.Payment.DisputeNotices) == 0 || !r.gone() {
		return nil
	}
	claims := l.claims(r)
	if l.excess(claims, (*Refund).gone).IsPositive() {
		return claims
	}
	if r.attempt() == nil {
		return nil
	}
	return l.sameAmountClaims(r)
}

// evidence is what a provider asks for when a dispute is contested as refunded.
func (l *Ledger) evidence(r *Refund, disputes []Dispute) string {
	var text strings.Builder
	for _, d := range disputes {
		fmt.Fprintf(&text, "Payment %s has %s (stage %s", l.PaymentID, describeDisputes([]Dispute{d}), d.Stage)
		if d.Reason != "" {
			fmt.Fprintf(&text, ", reason %s", d.Reason)
		}
		if !d.Deadline.IsZero() {
			fmt.Fprintf(&text, ", contest by %s", d.Deadline.UTC().Format(time.RFC3339))
		}
		text.WriteString("). ")
	}
	if r.attempt().withdrawable(l.Policy) && r.CancelRequest == nil {
		fmt.Fprintf(&text, "This refund of %s may return the same money. The payment covers both, so it goes on unless you cancel it.", r.Money)
	} else {
		fmt.Fprintf(&text, "This refund of %s returns the same money, and cannot be stopped.", r.Money)
	}
	if a := r.attempt(); a != nil {
		mark := "reference " + a.Reference
		if a.KeyOnly {
			mark = "idempotency key " + a.Key
		}
		fmt.Fprintf(&text, " It was sent at %s with %s", a.BegunAt.UTC().Format(time.RFC3339), mark)
		if id := r.ProviderRefundID(); id != "" {
			fmt.Fprintf(&text, ", and the provider knows it as %s", id)
		}
		text.WriteString(".")
	}
	if !r.ConfirmedAt.IsZero() {
		fmt.Fprintf(&text, " The provider confirmed it at %s.", r.ConfirmedAt.UTC().Format(time.RFC3339))
	}
	return text.String()
}

// DismissDoubleLoss records that a person has contested a double loss or written it
// off. Repeating it is fine.
func (l *Ledger) DismissDoubleLoss(r *Refund, d Decision) error {
	switch {
	case r.DoubleLoss != nil && r.DoubleLoss.Dismissed:
	case d.staleFor(r) != nil:
		return d.staleFor(r)
	case r.DoubleLoss == nil:
		return conflict("no dispute claims the money of this refund")
	default:
		r.DoubleLoss.Dismissed = true
		l.record(r, "double_loss_dismissed", d.Note)
	}
	return nil
}
