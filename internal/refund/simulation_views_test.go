package refund_test

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// What the model provider shows of its books, in the form that its adapter gives it.

// listed is a refund as a list has it. No list gives the cause of a decline.
func (w *world) listed(b *booking) refund.Report {
	last := b.last()
	report := refund.Report{ID: b.id, Verdict: last.verdict, Money: w.money(b.cents)}
	if last.verdict != refund.VerdictDeclined {
		report.Reason.Code = last.cause
	}
	if b.call != nil && w.company.showsReference {
		report.Reference = b.call.Reference
	}
	if b.call != nil && w.company.showsKey && (w.company.hasLog() || refund.KeyHasDigest(b.call.Key)) {
		report.Key = b.call.Key
	} else if w.company.hasLog() {
		report.Key = "portal-" + b.id
	}
	return report
}

func (w *world) isFound(b *booking) bool {
	return !w.now.Before(b.hiddenUntil) && (!w.canceledRefundsVanish || !b.is(refund.VerdictCanceled))
}

func (w *world) isListed(b *booking) bool { return w.isFound(b) && !w.now.Before(b.listedAt) }

func (w *world) shown(d *dispute, n notice) refund.Dispute {
	return refund.Dispute{ID: d.id, Money: w.money(d.cents), Stage: n.stage, At: n.at}
}

// reading is a payment as it was read. The zero value is no reading.
type reading struct {
	snapshot refund.Snapshot
	began    time.Time
	facts    []*fact
}

// show reads a payment. A refund that we await by its id is fetched if the list lacks it.
func (w *world) show(p *payment, awaited []string) reading {
	r := reading{began: w.tick()}
	s := &r.snapshot
	captured := p.captured()
	switch {
	case captured > 0:
		s.State, s.Money, s.PaidAt = refund.PaymentCaptured, w.money(captured), p.captures[0].at
		if p.reserved {
			s.Uncaptured = w.money(authorised - captured).Amount
		}
	case p.reserved:
		s.State, s.Money = refund.PaymentAuthorised, w.money(authorised)
	default:
		s.State, s.Money = refund.PaymentUnpaid, w.money(0)
	}
	for _, d := range p.disputes {
		s.Disputes, r.facts = append(s.Disputes, w.shown(d, d.last())), append(r.facts, d.last().fact)
	}
	if cents := p.chargedBack(); cents > 0 {
		s.ChargedBack = w.money(cents).Amount
	}

	left := captured
	for _, b := range p.bookings {
		fetched := w.company.decides == afterAHold && slices.Contains(awaited, b.id)
		switch {
		case fetched && !w.isFound(b):
			s.Refunds = append(s.Refunds, refund.Report{ID: b.id, Verdict: refund.VerdictCanceled, Reason: refund.Reason{Code: refund.CanceledAtProvider}, Missing: true})
			continue
		case !fetched && !w.isListed(b), w.company.hasLog() && b.is(refund.VerdictPending):
			continue
		case w.company.hasLog() && !b.live():
			entry := w.listed(b)
			entry.Verdict, entry.Reason = refund.VerdictDeclined, refund.Reason{}
			if s.Unsuccessful = append(s.Unsuccessful, entry); w.company.mayDefer {
				s.Arrived = append(s.Arrived, entry.Key)
			}
		default:
			s.Refunds = append(s.Refunds, w.listed(b))
		}
		if r.facts = append(r.facts, b.last().fact); b.live() {
			left -= b.cents
		}
	}
	if captured > 0 && (w.company.hasLog() || w.company.decides == afterAHold) {
		s.Remaining = decimal.NewNullDecimal(w.money(max(left, 0)).Amount)
	}
	return r
}

// webhook is one event, however often it is delivered.
type webhook struct {
	refund.Event
	payment *payment
	fact    *fact
}

