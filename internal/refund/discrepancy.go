package refund

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// DiscrepancyKind says how our books and a provider's differ.
type DiscrepancyKind string

// The kinds of discrepancy.
const (
	PaidTwice         DiscrepancyKind = "paid_twice"          // the provider has two refunds for one of ours
	AmountDiffers     DiscrepancyKind = "amount_differs"      // it has ours with another amount or currency
	OutcomeDiffers    DiscrepancyKind = "outcome_differs"     // it has another outcome, which no rule may apply
	MissingAtProvider DiscrepancyKind = "missing_at_provider" // its books lack a refund that they should have
	UnknownToUs       DiscrepancyKind = "unknown_to_us"       // it has our reference, and we have no such refund
	SourceStale       DiscrepancyKind = "source_stale"        // its books have not been read for days
)

// DiscrepancyKinds lists every kind, the most pressing first.
var DiscrepancyKinds = []DiscrepancyKind{PaidTwice, AmountDiffers, OutcomeDiffers, MissingAtProvider, UnknownToUs, SourceStale}

// Finding is a difference between the books that is left for a person.
type Finding struct {
	Kind DiscrepancyKind
	// Subject tells it from others of its kind on the payment. It is RefundID, if
	// that refund is on the payment.
	Subject, RefundID string
	// Ours and Theirs say in a few words what each side has. They hold no personal
	// data, and Theirs changes only if the provider's books do.
	Ours, Theirs string
}

func (f Finding) sameMatter(other Finding) bool {
	return f.Kind == other.Kind && f.Subject == other.Subject
}

func (v Verdict) inWords() string {
	switch v {
	case VerdictConfirmed:
		return string(VerdictPaid)
	case VerdictRetrying:
		return "failed, and may be tried again:"
	}
	return string(v)
}

// findingsOn judges a refund after all that could be applied has been.
func (c *reconciliation) findingsOn(r *Refund) (all []Finding) {
	add := func(kind DiscrepancyKind, theirs string) {
		all = append(all, Finding{Kind: kind, Subject: r.ID, RefundID: r.ID, Ours: fmt.Sprint(r.Status(), " ", r.Money), Theirs: theirs})
	}
	var payments []string
	var otherAmount Money
	for _, a := range r.Attempts {
		word := c.theirs[a]
		if c.pays(a.Last.Verdict) {
			payments = append(payments, word.moneyOr(r.Money).String()+" as "+cmp.Or(a.Last.ID, a.Reference))
			if differs(word, r.Money) {
				otherAmount = word.moneyOr(r.Money)
			}
		}
		for _, twin := range c.payingTwins(a) {
			payments = append(payments, twin.moneyOr(r.Money).String()+" as "+twin.ID)
		}
	}
	if len(payments) > 1 {
		add(PaidTwice, strings.Join(payments, " and "))
	}
	if otherAmount.Amount.IsPositive() {
		add(AmountDiffers, otherAmount.String())
	}
	if word := cmp.Or(c.doubts[r], c.wordAgainstRuling(r), c.wordOfAll(r, payments)); word != "" {
		add(OutcomeDiffers, word)
	} else if !c.shows(r) && c.lookedFor(r) {
		add(MissingAtProvider, "no such refund")
	}
	return all
}

// shows reports whether the books have the refund. That they refused an earlier
// attempt says nothing of the last.
func (c *reconciliation) shows(r *Refund) bool {
	return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool {
		word, found := c.theirs[a]
		return found && (a == r.attempt() || word.Verdict.holds()) || len(c.payingTwins(a)) > 0
	})
}

// pays: the money is with the payer or on its way. A bare receipt does not show that.
func (c *reconciliation) pays(v Verdict) bool { return v.yes() || c.Policy.Readable && v.undecided() }

func (c *reconciliation) payingTwins(a *Attempt) (twins []Report) {
	for _, id := range a.Twins {
		if twin := c.Payment.Outside[id]; c.pays(twin.Verdict) {
			twins = append(twins, twin)
		}
	}
	return twins
}

