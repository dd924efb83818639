package refund

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/uuid"
)

// Channel is how a provider's word has reached us.
type Channel int

// The channels. Where they state different amounts, a later one here knows better.
const (
	FromReply   Channel = iota + 1 // to a request of ours
	FromWebhook                    // says what happened, and comes late, twice or never
	FromList                       // of the whole account, which says how things stood at some time before
	FromRead                       // says how things stood when the read began
	FromReport                     // a row, which says what was booked at its time
)

// Observation is one thing that the provider has said of a refund or a dispute. A payment
// keeps them as a set, and draws no conclusion as they come: see fold.
type Observation struct {
	Record
	Source Channel `json:"source"`
	// First and Last are when we first and last had this very word.
	First time.Time `json:"first,omitzero"`
	Last  time.Time `json:"last,omitzero"`
}

// foreignKey stands for a key that is not ours, and so may hold anything.
const foreignKey = "foreign"

// observed returns a record as it is kept.
func observed(record Record, source Channel, seen time.Time) Observation {
	report := &record.Report
	// A reference typed by staff can hold anything, a shopper's name included.
	if IDInReference(report.Reference) == "" {
		report.Reference = ""
	}
	if report.Key != "" && uuid.Validate(report.Key) != nil {
		report.Key = foreignKey
	}
	if report.Missing { // each such read counts by itself
		record.At = seen
	}
	record.PaymentID, record.Line = "", 0
	return Observation{record, source, seen, seen}
}

func observedRefund(report Report, source Channel, seen time.Time) Observation {
	return observed(Record{Kind: RecordRefund, Report: report, At: report.At}, source, seen)
}

// compareWords is zero for observations that say the same, whatever their dates.
func compareWords(a, b Observation) int {
	x, y := &a.Report, &b.Report
	if order := cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(x.ID, y.ID), cmp.Compare(a.Source, b.Source), cmp.Compare(x.Verdict, y.Verdict)); order != 0 {
		return order
	}
	return cmp.Or(
		cmp.Compare(x.Reference, y.Reference), cmp.Compare(x.Key, y.Key), compareMoney(x.Money, y.Money), cmp.Compare(x.Reason.Code, y.Reason.Code),
		count(x.Missing)-count(y.Missing), cmp.Compare(x.By, y.By), cmp.Compare(a.Booking, b.Booking), count(a.Inexact)-count(b.Inexact),
		cmp.Compare(a.Dispute.ID, b.Dispute.ID), cmp.Compare(a.Dispute.Stage, b.Dispute.Stage), compareMoney(a.Dispute.Money, b.Dispute.Money),
		a.Dispute.Deadline.Compare(b.Dispute.Deadline), cmp.Compare(a.Dispute.Reason, b.Dispute.Reason), cmp.Compare(a.Dispute.By, b.Dispute.By),
	)
}

func compareObservations(a, b Observation) int { return cmp.Or(compareWords(a, b), a.At.Compare(b.At)) }

func compareMoney(a, b Money) int {
	return cmp.Or(a.Amount.Cmp(b.Amount), cmp.Compare(a.Currency, b.Currency))
}

// observe adds to the set, which is kept in an order that does not depend on what came first.
// Of a webhook that comes with ever new dates, it keeps the earliest and the latest.
func (p *Payment) observe(o Observation) {
	all := p.Observations
	i, known := slices.BinarySearchFunc(all, o, compareObservations)
	if known {
		all[i].First, all[i].Last = earliest(all[i].First, o.First), latest(all[i].Last, o.Last)
		return
	}
	all = slices.Insert(all, i, o)
	for mid := max(i-1, 1); o.Source == FromWebhook && mid <= i+1 && mid+1 < len(all); mid++ {
		if compareWords(all[mid-1], o) == 0 && compareWords(all[mid+1], o) == 0 {
			all = slices.Delete(all, mid, mid+1)
			break
		}
	}
	p.Observations = all
}

// observeReports takes every row that reports have ever had for the payment. Two rows
// can be alike, so they take the place of those before and are not added to them.
func (p *Payment) observeReports(rows []Record) {
	p.Observations = slices.DeleteFunc(p.Observations, func(o Observation) bool { return o.Source == FromReport })
	for _, row := range rows {
		p.Observations = append(p.Observations, observed(row, FromReport, time.Time{}))
	}
	p.sortObservations()
}

func (p *Payment) sortObservations() { slices.SortStableFunc(p.Observations, compareObservations) }

// forget drops what was said of an attempt that came to nothing, and is no longer kept.
func (p *Payment) forget(a *Attempt) {
	p.Observations = slices.DeleteFunc(p.Observations, func(o Observation) bool { return a.isSubjectOf(o.Report) })
}

func (a *Attempt) isSubjectOf(report Report) bool {
	return slices.Contains(a.ProviderIDs, report.ID) || report.Reference == a.Reference || report.Key == a.Key
}

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}
