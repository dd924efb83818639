package refund

import (
	"cmp"
	"slices"
	"strconv"
	"time"
)

// A database that has gone back in time has refunds as they once were, and lacks
// others. The rules here bring them forward again from Temporal's memory of them, and
// put before a person what that cannot vouch for.

// A recovered refund's version jumps this far, since the last changes before the
// loss may have reached the merchant and no witness.
const versionGap = 1000

// Rewound is what a rewind has left on a refund.
type Rewound struct {
	// The versions above Recalled and below Resumed are those of changes that were lost.
	Recalled int `json:"recalled,omitempty"`
	Resumed  int `json:"resumed,omitempty"`
	// MayHaveLeft is a time before which a request may have left that nothing records.
	MayHaveLeft time.Time `json:"may_have_left,omitzero"`
	// Hold says what may have been lost that would have stopped the refund.
	Hold Hold `json:"hold,omitzero"`
}

// Memory returns the refund for a witness to keep. It lacks the merchant's and the
// provider's free text, the request's details and its destination.
func (r *Refund) Memory() *Refund {
	m := *r
	m.Sealed, m.DoubleLoss, m.news, m.Reason, m.CancelRequest = nil, nil, nil, nil, nil
	m.Attempts, m.Orphans, m.Request.Details = nil, slices.Clone(r.Orphans), Details{}
	for _, a := range r.Attempts {
		m.Attempts = append(m.Attempts, new(*a))
	}
	m.Erase()
	if r.Reason != nil {
		m.Reason = new(*r.Reason)
		m.Reason.ProviderMessage = ""
	}
	if r.CancelRequest != nil {
		m.CancelRequest = new(*r.CancelRequest)
	}
	return &m
}

// Stopped reports whether the refund can never be sent, or sent again. No change undoes that.
func (r *Refund) Stopped() bool { return r.Closed || r.CancelRequest != nil }

// Behind reports whether a memory shows more of a request than its stored refund does.
// That refund has another id if it is a repeat that came before recovery.
func (r *Refund) Behind(m *Refund) bool {
	if m.Version <= r.Rewound.Recalled {
		return false
	}
	// A refund that has changed since the rewind has used the lost versions again. But no change undoes these.
	undone := m.Closed && !r.Closed || m.Stopped() && !r.Stopped() || m.nextAttemptNumber() > r.nextAttemptNumber()
	neverRecalled := r.Rewound.Resumed == 0 && (r.Lost || r.ID != m.ID)
	return m.Version > r.Version || m.Version < r.Rewound.Resumed || undone || neverRecalled
}

// Recall brings a refund forward to a memory, if it is behind that.
func (l *Ledger) Recall(r, m *Refund, rewind string) {
	if !r.Behind(m) {
		return
	}
	l.CarryOver()
	was := *r
	if a := r.attempt(); r.Closed && !m.Closed || a != nil && latest(a.SentAt, a.VerdictAt).After(m.UpdatedAt) {
		r.Closed, r.Sealed = true, nil
		r.resumeAbove(m.Version, was.Rewound)
		l.contest(r, rewind, "The database went back in time, and this refund went on before that came to light. It had been %s, and became %s.", m.Status(), r.Status())
		return
	}
	r.Phase, r.Money, r.Held, r.Funds, r.State = m.Phase, m.Money, m.Held, m.Funds, m.State
	r.Erased, r.DoubleLoss, r.ValidUntil = was.Erased, was.DoubleLoss, time.Time{}
	r.CancelRequest, r.Rewound.Hold = cmp.Or(m.CancelRequest, was.CancelRequest), cmp.Or(was.Rewound.Hold, m.Rewound.Hold)
	r.resumeAbove(m.Version, was.Rewound)
	l.refill(r)
	l.carryOverAttempts(r)
	l.acceptDoubts(r)
	if r.Closed {
		r.Sealed = nil
	}
	if !l.Policy.Readable {
		l.recallHolds(r, withoutHolds(r.OtherHolds(), was.Holds), rewind)
	}
	note := "the database went back in time and had it at version " + strconv.Itoa(was.Version) + ", so it is as Temporal remembers it."
	if r.Lost || r.ID != m.ID {
		note = "the database went back in time and lost refund " + m.ID + ", which is as Temporal remembers it."
	}
	l.record(r, "recovered", note)
	if r.Phase.in(unsent) && len(withoutHolds(l.rewindHolds(r), r.Holds)) > 0 {
		l.gate(r)
	} else if r.CallbackID != was.CallbackID || r.ID != m.ID {
		l.announceAgain(r, r.ID == m.ID)
	}
}

// recallHolds keeps the gate from opening where the webhook behind a hold was lost too.
// A dispute comes back without its amount, and so claims all of the payment.
func (l *Ledger) recallHolds(r *Refund, holds []Hold, rewind string) {
	for _, h := range holds {
		if h.Code != DisputeUndecided {
			r.Rewound.Hold = hold(AfterRewind, rewind, "The database went back in time. Before that, this refund was held: %s", h.Message)
		} else {
			l.Payment.observe(observed(Record{Kind: RecordChargeback, Dispute: Dispute{ID: h.Subject, Stage: DisputeOpen}}, FromWebhook, l.Now))
			l.Payment.DisputeNotices = l.Payment.foldDisputes(l.Policy)
		}
	}
}

