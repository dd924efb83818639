package adyen

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"
	_ "time/tzdata" // A container may have no zones of its own.

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	accountZoneName = "Europe/Amsterdam"

	defaultAccountingColumns = "Company Account,Merchant Account,Psp Reference,Merchant Reference,Payment Method,Booking Date,TimeZone," +
		"Main Currency,Main Amount,Record Type,Payment Currency,Received (PC),Authorised (PC),Captured (PC),Settlement Currency," +
		"Payable (SC),Commission (SC),Markup (SC),Scheme Fees (SC),Interchange (SC),Processing Fee Currency,Processing Fee (FC)," +
		"User Name,Payment Method Variant,Modification Merchant Reference,Reserved3,Reserved4,Reserved5,Reserved6,Reserved7," +
		"Reserved8,Reserved9,Reserved10"
	settlementColumns = "Company Account,Merchant Account,Psp Reference,Merchant Reference,Payment Method,Creation Date,TimeZone," +
		"Type,Modification Reference,Gross Currency,Gross Debit (GC),Gross Credit (GC),Exchange Rate,Net Currency,Net Debit (NC)," +
		"Net Credit (NC),Commission (NC),Markup (NC),Scheme Fees (NC),Interchange (NC),Payment Method Variant," +
		"Modification Merchant Reference,Batch Number,Reserved4,Reserved5,Reserved6,Reserved7,Reserved8,Reserved9,Reserved10"
	notProcessedColumns = "Company Account,Merchant Account,Psp Reference,Merchant Reference,Currency,Amount,Creation Date," +
		"Modification Reference,Modification Merchant Reference,Modification Currency,Modification Amount,Modification Date," +
		"Modificationevent,Eventdescription"
)

var accountZone = sync.OnceValue(func() *time.Location {
	location, _ := time.LoadLocation(accountZoneName) // the zones are built in
	return location
})

// booking is one movement as all the reports see it.
type booking struct {
	core.Movement
	// types are its rows in Payment accounting. Only the last can move the balance.
	types []string
	// direction is 1 for a credit, -1 for a debit, and 0 if the balance stays as it is.
	direction               int64
	amount                  decimal.Decimal
	currency, id, reference string
}

func (a checkout) booking(m core.Movement) booking {
	if m.Refund != nil {
		return a.refundBooking(m)
	}
	if m.Payment == nil {
		return booking{}
	}
	b := booking{Movement: m, amount: m.Event.Amount, currency: m.Payment.Currency, id: m.Event.ID}
	switch e := m.Event; {
	case e.Kind == core.PaymentAuthorized:
		b.types, b.id = []string{"Received", "Authorised"}, ""
	case e.Kind == core.PaymentCaptured, e.Kind == core.PaymentRecaptured:
		b.types, b.direction, b.reference = []string{"SentForSettle", "Settled"}, 1, "<auto>"
	case e.Kind == core.CaptureFailed:
		b.types, b.direction = []string{"CaptureFailed"}, -1
	case e.Stage == core.DisputeChargedBack:
		b.types, b.direction = []string{"Chargeback"}, -1
	case e.Stage == core.DisputeSecondChargeback:
		b.types, b.direction = []string{"SecondChargeback"}, -1
	case e.Stage == core.DisputeReversed:
		b.types, b.direction = []string{"ChargebackReversed"}, 1
	}
	return b
}

func (a checkout) refundBooking(m core.Movement) booking {
	r, options := m.Refund, a.Options.Reports
	b := booking{Movement: m, amount: r.Amount, currency: r.Currency, id: r.ID, reference: r.Reference}
	if m.Payment != nil {
		b.reference = cmp.Or(b.reference, m.Payment.Reference)
	}
	switch wasPaid := !m.PaidAt.IsZero(); {
	case m.State == core.Paid:
		b.types, b.direction = []string{"SentForRefund", "Refunded"}, -1
		return b
	case m.State == core.Reversed:
		b.types = []string{"RefundedReversed"}
	case m.State == core.Failed && options.FailureAsCapture:
		b.types = []string{"CaptureFailed"}
	case m.State == core.Failed, m.State == core.Declined && wasPaid:
		b.types = []string{"RefundFailed"}
	default:
		return b
	}
	if !m.PaidAt.IsZero() {
		b.direction = 1
	}
	if options.BareFailures {
		b.id, b.reference, b.amount = "", "", decimal.Zero
	}
	return b
}

// date has whole seconds, as at Adyen, unless that would lose the order of steps
// that take days there and microseconds here.
func (b booking) date() string {
	if b.At.Truncate(time.Second).After(b.Previous) {
		return reportDate(b.At)
	}
	return b.At.In(accountZone()).Format(time.DateTime + ".000")
}

func reportDate(at time.Time) string { return at.In(accountZone()).Format(time.DateTime) }

