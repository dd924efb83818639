package core

import (
	"cmp"
	"slices"
	"time"
)

// OpReport is the download of a report, and the reading of a feed or of balance transactions.
const OpReport Operation = "report"

// ReportOptions switch how the books are published, and what the providers leave open of that.
type ReportOptions struct {
	Lag        time.Duration // a row waits this long, and so misses the report of its day
	Repeat     bool          // every row is published again with the next rows
	OutOfOrder bool          // rows that are published together come newest first

	Download                  bool // Adyen: hand out the report credential
	OmitModificationReference bool // Adyen: no Modification Psp Reference, as until the account asks for it
	BareFailures              bool // Adyen: a failure's row has no amount and neither of the refund's references
	FailureAsCapture          bool // Adyen: a failed refund is booked as CaptureFailed
	UnsignedAmounts           bool // Adyen's SentForRefund and Vipps' refunds are positive
	CreationDateOfPayment     bool // Adyen: Settlement details dates a refund by its payment

	NestedContext bool // Mollie: a balance transaction has its ids under the name of its type

	NoFeed        bool // Vipps: the Report API answers 404, as in the test environment
	OwnReferences bool // Vipps: an entry's pspReference is not the event log's, and a charge goes by its externalId
}

// Journal is what the provider has published of its books.
type Journal struct {
	Entries []JournalEntry
	// Entered counts, for each refund and payment, the steps that are in Entries.
	Entered map[string]int
	// Files holds the reports by name, and Reported how many entries each kind has covered.
	Files    map[string]string
	Reported map[string]int
}

// JournalEntry names a step in a refund's History, or else one of a payment's Events.
type JournalEntry struct {
	PaymentID, RefundID string
	Step                int
	At                  time.Time
	Repeated            bool // it is due to be published once more
}

// Journal enters what has happened since it was last called, and returns it all.
// An entry keeps its place, so its position serves as a cursor.
func (a Account) Journal() *Journal {
	j, options := &a.s.state.Journal, a.Options.Reports
	if j.Entered == nil {
		j.Entered, j.Files, j.Reported = map[string]int{}, map[string]string{}, map[string]int{}
	}
	var fresh []JournalEntry
	enter := func(id string, entry JournalEntry) {
		if entry.Step == j.Entered[id] && (options.Lag <= 0 || a.Now().Sub(entry.At) >= options.Lag) {
			fresh = append(fresh, entry)
			j.Entered[id]++
		}
	}
	for id, l := range a.s.state.Payments {
		for step, e := range l.Events {
			enter(id, JournalEntry{PaymentID: id, Step: step, At: e.At})
		}
	}
	for _, r := range a.s.state.Refunds {
		for step, change := range r.History {
			enter(r.ID, JournalEntry{PaymentID: r.PaymentID, RefundID: r.ID, Step: step, At: change.At})
		}
	}
	slices.SortStableFunc(fresh, func(a, b JournalEntry) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.PaymentID, b.PaymentID)) })
	if options.OutOfOrder {
		slices.Reverse(fresh)
	}
	for i := range fresh {
		fresh[i].Repeated = options.Repeat
	}
	for i := 0; len(fresh) > 0 && i < len(j.Entries); i++ {
		if j.Entries[i].Repeated {
			j.Entries[i].Repeated = false
			fresh = append(fresh, j.Entries[i])
		}
	}
	j.Entries = append(j.Entries, fresh...)
	return j
}

// Movement is a journal entry with what it names.
type Movement struct {
	At time.Time
	// Payment is nil for a refund of an unknown payment, or of none.
	Payment *Ledger
	// Refund and State are set for a refund's step, and Event for any other.
	Refund *Refund
	State  State
	Event  Event
	// PaidAt is when the refund was last paid before this step, if it was.
	PaidAt time.Time
	// Previous is when the last step of that refund or dispute that had an outcome was taken.
	Previous time.Time
}

// Movement looks an entry up. It is empty for a release, which moves no money,
// and for a refund that has vanished.
func (a Account) Movement(entry JournalEntry) Movement {
	m := Movement{At: entry.At, Payment: a.s.state.Payments[entry.PaymentID]}
	if entry.RefundID == "" {
		m.Event = m.Payment.Events[entry.Step]
		for _, earlier := range m.Payment.Events[:entry.Step] {
			if earlier.ID == m.Event.ID {
				m.Previous = earlier.At
			}
		}
		return m
	}
	if m.Refund = a.s.refundByID[entry.RefundID]; m.Refund == nil || m.Refund.Type == Release {
		return Movement{}
	}
	m.State = m.Refund.History[entry.Step].State
	for _, earlier := range m.Refund.History[:entry.Step] {
		if earlier.State != Pending {
			m.Previous = earlier.At
		}
		if earlier.State == Paid {
			m.PaidAt = earlier.At
		}
	}
	return m
}

// MountQuery adds a control that answers 200 with its result. It runs without the lock.
func MountQuery[In, Out any](a Account, pattern string, act func(In) (Out, error)) {
	query(a.s, pattern, func(_ string, in In) (any, error) { return act(in) })
}