// wordOfAll says how an ended refund differs from all that the books have for it,
// where one attempt does not tell: it has twins, or was refused under an alias.
func (c *reconciliation) wordOfAll(r *Refund, payments []string) string {
	hasTwins := slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return len(a.Twins) > 0 })
	refusedAsAlias := len(r.Aliases) > 0 && c.theirs[r.attempt()].Verdict == VerdictDeclined
	switch {
	case !hasTwins && !refusedAsAlias || !r.Status().Ended() || (r.Status() == Succeeded) == (len(payments) > 0):
		return ""
	case r.Status() == Succeeded:
		return "no refund for it that is paid"
	default:
		return "paid " + strings.Join(payments, " and ")
	}
}

// wordAgainstRuling returns the provider's word if an operator has ruled otherwise.
func (c *reconciliation) wordAgainstRuling(r *Refund) string {
	a := r.attempt()
	if r.Resolution == nil || a == nil || !r.Status().Ended() {
		return ""
	}
	word := c.wordAgainst(r, r.Status())
	// Where nothing can be read, what looks like a twin that pays may be the very retry that failed.
	if r.Status() == Succeeded && (a.Last.Verdict == VerdictRetrying || a.Last.Verdict == VerdictFailed && !c.Policy.Readable) {
		word = a.Last
	}
	if word.Verdict == "" {
		return ""
	}
	return word.Verdict.inWords() + " " + word.moneyOr(r.Money).String()
}

// lookedFor reports whether the books should show the refund if it was paid. A
// reversal is left out, since one that releases a reservation is no refund there.
func (c *reconciliation) lookedFor(r *Refund) bool {
	a := r.attempt()
	switch {
	case r.Status() != Succeeded && r.Status() != NeedsReview, r.Request.Kind == KindReversal:
		return false
	case a == nil: // a person has said that it was paid, though we have never sent it
		ruling := r.Resolution
		return r.Status() == Succeeded && ruling != nil && (c.ReadAt.After(ruling.At) || c.covers(r.CreatedAt, ruling.At))
	}
	if c.Policy.Readable {
		// A request that shows without an outcome is not missing, but it is no success either.
		arrived := c.Snapshot != nil && slices.Contains(c.Snapshot.Arrived, a.Key) && r.Status() != Succeeded
		return !arrived && !c.ReadAt.Before(latest(a.SentAt, a.VerdictAt).Add(c.Policy.PollInterval))
	}
	bookedBy := latest(a.SentAt, a.Last.At)
	if !a.Last.Verdict.yes() {
		bookedBy = bookedBy.Add(c.Policy.ProviderTimeout + c.Policy.PollInterval)
	}
	// Under an alias, it was booked at a time that we have lost.
	return len(r.Aliases) == 0 && c.covers(cmp.Or(a.KeyUsedAt, a.BegunAt), bookedBy)
}

// covers reports whether the reports that have been read list every refund of a time.
func (c *reconciliation) covers(from, to time.Time) bool {
	return slices.ContainsFunc(c.Covered, func(p Period) bool { return !p.From.After(from.Truncate(bookingPrecision)) && p.To.After(to) })
}

// recordFindings puts on a refund's timeline what has opened and closed, as
// evidence for whoever resolves it.
func (c *reconciliation) recordFindings(findings []Finding) {
	for _, r := range c.Refunds {
		for _, f := range findings {
			if f.RefundID == r.ID && !slices.ContainsFunc(c.Known, func(k Finding) bool { return k.sameMatter(f) && k.Theirs == f.Theirs }) {
				c.record(r, "discrepancy", fmt.Sprintf("%s: the provider's books have %s; found by %s", f.Kind, f.Theirs, c.Source))
			}
		}
		for _, f := range c.Known {
			if f.RefundID == r.ID && !slices.ContainsFunc(findings, f.sameMatter) {
				c.record(r, "discrepancy_closed", fmt.Sprintf("%s: the books agree; found by %s", f.Kind, c.Source))
			}
		}
	}
}

// DismissDiscrepancy records that a person has dealt with a discrepancy of the
// refund. It changes neither the status nor what is held.
func (l *Ledger) DismissDiscrepancy(r *Refund, kind DiscrepancyKind, note string) {
	l.record(r, "discrepancy_dismissed", string(kind)+": "+note)
}
