package refund

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// Elsewhere is a refund that was made without Refundflow, as it is listed. It keeps
// its ID whatever the provider comes to call it.
type Elsewhere struct {
	ID, Account, PaymentID, ProviderID string

	Verdict Verdict
	Money   Money
	Reason  Reason
	// CreatedAt is the earliest that it is known to have existed.
	CreatedAt, UpdatedAt time.Time
	// BookedAt is zero until a reconciliation has found it in the provider's books.
	BookedAt time.Time
	// Version counts its events.
	Version int
	// UnpaidSince is set while a person must see to its customer.
	UnpaidSince time.Time
	Dismissal   *Entry
}

// ElsewhereChange is a listed refund that is new, changed or gone.
type ElsewhereChange struct {
	Elsewhere
	Gone bool
	// Event is nil if its outcome is the same.
	Event *Callback
}

const elsewhereEvent = "outside_refund."

// ElsewhereStatuses are those that a refund made elsewhere can have.
var ElsewhereStatuses = []Status{Pending, Succeeded, Declined, Failed, Canceled}

// ElsewhereEventTypes lists the types of their events.
func ElsewhereEventTypes() (types []string) {
	for _, status := range ElsewhereStatuses {
		types = append(types, elsewhereEvent+string(status))
	}
	return append(types, elsewhereEvent+"removed")
}

// Status is the provider's verdict in the words for our own refunds.
func (e Elsewhere) Status() Status {
	switch {
	case e.Verdict.yes():
		return Succeeded
	case e.Verdict.failure():
		return Failed
	case e.Verdict == VerdictDeclined:
		return Declined
	case e.Verdict == VerdictCanceled:
		return Canceled
	}
	return Pending
}

// StatusReason returns why it was not paid, or nil.
func (e Elsewhere) StatusReason() *Reason {
	general, unpaid := map[Status]Code{Failed: FailedAtProvider, Declined: DeclinedByProvider, Canceled: CanceledAtProvider}[e.Status()]
	if !unpaid {
		return nil
	}
	return e.Reason.or(general).explained()
}

// NeedsAttention reports whether it is part of the concern failed_elsewhere.
func (e Elsewhere) NeedsAttention() bool { return !e.UnpaidSince.IsZero() }

// leavesUnpaid counts a refusal too, which may come long after the dashboard has
// taken the request, unless its cause is that the customer has the money.
func (e Elsewhere) leavesUnpaid() bool {
	return e.Verdict.failure() || e.Verdict == VerdictDeclined && e.Reason.Code != AlreadyRefunded && e.Reason.Code != Disputed
}

// sameOutcome tells a failure that may be retried from one that is final.
func (e Elsewhere) sameOutcome(other Elsewhere) bool {
	return e.Status() == other.Status() && e.Verdict.holds() == other.Verdict.holds()
}

// ReportsElsewhere returns the word on each refund that has no mark of ours, by id.
func (l *Ledger) ReportsElsewhere() (all []Report) {
	for _, id := range slices.Sorted(maps.Keys(l.Payment.Outside)) {
		if report := l.Payment.Outside[id]; !report.isOurs() && !l.isTwin(id) {
			report.ID = id
			all = append(all, report)
		}
	}
	return all
}

// FollowElsewhere returns what brings the payment's listed refunds into line with
// the ledger. books are the entries that a reconciliation has just found, if any.
func (l *Ledger) FollowElsewhere(listed []Elsewhere, books []BookEntry) (changes []ElsewhereChange) {
	reports := l.ReportsElsewhere()
	vanished := slices.DeleteFunc(slices.Clone(listed), func(e Elsewhere) bool {
		return slices.ContainsFunc(reports, func(report Report) bool { return report.ID == e.ProviderID })
	})
	for _, report := range reports {
		var was Elsewhere
		standsIn := func(e Elsewhere) bool { return unnamed(e.ProviderID) && e.Money.Amount.Equal(report.Money.Amount) }
		if i := slices.IndexFunc(listed, func(e Elsewhere) bool { return e.ProviderID == report.ID }); i >= 0 {
			was = listed[i]
		} else if i := slices.IndexFunc(vanished, standsIn); i >= 0 {
			was = vanished[i]
			vanished = slices.Delete(vanished, i, i+1)
		}
		if change, differs := l.followReport(was, report, books); differs {
			changes = append(changes, change)
		}
	}
	for _, e := range vanished {
		// A failure that is left out is not thereby paid. But where a provider speaks in
		// events, it may have turned out to be that of another refund of the payment.
		ofAnother := !l.Policy.Readable && len(l.Refunds)+len(reports) > 0
		if e.leavesUnpaid() && !ofAnother && !l.provedOurs(e.ProviderID) {
			continue
		}
		e.Verdict, e.Reason, e.UpdatedAt, e.Version = VerdictCanceled, Reason{}, l.Now, e.Version+1
		event := e.event()
		event.Type, event.Data.StatusReason, event.Data.SafeToRetry = elsewhereEvent+"removed", nil, false
		changes = append(changes, ElsewhereChange{Elsewhere: e, Gone: true, Event: event})
	}
	return changes
}

