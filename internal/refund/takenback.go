package refund

import "time"

// guardRetries runs when a refund that we called safe to retry turns out to hold
// money. What the merchant has asked for since may be its retry: a person decides
// on one that is unsent, and is shown one that has left.
func (l *Ledger) guardRetries(r *Refund, safeSince time.Time) {
	for _, later := range l.Refunds {
		if later == r || later.CreatedAt.Before(safeSince.Truncate(time.Millisecond)) || later.SafeToRetry() {
			continue
		}
		sameAmount := later.Money.Amount.Equal(r.Money.Amount) || !later.Request.Amount.Valid && !r.Request.Amount.Valid
		switch sent := later.attempt().mayPay() || later.Closed; {
		case !sent && sameAmount:
			later.MayRepeat, later.Cleared, later.ApprovedBy, later.ValidUntil = r.ID, false, "", time.Time{}
		case !sent && later.ApprovedBy == "":
			later.Cleared, later.ValidUntil = false, time.Time{} // the limit was applied without r
		case sent && sameAmount && later.MayRepeat != r.ID:
			later.MayRepeat = r.ID
			l.sendToReview(later, because(OutcomeUnknown,
				"This may be the retry of refund %s, which was called safe to retry and now holds money. The customer may be paid twice.", r.ID))
		}
	}
}
