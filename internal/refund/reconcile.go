package refund

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Evidence is what a provider's books say of one payment.
type Evidence struct {
	// Source names the run, for the timeline.
	Source string
	// Records are all that are known for the payment, from this run and earlier
	// ones. So the outcome does not depend on the order in which reports came.
	Records []Record
	// ReadAt is when a read of the payment began, or zero if there was none.
	// Snapshot is what it showed, or nil if the provider knows no such payment.
	ReadAt   time.Time
	Snapshot *Snapshot
	// Covered are the periods for which every refund is in a report that we have read.
	Covered []Period
	// Known are the findings of earlier runs that have not closed.
	Known []Finding
	// OtherAccounts are the refunds of our other accounts that the books name, as
	// they do where two accounts share their credentials.
	OtherAccounts []string
	// OtherPayments has the payment of each refund of this account that the books
	// name here, although we have it on another.
	OtherPayments map[string]string
	// OtherReferences has the references of those refunds, by the provider's id.
	OtherReferences map[string]string
}

// Period is a stretch of time, with both its ends.
type Period struct{ From, To time.Time }

// Comparison is what came of holding a ledger against the provider's books.
type Comparison struct {
	// Checked counts the refunds of ours that were found, or looked for.
	Checked     int
	Corrections []Correction
	// Entries has each refund that the books show, once however many rows it has.
	Entries  []BookEntry
	Findings []Finding
}

// MadeElsewhere counts the refunds that were made without Refundflow and may pay.
func (c Comparison) MadeElsewhere() (n int) {
	for _, entry := range c.Entries {
		n += count(entry.Elsewhere && entry.Verdict.holds())
	}
	return n
}

// Correction is a refund whose outcome the provider's books have changed.
type Correction struct {
	RefundID  string `json:"refund_id"`
	PaymentID string `json:"payment_id"`
	Amount    string `json:"amount" example:"EUR 25.00"`
	From      Status `json:"from"`
	To        Status `json:"to"`
}

// BookEntry is one refund as the provider's books have it.
type BookEntry struct {
	// Name is the id of our refund, or else the provider's id.
	Name string
	// Ours is true for a refund that we have, and Elsewhere for one that was made
	// without Refundflow. One that we made and have lost is neither.
	Ours, Elsewhere bool
	Verdict         Verdict
	// Paid is what the payer has got, twice over if it was paid twice.
	Paid Money
	// At is when the provider first booked it; zero if not known.
	At time.Time
}

// reconciliation is the state of one call of Reconcile.
type reconciliation struct {
	*Ledger
	Evidence
	// theirs is the last word of the books on each attempt that they show.
	theirs map[*Attempt]Report
	// doubts are words of the books that contradict the fold's reading.
	doubts map[*Refund]string
	// outside has the first booking of each entry of Payment.Outside that the books show.
	outside map[string]time.Time
}

// Reconcile adds the provider's books to the payment's observations, and returns
// what is left for a person. Doing it again with
// the same evidence changes nothing. It never sends anything.
func (l *Ledger) Reconcile(e Evidence) Comparison {
	c := &reconciliation{Ledger: l, Evidence: e, theirs: map[*Attempt]Report{}, doubts: map[*Refund]string{}, outside: map[string]time.Time{}}
	before := make([]outcome, len(l.Refunds))
	for i, r := range l.Refunds {
		before[i] = outcomeOf(r)
	}

	c.Records = slices.SortedStableFunc(slices.Values(e.Records), func(a, b Record) int { return a.At.Compare(b.At) })
	l.CarryOver()
	c.checkNames()
	if l.Policy.Readable {
		listed := c.observeListing()
		l.actingAs(ByProvider, func() { c.noteListing(listed, l.follow()) })
	} else {
		l.Payment.observeReports(slices.Concat(c.recordsOf(RecordRefund), c.recordsOf(RecordChargeback)))
		c.noteReports(l.follow())
		c.releaseReportedCaptures()
	}
	l.Enforce()

	var result Comparison
	for i, r := range l.Refunds {
		was := before[i]
		if len(r.news) > was.news {
			first := &r.news[was.news]
			first.Note = strings.TrimPrefix(first.Note+"; found by "+e.Source, "; ")
		}
		if is := outcomeOf(r); r.Status() != NeedsReview && (is.verdict != was.verdict || was.verdict != "" && is.status != was.status) {
			result.Corrections = append(result.Corrections, Correction{r.ID, l.PaymentID, r.Money.String(), was.status, r.Status()})
		}
		entry, shown := c.entryOf(r)
		if shown {
			result.Entries = append(result.Entries, entry)
		}
		if shown || c.lookedFor(r) {
			result.Checked++
		}
		result.Findings = append(result.Findings, c.findingsOn(r)...)
	}
	entries, findings := c.others()
	findings = c.withMisplaced(findings)
	result.Entries, result.Findings = append(result.Entries, entries...), append(result.Findings, findings...)
	c.recordFindings(result.Findings)
	return result
}

