package refund

import (
	"slices"
	"strings"
	"time"
)

// A request that repeats many refunds shows this many at a time.
const mostDuplicatesShown = 10

// duplicateHolds names the refunds that r may repeat: those of its payment and amount
// that hold money, ours or made elsewhere, unless they are known to be separate.
func (l *Ledger) duplicateHolds(r *Refund) (holds []Hold) {
	var ids, copies []string
	for _, other := range l.Refunds {
		switch {
		case other == r || other.SafeToRetry() || !r.mayRepeat(other):
		case other.HasHold(PossibleDuplicate):
			copies = append(copies, other.ID)
		default:
			ids = append(ids, other.ID)
		}
	}
	for id, made := range l.Payment.Outside {
		// One with our marks is a twin, or was lost in a restore, and has a review of its own.
		if r.Request.Kind == KindRefund && !made.isOurs() && l.Payment.counts(id) && made.Money.Amount.Equal(r.Money.Amount) && !r.Origin.AllowDuplicate && !r.owedBesides(id) {
			ids = append(ids, id)
		}
	}
	if len(ids) == 0 { // else the end of each copy would be news to all the others
		ids = copies
	}
	slices.Sort(ids)
	for _, id := range ids[:min(len(ids), mostDuplicatesShown)] {
		made := "was made outside Refundflow"
		if other := l.refundWithID(id); other != nil && r.mayRetry(other) {
			made = "was called safe to retry, and now holds money"
		} else if other != nil {
			made = "“" + other.Origin.By + "” asked for on " + other.CreatedAt.UTC().Format(time.DateOnly)
		}
		holds = append(holds, hold(PossibleDuplicate, id,
			"It has the payment and amount of refund %s, which %s. Approve it only if the customer is owed both.", id, made))
	}
	return holds
}

// mayRepeat is the rule for two refunds of one payment. The later one waits, unless
// it has left without meeting the earlier.
func (r *Refund) mayRepeat(other *Refund) bool {
	earlier, later := other, r
	if other.ID > r.ID {
		if earlier, later = r, other; !other.attempt().mayPay() {
			return false
		}
	}
	oneFile := later.BatchID != "" && later.BatchID == earlier.BatchID || earlier.BatchID != "" && slices.Contains(later.Origin.Besides, earlier.BatchID)
	sameID := later.Request.ExternalID != "" && strings.EqualFold(strings.TrimSpace(later.Request.ExternalID), strings.TrimSpace(earlier.Request.ExternalID))
	unseen := earlier.Lost && !later.Lost // its requester may have been told that there is no such refund
	oneByOne := later.BatchID == "" && earlier.BatchID == "" && SamePerson(later.Origin.By, earlier.Origin.By) && !sameID && !unseen
	if (oneFile || oneByOne || later.Origin.AllowDuplicate) && !later.mayRetry(earlier) {
		return false
	}
	sameAmount := r.Money.Amount.Equal(other.Money.Amount) || !r.Request.Amount.Valid && !other.Request.Amount.Valid
	return sameAmount && !r.owedBesides(other.ID) && !other.owedBesides(r.ID)
}

// mayRetry reports whether r was asked for after an earlier refund had been called
// safe to retry. Its requester then did not mean the customer to get both.
func (r *Refund) mayRetry(earlier *Refund) bool {
	return !earlier.SafeAt.IsZero() && !r.CreatedAt.Before(earlier.SafeAt.Truncate(time.Millisecond))
}

// owedBesides reports whether a person who saw the other refund has said that both are owed.
func (r *Refund) owedBesides(id string) bool {
	return slices.Contains(r.Origin.Besides, id) || r.lifted(PossibleDuplicate, id)
}

// doubtRetries runs when a refund that we called safe to retry turns out to hold
// money. The gate holds a retry that is unsent; one that has left goes to a person.
func (l *Ledger) doubtRetries(r *Refund) {
	for _, later := range l.Refunds {
		later.Lifted = withoutHolds(later.Lifted, []Hold{{Code: FollowsOverride, Subject: r.ID}}) // another resolve is another word
		if left := later.attempt().mayPay() || later.Closed; later.ID > r.ID && left && !later.SafeToRetry() && later.mayRepeat(r) {
			l.contest(later, r.ID, "This may be the retry of refund %s, which was called safe to retry and now holds money. The customer may be paid twice.", r.ID)
		}
	}
}
