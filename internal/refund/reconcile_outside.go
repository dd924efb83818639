package refund

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// unnamedPrefix begins the name that we give a refund or a chargeback which a
// report shows without an id. It gives way to the real id once that is known.
const unnamedPrefix = "report_"

func unnamed(id string) bool { return strings.HasPrefix(id, unnamedPrefix) }

// withoutStandIn returns the report as the provider gave it.
func (report Report) withoutStandIn() Report {
	if unnamed(report.ID) {
		report.ID = ""
	}
	return report
}

// dropUnnamed forgets the refund with no id that a report, the first under its id,
// is taken to be about. Otherwise a late webhook would book it a second time.
func (p *Payment) dropUnnamed(report Report) (dropped bool) {
	if _, known := p.Outside[report.ID]; known || unnamed(report.ID) || report.Verdict == VerdictDeclined {
		return false
	}
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(p.Outside))) {
		other := p.Outside[id]
		if unnamed(id) && (other.isOurs() && other.Reference == report.Reference ||
			!other.isOurs() && !report.isOurs() && other.Money.Amount.Equal(report.Money.Amount)) {
			delete(p.Outside, id)
			return true
		}
	}
	return false
}

// bookOthers books the refunds that are not ours on the payment, each once.
func (c *reconciliation) bookOthers(records []Record) {
	names := map[string]string{} // by reference
	for id, report := range c.Payment.Outside {
		if !unnamed(id) && report.Reference != "" {
			names[report.Reference] = max(id, names[report.Reference])
		}
	}
	for _, record := range records {
		if report := record.Report; report.Reference != "" {
			names[report.Reference] = cmp.Or(names[report.Reference], report.ID)
		}
	}
	named, anonymous := map[string]rows{}, rows{}
	for _, record := range records {
		id, reference := record.Report.ID, record.Report.Reference
		if id == "" && reference != "" {
			id = cmp.Or(names[reference], unnamedPrefix+reference)
		}
		named[id] = append(named[id], record)
	}
	for _, id := range slices.Sorted(maps.Keys(named)) {
		all := named[id]
		_, known := c.Payment.Outside[id]
		// A failure may come under an id of its own, which then tells us nothing.
		if id == "" || !known && all[0].Report.Reference == "" && len(all.where(Verdict.failure)) == len(all) {
			anonymous = append(anonymous, all...)
			continue
		}
		if report, isNews := c.outsideNews(id, all); isNews && (known || report.Verdict != VerdictDeclined) {
			c.Payment.noteOutside(report)
		}
		c.outside[id] = all[0].At
	}
	slices.SortStableFunc(anonymous, func(a, b Record) int { return a.At.Compare(b.At) })
	c.bookAnonymous(anonymous)
	for _, failure := range anonymous.where(Verdict.failure) {
		c.suspectFailure(failure, anonymous)
	}
}

func (c *reconciliation) outsideNews(id string, all rows) (Report, bool) {
	last := c.Payment.Outside[id]
	report, isNews := all.news(last, false)
	report.ID = id
	for _, money := range []Money{report.Money, last.Money, all.stated(last.Money).Money} {
		if money.Amount.IsPositive() {
			report.Money = money
		}
	}
	for _, record := range all {
		report.Reference = cmp.Or(report.Reference, record.Report.Reference)
	}
	return report, isNews || last.By != "" && report.By == "" && !report.Verdict.holds()
}

func (record Record) mayBeAbout(money Money) bool {
	return record.Report.Money.Amount.IsZero() || record.Inexact || record.Report.Money.Amount.Equal(money.Amount)
}

// tally counts the refunds of one amount in rows that name none.
type tally struct {
	made, reversed, retrying int
	first                    time.Time
	// reversedBy is the person whose files alone have the reversals.
	reversedBy string
}

// tally adds rows up within a booking, and never across two.
func (all rows) tally(money Money) (t tally) {
	var sent, settled, restated, foreign int
	for _, record := range all {
		verdict := record.Report.Verdict
		if !record.mayBeAbout(money) || !verdict.failure() && (record.Inexact || record.Report.Money.Amount.IsZero()) {
			continue
		}
		t.first = cmp.Or(t.first, record.At)
		switch {
		case verdict == VerdictFailed:
			if t.reversed++; t.reversed == 1 || record.Report.By == "" {
				t.reversedBy = record.Report.By
			}
		case verdict == VerdictRetrying:
			if t.retrying++; max(sent, settled) == 0 {
				foreign++ // its first rows have a name, or are in a report that we lack
			} else if settled > restated {
				restated++ // it was booked in advance, and will be again
			}
		case record.Booking == BookingSent && t.retrying > 0:
			t.retrying--
		case record.Booking == BookingSent:
			sent++
		case record.Booking == BookingSettled:
			settled++
		case verdict.yes():
			restated++ // not cleared, so it will be settled again
		}
	}
	if t.made = max(sent, settled-restated-foreign); foreign == 0 && settled+restated > 0 {
		t.made = max(t.made, 1)
	}
	return t
}