// resumeAbove puts the version above all that may have been told.
func (r *Refund) resumeAbove(remembered int, before Rewound) {
	r.Rewound.Recalled, r.Rewound.Resumed = remembered, before.Resumed
	if remembered >= before.Resumed {
		r.Version = max(r.Version, remembered) + versionGap
		r.Rewound.Resumed = r.Version + 1
	}
}

// MayHaveLeft reports whether a refund that counts as unsent may have been sent all the same.
func (r *Refund) MayHaveLeft() bool { return r.Phase.in(unsent) && !r.Rewound.MayHaveLeft.IsZero() }

// NoteMayHaveLeft notes that a request for an unsent refund may have left before a time.
// The refund goes on, since a second request is safe, but ends only on the provider's word.
func (l *Ledger) NoteMayHaveLeft(r *Refund, before time.Time) {
	if r.Phase.in(unsent) {
		r.Rewound.MayHaveLeft, r.Held = before, r.Money.Amount.IsPositive()
	}
}

// Unwitnessed holds an open refund of which nothing shows what became of it before a
// time. It may have been canceled, and it may have been paid.
func (l *Ledger) Unwitnessed(r *Refund, rewind string, before time.Time) {
	if r.Status().Ended() || r.Rewound.Hold.Subject == rewind {
		return
	}
	r.resumeAbove(r.Version, r.Rewound)
	l.NoteMayHaveLeft(r, before)
	r.Rewound.Hold = hold(AfterRewind, rewind,
		"The database went back in time, and Temporal does not remember what became of this refund. It may have been paid, so do not pay it another way. "+
			"Approve it only if the merchant has not canceled or replaced it. If the provider has it already, it is not paid again.")
	if l.record(r, "recovered", "the database went back in time, and nothing shows what happened to it meanwhile."); r.Phase.in(unsent) {
		l.gate(r)
	}
}

func (l *Ledger) rewindHolds(r *Refund) (holds []Hold) {
	if r.Erased {
		holds = append(holds, hold(LostRefund, "",
			"The database went back in time and lost this request. It is sent once it is repeated under the same key."))
	}
	if h := r.Rewound.Hold; h.Code != "" && !h.among(r.Lifted) {
		holds = append(holds, h)
	}
	return holds
}

// reviewIfItMayHaveLeft puts a refund before a person in place of an end that would say
// that no money has moved, unless the provider has shown that since the rewind.
func (l *Ledger) reviewIfItMayHaveLeft(r *Refund, end *Reason) bool {
	before, a := latest(r.Rewound.MayHaveLeft, l.UnwitnessedUntil), r.attempt()
	answered := a != nil && a.VerdictAt.After(before) || CodeOf(end) == PaymentNotFound
	if before.IsZero() || r.Closed || answered || l.Policy.Readable && l.hadTimeToShow(before) {
		return false
	}
	r.Closed, r.Sealed = true, nil
	l.doubt(r, PhaseUnanswered, hold(AfterRewind, r.ID,
		"It is not sent again, but may have been before the database went back in time. At the provider, look on payment %s for a refund whose "+
			"reference begins with %s, or with the id that the request had before. It would have ended so: %s", l.PaymentID, r.ID, end.explained().Message))
	return true
}

// AwaitsRepeat reports whether the refund is what is left of a lost request.
func (r *Refund) AwaitsRepeat() bool { return r.Lost || r.Erased && !r.Closed }

// Repeat gives a lost refund its request back, from a repeat under its key. destination
// is sealed for the lost refund.
func (l *Ledger) Repeat(r, repeat *Refund, destination []byte) {
	if !r.AwaitsRepeat() || !r.RepeatedBy(repeat.Request) {
		return
	}
	r.Request, r.Origin.Fingerprint, r.Erased, r.Lost = repeat.Request, repeat.Origin.Fingerprint, false, false
	if l.refill(r); !r.Closed {
		r.Sealed = destination
	}
	if destination != nil && r.Phase.in(unsent) { // nothing shows that it is the one that was approved
		r.Lifted, r.ApprovedBy = nil, ""
	}
	if l.record(r, "repeated", "the request that the database had lost was made again"); r.Phase == PhaseOnHold {
		l.gate(r)
	}
}

// DismissLost takes a lost refund off the list, and cancels it if it is unsent.
func (l *Ledger) DismissLost(r *Refund, note string) {
	if !r.Lost {
		return
	}
	r.Lost = false
	if l.record(r, "lost_dismissed", note); r.Phase.in(unsent) {
		l.requestCancel(r, because(Withdrawn, "Its request was lost and not repeated, and %s dismissed it.", l.Actor))
	}
}