func (w *world) announceRefund(b *booking, c *change) {
	switch {
	case c.verdict == refund.VerdictPending || c.verdict == refund.VerdictQueued || c.verdict == refund.VerdictCanceled:
	case w.company.webhooks == cues:
		w.deliver(&webhook{refund.Event{Kind: refund.EventCue}, b.payment, c.fact})
	case w.company.webhooks == verdicts:
		report := refund.Report{ID: c.id, Verdict: c.verdict, Money: w.money(b.cents), Reason: refund.Reason{Code: c.cause}}
		failure := c.verdict == refund.VerdictFailed || c.verdict == refund.VerdictRetrying
		told := c.fact
		switch {
		case b.call == nil:
			c.unreferenced = failure
		case failure && !w.company.hasList() && w.suffers(referenceLeftOut):
			told, c.unreferenced = &fact{}, true // we may not be able to tell what it is about
		default:
			report.Reference = b.call.Reference
		}
		if !w.company.hasList() {
			report.At = c.at
		}
		w.deliver(&webhook{refund.Event{Kind: refund.EventRefund, PaymentID: b.payment.id, Report: report}, b.payment, told})
	}
}

func (w *world) announcePayment(p *payment, f *fact, e refund.Event) {
	switch e.PaymentID, e.At = p.id, f.at; {
	case !w.company.hasList():
		w.deliver(&webhook{e, p, f})
	case w.company.webhooks == cues && f != p.authorisation:
		w.deliver(&webhook{refund.Event{Kind: refund.EventCue}, p, f})
	}
}

func (w *world) deliver(hook *webhook) {
	if w.suffers(webhookLost) {
		return
	}
	d := &hook.payment.dice
	delay := d.between(time.Millisecond, 2*time.Second)
	if w.suffers(webhookLate) {
		delay = d.between(2*time.Second, 2*day)
	}
	w.after(delay, func() { w.receive(hook) })
	if w.suffers(webhookDoubled) {
		w.after(delay+d.between(time.Second, 2*day), func() { w.receive(hook) })
	}
}

// entry is a record in the provider's reports or in its lists of the whole account.
type entry struct {
	refund.Record
	fact *fact
}

// reportRows returns the rows that the daily reports of a period have on a payment.
func (w *world) reportRows(p *payment, from, until time.Time) (rows []entry) {
	add := func(f *fact, record refund.Record) {
		if !f.at.Before(from) && f.at.Before(until) {
			record.PaymentID, record.At = p.id, f.at.Truncate(time.Second)
			record.Report.At, record.Dispute.At = record.At, record.At
			rows = append(rows, entry{record, f})
		}
	}
	for _, b := range p.bookings {
		for _, c := range b.history[1:] {
			record := refund.Record{Kind: refund.RecordRefund, Name: string(c.verdict), Report: refund.Report{
				ID: c.id, Verdict: c.verdict, Money: w.money(b.cents), Reason: refund.Reason{Code: c.cause},
			}}
			if b.call != nil {
				record.Report.Reference = b.call.Reference
			}
			if c.verdict == refund.VerdictConfirmed {
				record.Booking = refund.BookingSent
			}
			add(c.fact, record)
		}
	}
	for _, d := range p.disputes {
		hadMoney := false
		for _, n := range d.notices {
			if record := (refund.Record{Kind: refund.RecordChargeback, Booking: refund.BookingSettled, Dispute: w.shown(d, n)}); n.takes() != hadMoney {
				if hadMoney = n.takes(); !hadMoney {
					record.Dispute.Stage = refund.DisputeReversed // a report cannot say that the case goes on
				}
				add(n.fact, record)
			}
		}
	}
	return rows
}

// accountLists returns what the lists of the whole account have on a payment.
func (w *world) accountLists(p *payment) (rows []entry) {
	for _, b := range p.bookings {
		if w.isListed(b) {
			rows = append(rows, entry{refund.Record{Kind: refund.RecordRefund, PaymentID: p.id, Report: w.listed(b), Current: true, At: b.history[0].at}, b.last().fact})
		}
	}
	for _, d := range p.disputes {
		rows = append(rows, entry{refund.Record{Kind: refund.RecordChargeback, PaymentID: p.id, Dispute: w.shown(d, d.last()), Current: true, At: d.last().at}, d.last().fact})
	}
	return rows
}