// outcome is as much of a refund as tells whether it was corrected.
type outcome struct {
	status  Status
	verdict Verdict
	news    int
}

func outcomeOf(r *Refund) outcome {
	o := outcome{status: r.Status(), news: len(r.news)}
	if a := r.attempt(); a != nil {
		o.verdict = a.Last.Verdict
	}
	return o
}

func (c *reconciliation) recordsOf(kind RecordKind) []Record {
	return slices.DeleteFunc(slices.Clone(c.Records), func(record Record) bool { return record.Kind != kind })
}

// observeListing is for a provider that says how things stand. A read of the payment is later
// than the account's list, which adds only what the read leaves out. It returns the refunds in both.
func (c *reconciliation) observeListing() (listed []Record) {
	if c.Snapshot != nil {
		c.observeRead(*c.Snapshot, c.ReadAt)
		for _, report := range c.Snapshot.Refunds {
			if !report.Missing {
				listed = append(listed, Record{Report: report, At: report.MadeAt})
			}
		}
	}
	for _, record := range c.Records {
		i := slices.IndexFunc(listed, func(read Record) bool { return read.Report.ID == record.Report.ID })
		switch {
		case record.Kind == RecordRefund && i >= 0:
			listed[i].At = cmp.Or(record.At, listed[i].At)
		case record.Kind == RecordRefund:
			listed, record.At = append(listed, record), time.Time{}
			c.Payment.observe(observed(record, FromList, c.Now))
		case record.Kind == RecordChargeback && !record.Current:
			c.Payment.observe(observed(record, FromReport, time.Time{}))
		case record.Kind == RecordChargeback && c.Snapshot == nil:
			c.Payment.observe(observed(record, FromList, c.Now))
		}
	}
	return listed
}

func (c *reconciliation) noteListing(listed []Record, f folded) {
	for _, record := range listed {
		if _, outside := f.outside[record.Report.ID]; outside {
			c.outside[record.Report.ID] = record.At
		}
		for a, read := range f.attempts {
			if slices.Contains(read.ProviderIDs, record.Report.ID) {
				c.theirs[a] = record.Report
			}
		}
	}
	for _, cue := range c.recordsOf(RecordCue) {
		for id, at := range c.outside {
			if at.IsZero() && (id == cue.Report.ID || c.Payment.Outside[id].Money.Amount.Equal(cue.Report.Money.Amount)) {
				c.outside[id] = cue.At
			}
		}
	}
}

func (c *reconciliation) noteReports(f folded) {
	c.outside = f.booked
	for _, r := range c.Refunds {
		for _, a := range r.Attempts {
			read := f.attempts[a]
			if rows := read.words.from(FromReport); len(rows) > 0 {
				word := rows.lastRow().Report
				word.Money = rows.stated(r.Money).Money
				c.theirs[a] = word
			}
			if read.against.Kind != "" {
				c.doubts[r] = read.against.describe()
			}
			for _, s := range read.suspicions {
				if s.row.Kind != "" && (s.among(r.Doubts) || s.row.Report.Reference != "" && r.Status() == Succeeded) {
					c.doubts[r] = s.row.describe() + ", in a row that does not say whose it is"
				}
			}
		}
	}
}

// entryOf sums up a refund of ours, if the books show it. Where a webhook is later
// than any report, that is the provider's word.
func (c *reconciliation) entryOf(r *Refund) (entry BookEntry, shown bool) {
	entry = BookEntry{Name: r.ID, Ours: true, Paid: Money{Currency: r.Money.Currency}}
	for _, a := range r.Attempts {
		word, found := c.theirs[a]
		if !found {
			continue
		}
		if !c.Policy.Readable && c.doubts[r] == "" {
			word.Verdict = cmp.Or(a.Last.Verdict, word.Verdict)
		}
		if shown = true; !entry.Verdict.yes() {
			entry.Verdict = word.Verdict
		}
		if word.Verdict.yes() {
			money := word.moneyOr(r.Money)
			entry.Paid = Money{entry.Paid.Amount.Add(money.Amount), money.Currency}
		}
		for _, twin := range c.payingTwins(a) {
			if twin.Verdict.yes() {
				entry.Verdict, entry.Paid.Amount = twin.Verdict, entry.Paid.Amount.Add(twin.moneyOr(r.Money).Amount)
			}
		}
	}
	return entry, shown
}

// moneyOr fills in what a report does not state.
func (report Report) moneyOr(asked Money) Money {
	if report.Money.Amount.IsZero() {
		return asked
	}
	return Money{report.Money.Amount, cmp.Or(report.Money.Currency, asked.Currency)}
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
