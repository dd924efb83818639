package adyen

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
	"refundflow/providers"
)

// furthestAhead allows for a wrong time zone. A row dated later would outrank all
// news until its day came.
const furthestAhead = 24 * time.Hour

// record translates a row of our account. It has no kind if the row is of no concern.
func (r *reportReader) record(row *reportRow) (refund.Record, error) {
	at, margin, err := r.bookedAt(row)
	if err != nil {
		return refund.Record{}, err
	}
	if time.Until(at) > margin+furthestAhead {
		return refund.Record{}, fmt.Errorf("it is booked on %s, which is in the future: %s", at.Format(time.DateOnly), useOriginal)
	}
	r.notePeriod(at)
	reference := row[fieldReference]
	if refund.IDInReference(reference) == "" {
		reference = "" // typed by someone, and so perhaps personal data
	}
	if row[fieldType] == "" {
		return refund.Record{}, r.inColumn(fieldType, errEmptyCell)
	}
	t, known := r.typeOf(row[fieldType], reference != "")
	if !known {
		r.noteUnknownType(row[fieldType], reference)
	}
	if t.kind == "" {
		return refund.Record{}, nil
	}

	// Strings are copied, or a record that is kept would keep its whole row.
	record := refund.Record{
		Kind: t.kind, Name: strings.Clone(row[fieldType]), Booking: t.booking, Inexact: t.instalment, At: at, Margin: margin,
		MaybeLater: r.reportFormat == settlementDetails && row[fieldBookingTime]+row[fieldAmsterdamTime] == "",
	}
	if r.reportFormat == notProcessed {
		record.Name = providers.Fit(record.Name, 50)
	}
	idField := fieldModification
	if t.kind == refund.RecordChargeback {
		idField = fieldDispute // its modification reference may be the capture's
	}
	var paymentErr error
	record.PaymentID, paymentErr = r.id(row, fieldPayment)
	id, idErr := r.id(row, idField)
	money, moneyErr := r.money(row, &record)
	for _, err := range []error{paymentErr, idErr, moneyErr} {
		if err != nil {
			return refund.Record{}, err
		}
	}

	if t.kind == refund.RecordAuthorisation && money.Amount.IsZero() {
		return refund.Record{}, nil
	}
	switch t.kind {
	case refund.RecordRefund:
		record.Report = refund.Report{
			ID: id, Reference: strings.Clone(reference), Verdict: t.verdict, Money: money, At: at, Reason: t.reason(record.Name, row),
		}
	case refund.RecordChargeback:
		record.Dispute = refund.Dispute{ID: id, Money: money, Stage: t.stage, At: at}
	default:
		record.Capture = refund.Capture{ID: id, Money: money, At: at, Failed: t.failed}
	}
	if money.Amount.IsZero() && t.booking != refund.BookingOther {
		r.warn("Some " + record.Name + " rows state no amount in the payment's currency.")
	}
	return record, nil
}

// reason keeps only our own copy of Adyen's words: free text may quote a destination.
func (t recordType) reason(name string, row *reportRow) refund.Reason {
	switch {
	case t.verdict == refund.VerdictDeclined:
		phrase := declines.Match(row[fieldDescription])
		return refund.Reason{Code: phrase.Code, ProviderCode: name, ProviderMessage: phrase.Words}
	case t.cause != "":
		return refund.Reason{Code: t.cause, ProviderCode: name}
	}
	return refund.Reason{}
}

var errEmptyCell = errors.New("the cell is empty")

// id refuses what a spreadsheet has altered. An id of another form is an
// acquirer's, which we can do without, unless it should name the payment.
func (r *reportReader) id(row *reportRow, f field) (string, error) {
	id := row[f]
	if !isPSPReference(id) {
		if _, err := (tabular.Cell{Text: id}).AsID(); err != nil {
			return "", r.inColumn(f, fmt.Errorf("%s is no PSP reference, and may be what a spreadsheet made of one: %s", tabular.Quote(id), useOriginal))
		}
		switch valid := providers.ValidID(id) && utf8.RuneCountInString(id) == len(id); {
		case f == fieldPayment && id == "":
			return "", r.inColumn(f, errEmptyCell)
		case f == fieldPayment && (!valid || strings.ContainsFunc(id, foreignToIDs)), isPSPReference(strings.TrimFunc(id, notAlphanumeric)):
			return "", r.inColumn(f, fmt.Errorf("%s is no PSP reference: %s", tabular.Quote(id), useOriginal))
		case !valid:
			return "", nil
		}
	}
	r.rounding.observe(id)
	return strings.Clone(id), nil
}

func notAlphanumeric(c rune) bool {
	return (c < '0' || c > '9') && (c < 'A' || c > 'Z') && (c < 'a' || c > 'z')
}

func foreignToIDs(c rune) bool { return notAlphanumeric(c) && c != '-' && c != '_' }

const pspReferenceLength = 16

func isPSPReference(id string) bool {
	return len(id) == pspReferenceLength && !strings.ContainsFunc(id, func(c rune) bool { return (c < '0' || c > '9') && (c < 'A' || c > 'Z') })
}

// money takes the size of an amount and leaves its direction to the row's type,
// since Adyen does not document the signs. It is empty if the row states none.
func (r *reportReader) money(row *reportRow, record *refund.Record) (refund.Money, error) {
	currency := row[fieldCurrency]
	decimals, known := currencies[currency]
	isoDecimals, isISO := refund.Decimals(currency)
	sources := []field{fieldAmount, fieldCredit}
	if record.Kind == refund.RecordChargeback && row[fieldMainCurrency] == currency {
		sources = append(sources, fieldMainAmount)
	}
	if record.Kind == refund.RecordAuthorisation {
		sources = []field{fieldAuthorised}
	}
	for _, f := range sources {
		amount, err := r.amounts.Read(tabular.Cell{Text: row[f]}, max(decimals, isoDecimals))
		switch {
		case err != nil:
			return refund.Money{}, r.inColumn(f, err)
		case amount.IsZero():
			continue
		case !known && !isISO:
			return refund.Money{}, r.inColumn(fieldCurrency, fmt.Errorf("%s is not a currency", tabular.Quote(currency)))
		case !amount.Shift(max(decimals, isoDecimals)).IsInteger() || amount.NumDigits()+int(amount.Exponent()) > tabular.SignificantDigits:
			return refund.Money{}, r.inColumn(f, fmt.Errorf("%s is no amount of %s", tabular.Quote(row[f]), currency))
		case f == fieldMainAmount:
			record.Inexact = true // it can be after fees
		}
		if known && decimals != isoDecimals {
			record.Inexact = true
			r.warn("Adyen does not document the scale of " + currency + " in reports, so those amounts are not compared.")
		}
		return refund.Money{Amount: amount.Abs(), Currency: strings.Clone(currency)}, nil
	}
	return refund.Money{}, nil
}

// inColumn says where a fault lies. It returns nil for nil.
func (r *reportReader) inColumn(f field, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("column %q: %w", r.name(f), err)
}
