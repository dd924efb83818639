package refund

import (
	"cmp"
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
	// doubts are words of the books that the ledger's rules could not apply.
	doubts map[*Refund]string
	// outside has the first booking of each entry of Payment.Outside that the books show.
	outside map[string]time.Time
}

// Reconcile applies what the provider's books know and we do not, by the rules
// for a late webhook, and returns what is left for a person. Doing it again with
// the same evidence changes nothing. It never sends anything.
func (l *Ledger) Reconcile(e Evidence) Comparison {
	c := &reconciliation{Ledger: l, Evidence: e, theirs: map[*Attempt]Report{}, doubts: map[*Refund]string{}, outside: map[string]time.Time{}}
	before := make([]outcome, len(l.Refunds))
	for i, r := range l.Refunds {
		before[i] = outcomeOf(r)
	}

	c.Records = slices.SortedStableFunc(slices.Values(e.Records), func(a, b Record) int { return a.At.Compare(b.At) })
	c.checkNames()
	if l.Policy.Readable {
		c.applyListing()
	} else {
		c.bookOthers(c.applyOurs(c.recordsOf(RecordRefund)))
		c.liftDoubts()
		c.checkPlacedReversals()
		c.releaseReportedCaptures()
	}
	if e.Snapshot == nil {
		c.bookChargebacks(c.recordsOf(RecordChargeback))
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

// applyListing is for a provider that says how things stand. A read of the payment
// is later than the account's list, which adds only what the read leaves out.
func (c *reconciliation) applyListing() {
	var read []Report
	if c.Snapshot != nil {
		c.Absorb(*c.Snapshot, c.ReadAt)
		read = slices.DeleteFunc(slices.Clone(c.Snapshot.Refunds), func(report Report) bool { return report.Missing })
	}
	for _, report := range read {
		c.noteListed(report, report.MadeAt)
	}
	for _, record := range c.recordsOf(RecordRefund) {
		report := record.Report
		if i := slices.IndexFunc(read, func(other Report) bool { return other.ID == report.ID }); i >= 0 {
			report = read[i]
		} else if r, a := c.owner(report); r != nil {
			c.applyReport(r, a, report)
		} else {
			c.Payment.noteOutside(report)
		}
		c.noteListed(report, record.At)
	}
	for _, cue := range c.recordsOf(RecordCue) {
		for id, at := range c.outside {
			if at.IsZero() && (id == cue.Report.ID || c.Payment.Outside[id].Money.Amount.Equal(cue.Report.Money.Amount)) {
				c.outside[id] = cue.At
			}
		}
	}
}

func (c *reconciliation) noteListed(report Report, madeAt time.Time) {
	if r, a := c.owner(report); r == nil {
		c.outside[report.ID] = madeAt
	} else if !c.hasTwin(a, report) {
		c.theirs[a] = report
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