func (l *Ledger) provedOurs(providerID string) bool {
	_, marked := l.Payment.Outside[providerID]
	return marked || slices.ContainsFunc(l.Refunds, func(r *Refund) bool {
		return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return slices.Contains(a.ProviderIDs, providerID) })
	})
}

// followReport takes a zero was for a refund that is not listed yet.
func (l *Ledger) followReport(was Elsewhere, report Report, books []BookEntry) (change ElsewhereChange, differs bool) {
	e, isNew := was, was.ID == ""
	if isNew {
		e.ID, _ = NewID("or_")
		e.Account, e.PaymentID = l.Account, l.PaymentID
	}
	e.ProviderID, e.Verdict, e.Money = report.ID, report.Verdict, report.moneyOr(was.Money)
	e.Money.Currency = cmp.Or(e.Money.Currency, l.Payment.Currency, l.Policy.Currency)
	// The same word again must not bring back a message that has been erased.
	if e.Verdict != was.Verdict || report.Reason.Code != was.Reason.Code {
		e.Reason = report.Reason
	}
	if i := slices.IndexFunc(books, func(entry BookEntry) bool { return entry.Elsewhere && entry.Name == report.ID }); i >= 0 {
		e.BookedAt = cmp.Or(firstOf(e.BookedAt, books[i].At), l.Now)
	}
	e.CreatedAt = firstOf(e.CreatedAt, report.MadeAt, report.At, e.BookedAt, l.Now)

	newOutcome := isNew || !e.sameOutcome(was)
	switch {
	case newOutcome && e.leavesUnpaid():
		e.UnpaidSince, e.Dismissal = cmp.Or(e.UnpaidSince, l.Now), nil
	// The word that gives a refund its real id may be older than its failure.
	case newOutcome && e.Verdict.yes() && e.ProviderID == was.ProviderID:
		e.UnpaidSince = time.Time{}
	}
	news := newOutcome || e.Money.String() != was.Money.String()
	if news {
		e.UpdatedAt, e.Version = l.Now, e.Version+1
		change.Event = e.event()
	}
	change.Elsewhere = e
	return change, news || e.ProviderID != was.ProviderID || e.Verdict != was.Verdict || e.Reason != was.Reason ||
		!e.CreatedAt.Equal(was.CreatedAt) || !e.BookedAt.Equal(was.BookedAt)
}

// firstOf returns the earliest of the times that are set, as exactly as it is stored.
func firstOf(times ...time.Time) (first time.Time) {
	for _, t := range times {
		first = earliest(first, t)
	}
	return first.Truncate(time.Microsecond).UTC()
}

// event shows it in the form of our own refunds, so that the feed has one form. It
// has no free text, and so never needs erasing.
func (e Elsewhere) event() *Callback {
	reason := e.StatusReason()
	reason.erase()
	id, _ := NewID("msg_")
	return &Callback{ID: id, Type: elsewhereEvent + string(e.Status()), Timestamp: e.UpdatedAt, Data: View{
		ID: e.ID, Kind: KindRefund, Status: e.Status(), StatusReason: reason, SafeToRetry: !e.Verdict.holds() && e.Reason.Code != OutcomeUnknown,
		Amount: new(e.Money.Text()), Currency: OrNull(e.Money.Currency), Account: e.Account, PaymentID: &e.PaymentID, ProviderRefundID: &e.ProviderID,
		Holds: []Hold{}, Doubts: []Hold{}, Attempts: []AttemptView{}, Metadata: map[string]string{},
		CreatedAt: e.CreatedAt, UpdatedAt: e.UpdatedAt, Version: e.Version,
	}}
}

// Erase takes out the provider's message and the note that dismissed it.
func (e *Elsewhere) Erase() {
	if e.Reason.erase(); e.Dismissal != nil {
		e.Dismissal.Erase()
	}
}
