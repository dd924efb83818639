package refund

import (
	"cmp"
	"slices"
	"time"
)

// Releases stored their conclusions and not what the provider had said, and so does Temporal's
// memory of a refund. Here those become observations from which the fold draws the same conclusions.

// CarryOver does that for a payment that has none yet, and otherwise nothing.
func (l *Ledger) CarryOver() {
	p := &l.Payment
	if len(p.Observations) > 0 || p.ReadDisputes != nil {
		return
	}
	elsewhere := p.RefundedElsewhere()
	var doubled []*Refund
	for _, r := range l.Refunds {
		if l.carryOverAttempts(r); slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return len(a.Twins) > 0 || len(a.ProviderIDs) > 1 }) {
			doubled = append(doubled, r)
		}
	}
	l.acceptDoubts(l.Refunds...)
	for id, report := range p.Outside {
		if !l.isTwin(id) {
			l.carryOverOutside(report)
		}
	}
	l.carryOverDisputes()
	if len(p.Observations) > 0 {
		l.acceptDoubts(slices.DeleteFunc(slices.Clone(l.Refunds), func(r *Refund) bool { return !r.retracted() })...)
		l.actingAs(ByProvider, func() { l.follow() })
	}
	if is := p.RefundedElsewhere(); !is.Equal(elsewhere) {
		for _, r := range doubled {
			l.record(r, "provider_report", "each of the provider's refunds counts once, so those beside ours on this payment come to "+
				Money{is, r.Money.Currency}.String()+", and not "+Money{elsewhere, r.Money.Currency}.String())
		}
	}
}

func (r *Refund) retracted() bool {
	return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return a.Retracted })
}

// acceptDoubts keeps the doubts that follow from carried-over words from being raised a second time.
func (l *Ledger) acceptDoubts(refunds ...*Refund) {
	if len(l.Payment.Observations) == 0 {
		return
	}
	f := l.fold()
	for _, r := range refunds {
		doubts, suspicions := f.doubtsOn(r)
		r.Raised = slices.Concat(doubts, suspicions)
	}
}

func (l *Ledger) carryOverAttempts(r *Refund) {
	for _, a := range r.Attempts {
		add := func(source Channel, seen time.Time, report Report) {
			report.Key = a.Key
			l.Payment.observe(observedRefund(report, source, seen))
		}
		if a.Last.Verdict != "" {
			carryOverVerdict(r, a, add)
		}
		if !a.MissingSince.IsZero() && len(a.ProviderIDs) > 0 {
			add(FromRead, a.MissingSince, Report{ID: a.ProviderIDs[0], Verdict: VerdictCanceled, Reason: Reason{Code: CanceledAtProvider}, Missing: true})
		}
		for _, id := range a.Twins {
			if twin, known := l.Payment.Outside[id]; known {
				add(FromWebhook, l.Now, Report{ID: id, Verdict: VerdictPending})
				add(FromWebhook, l.Now, twin)
			}
		}
		if a.Retracted && a.KeyOnly {
			l.Payment.Unsuccessful = append(l.Payment.Unsuccessful, Report{Key: a.Key})
		}
	}
}

func carryOverVerdict(r *Refund, a *Attempt, add func(Channel, time.Time, Report)) {
	seen, last := latest(a.VerdictAt, a.AcceptedAt), a.Last
	for i, id := range a.ProviderIDs {
		switch {
		case i == 0:
			last.ID = cmp.Or(last.ID, id)
			add(FromReply, seen, Report{ID: id, Verdict: VerdictPending})
		case last.Verdict.no(): // as a failure, a further id is never a twin's
			add(FromWebhook, seen, Report{ID: id, Verdict: VerdictFailed, At: before(last.At)})
		default:
			add(FromWebhook, seen, Report{ID: id, Verdict: VerdictRetrying, At: before(last.At)})
		}
	}
	if a.Mismatch != nil {
		add(FromReply, seen, Report{ID: last.ID, Verdict: VerdictPending, Money: *a.Mismatch})
		last.Money = a.providerMoney(r.Money)
	}
	source := FromWebhook
	switch last.Reason.Code = CodeOf(r.Reason); {
	case last.By != "" || a.AmountBy != "":
		source, last.By = FromReport, max(last.By, a.AmountBy)
	case last.Verdict == VerdictDeclined && last.ID == "":
		source = FromReply
	case last.Verdict == VerdictDeclined:
		last.Reason.Code = cmp.Or(last.Reason.Code, DeclinedByProvider)
	}
	if add(source, seen, last); !a.ListedAt.IsZero() && a.MissingSince.IsZero() {
		add(FromRead, a.ListedAt, last)
	}
}

// before returns a moment before a date of the provider's, if there is one.
func before(t time.Time) time.Time {
	if t.IsZero() {
		return t
	}
	return t.Add(-time.Millisecond)
}

// carryOverOutside makes rows of what only rows can have shown. The next comparison has the real ones.
func (l *Ledger) carryOverOutside(report Report) {
	p, source := &l.Payment, FromWebhook
	made := report
	made.Verdict, made.By, made.Reason = VerdictConfirmed, "", Reason{}
	mayBeIts := func(r *Refund) bool {
		return r.Held && r.Money.Amount.Equal(report.Money.Amount) && r.attempt() != nil && (r.retracted() || !r.attempt().Last.Verdict.yes())
	}
	switch {
	case unnamed(report.ID) || report.By != "":
		for _, row := range []Record{{Report: made, Booking: BookingSent, At: before(report.At)}, {Report: report, At: report.At}}[:1+count(!report.Verdict.yes())] {
			row.Kind = RecordRefund
			p.Observations = append(p.Observations, observed(row, FromReport, time.Time{}))
		}
		p.sortObservations()
		return
	case !p.ReadAt.IsZero():
		source = FromList
	case report.Verdict.failure() && !slices.ContainsFunc(l.Refunds, mayBeIts): // it was known whose failure it is
		made.At = before(report.At)
		p.observe(observedRefund(made, source, l.Now))
	}
	p.observe(observedRefund(report, source, l.Now))
}

func (l *Ledger) carryOverDisputes() {
	p := &l.Payment
	for _, d := range p.DisputeNotices {
		record := Record{Kind: RecordChargeback, Dispute: d, At: d.At, Inexact: d.Inexact}
		switch {
		case !p.ReadAt.IsZero():
			p.ReadDisputes = append(p.ReadDisputes, d)
		case l.Policy.Readable:
			record.Current = true
			p.observe(observed(record, FromList, l.Now))
		case unnamed(d.ID):
			record.Dispute.ID = ""
			p.observe(observed(record, FromReport, time.Time{}))
		default:
			p.observe(observed(record, FromWebhook, l.Now))
		}
	}
}