// bookAnonymous books as many refunds of each amount as the rows show and the
// payment does not.
func (c *reconciliation) bookAnonymous(all rows) {
	done := map[string]bool{}
	for _, record := range all.where(Verdict.yes) {
		money := record.Report.Money
		prefix := unnamedPrefix + strings.ReplaceAll(money.Text(), ".", "_") + "_no"
		if done[prefix] || money.Amount.IsZero() {
			continue
		}
		done[prefix] = true
		t := all.tally(money)
		missing := c.notShown(t, money)
		for i := range t.made {
			id, report := fmt.Sprint(prefix, i+1), Report{Verdict: VerdictConfirmed, Money: money, At: t.first}
			if _, booked := c.Payment.Outside[id]; i >= missing && (!booked || t.reversedBy == "") {
				delete(c.Payment.Outside, id)
				continue
			}
			if report.ID = id; i >= missing {
				report.Verdict, report.By = VerdictFailed, t.reversedBy
			} else if i < t.retrying {
				report.Verdict = VerdictRetrying
			} else if c.Payment.Outside[id].Verdict != report.Verdict {
				delete(c.Payment.Releases, id)
			}
			if c.Payment.Outside == nil {
				c.Payment.Outside = map[string]Report{}
			}
			c.Payment.Outside[id], c.outside[id] = report, t.first
		}
	}
}

// notShown returns how many of the refunds are neither known under an id, nor
// refunds of ours that have no rows of their own.
func (c *reconciliation) notShown(t tally, money Money) int {
	left, returned := t.made, 0
	for _, id := range slices.Sorted(maps.Keys(c.Payment.Outside)) {
		other := c.Payment.Outside[id]
		switch {
		case unnamed(id) || other.isOurs() || !other.Money.Amount.Equal(money.Amount) || left == 0:
		case other.Verdict == VerdictFailed:
			returned++
		case other.Verdict.holds():
			left--
			c.outside[id] = cmp.Or(c.outside[id], t.first)
		}
	}
	for _, r := range c.Refunds {
		if !r.Money.Amount.Equal(money.Amount) || !r.attempt().mayPay() {
			continue
		}
		t.reversed = 0 // it may be ours that came back
		if _, shown := c.theirs[r.attempt()]; !shown {
			left--
		}
	}
	return left - max(returned, t.reversed)
}

// suspectFailure handles a failure that names no refund. The payment and the amount
// are only a hint, so each refund of ours that fits them goes to a person.
func (c *reconciliation) suspectFailure(failure Record, anonymous rows) {
	fitting := slices.DeleteFunc(anonymous.where(Verdict.yes), func(yes Record) bool { return !failure.mayBeAbout(yes.Report.Money) })
	if fitting.overturn(failure) {
		return
	}
	var suspects []*Refund
	for _, r := range c.Refunds {
		a := r.attempt()
		switch {
		case a == nil || !failure.mayBeAbout(r.Money) || failure.surelyBefore(a.BegunAt):
		case a.Last.Verdict.failure() || a.Retried && !failure.surelyAfter(a.Last.At):
			return // a webhook has told us of it
		case a.mayPay() && !failure.surelyBefore(a.Last.At) && (r.Resolution == nil || failure.surelyAfter(r.Resolution.At)):
			suspects = append(suspects, r)
		}
	}
	for id, other := range c.Payment.Outside {
		if !unnamed(id) && other.Verdict.failure() && failure.mayBeAbout(other.Money) {
			return
		}
	}
	for _, r := range suspects {
		c.doubts[r] = failure.describe() + ", in a row that names only the payment"
		r.attempt().Retracted = true
		c.contest(r, failure.Report.ID, "The provider's books show that a refund on this payment failed, and do not say which.")
	}
}

// others returns the refunds in the books that are not ours, and those among them
// that bear our reference all the same.
func (c *reconciliation) others() (entries []BookEntry, findings []Finding) {
	for _, id := range slices.Sorted(maps.Keys(c.outside)) {
		report, booked := c.Payment.Outside[id]
		if !booked || c.isTwin(id) || slices.Contains(c.OtherAccounts, IDInReference(report.Reference)) {
			continue
		}
		entry := BookEntry{
			Name: id, Elsewhere: !report.isOurs(), Verdict: report.Verdict, At: c.outside[id],
			Paid: Money{Currency: cmp.Or(report.Money.Currency, c.Payment.Currency)},
		}
		if report.Verdict.yes() {
			entry.Paid.Amount = report.Money.Amount
		}
		entries = append(entries, entry)
		if report.isOurs() && c.Payment.counts(id) {
			name := cmp.Or(report.Reference, report.Key)
			findings = append(findings, Finding{
				Kind: UnknownToUs, Subject: name, Ours: "no such refund",
				Theirs: fmt.Sprintf("%s %s, as %s", report.Verdict.inWords(), report.Money, name),
			})
		}
	}
	// Two refunds under one lost reference are one matter.
	slices.SortStableFunc(findings, func(a, b Finding) int { return cmp.Compare(a.Subject, b.Subject) })
	return entries, slices.CompactFunc(findings, Finding.sameMatter)
}