// cell has no fixed scale, and is empty for zero.
func cell(amount decimal.Decimal) string {
	if amount.IsZero() {
		return ""
	}
	return amount.String()
}

// row has the cells that the reports share. Adyen writes CET in summer too.
func (b booking) row(more row) row {
	r := row{"Company Account": "SimulatedCompany", "Merchant Account": merchant, "TimeZone": "CET", "Modification Merchant Reference": b.reference}
	if b.Refund != nil {
		r["Psp Reference"] = cmp.Or(b.Refund.PaymentID, b.Refund.ID)
	}
	if l := b.Payment; l != nil {
		r["Psp Reference"], r["Merchant Reference"], r["Payment Method"], r["Payment Method Variant"] = l.ID, l.Reference, l.Method, l.Method
	}
	maps.Copy(r, more)
	return r
}

func (a checkout) accountingColumns() string {
	if a.Options.Reports.OmitModificationReference {
		return defaultAccountingColumns
	}
	return defaultAccountingColumns + ",Modification Psp Reference"
}

func (a checkout) accountingRows(movements []core.Movement) (rows []row) {
	for _, m := range movements {
		b := a.booking(m)
		for i, name := range b.types {
			r := b.row(row{
				"Booking Date": b.date(), "Record Type": name, "Main Currency": b.currency, "Main Amount": cell(b.amount),
				"Payment Currency": b.currency, "Settlement Currency": b.currency, "Modification Psp Reference": b.id, "User Name": "system",
			})
			// The (PC) columns are registers, which a later row empties again.
			switch {
			case name == "Received", name == "Authorised":
				r[name+" (PC)"] = cell(b.amount)
			case name == "Settled", name == "CaptureFailed", name == "SentForRefund" && !a.Options.Reports.UnsignedAmounts:
				r["Captured (PC)"] = cell(b.amount.Neg())
			case b.Event.Kind != core.PaymentDisputed:
				r["Captured (PC)"] = cell(b.amount)
			}
			if i == len(b.types)-1 {
				r["Payable (SC)"] = cell(b.amount.Mul(decimal.NewFromInt(b.direction)))
			}
			rows = append(rows, r)
		}
	}
	return rows
}

// settlementRows shows failures too, as under Sales day payout. A payout ends each currency.
func (a checkout) settlementRows(movements []core.Movement, batch string) (rows []row) {
	totals := map[string]decimal.Decimal{}
	add := func(r row, currency string, net decimal.Decimal) {
		r["Net Currency"], r["Batch Number"] = currency, batch
		r["Net Credit (NC)"], r["Net Debit (NC)"] = cell(decimal.Max(net, decimal.Zero)), cell(decimal.Max(net.Neg(), decimal.Zero))
		rows, totals[currency] = append(rows, r), totals[currency].Add(net)
	}
	for _, m := range movements {
		b := a.booking(m)
		if b.direction == 0 {
			continue
		}
		r := b.row(row{"Creation Date": b.date(), "Type": b.types[len(b.types)-1], "Modification Reference": b.id, "Gross Currency": b.currency, "Exchange Rate": "1"})
		r[map[int64]string{1: "Gross Credit (GC)", -1: "Gross Debit (GC)"}[b.direction]] = cell(b.amount)
		if a.Options.Reports.CreationDateOfPayment && b.Payment != nil {
			r["Creation Date"] = reportDate(b.Payment.CreatedAt)
		}
		add(r, b.currency, b.amount.Mul(decimal.NewFromInt(b.direction)))
	}
	for _, currency := range slices.Sorted(maps.Keys(totals)) {
		payout := row{"Creation Date": reportDate(a.Now()), "Type": "MerchantPayout", "Modification Reference": "Payout of batch " + batch + ", " + merchant}
		add(booking{}.row(payout), currency, totals[currency].Neg())
	}
	return rows
}

func (a checkout) notProcessedRows(movements []core.Movement) (rows []row) {
	for _, m := range movements {
		b := a.booking(m)
		r := row{"Modification Reference": b.id, "Modification Currency": b.currency, "Modification Amount": cell(b.amount), "Modification Date": b.date()}
		switch {
		case m.State == core.Declined && m.PaidAt.IsZero():
			r["Modificationevent"], r["Eventdescription"] = "RefundNotProcessed", a.declineReason(m.Refund)
		case m.Event.Kind == core.CaptureRefused:
			r["Modificationevent"], r["Eventdescription"] = "CaptureNotProcessed", "Insufficient balance on payment"
		default:
			continue
		}
		if l := m.Payment; l != nil {
			r["Currency"], r["Amount"], r["Creation Date"] = l.Currency, cell(l.Amount), reportDate(l.CreatedAt)
		}
		rows = append(rows, b.row(r))
	}
	return rows
}
