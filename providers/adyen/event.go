package adyen

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// automaticCapture names the one capture of a payment that Adyen captures by
// itself, so that a CAPTURE event after the AUTHORISATION does not count twice.
const automaticCapture = "authorisation"

var paymentEvents = map[string]refund.EventKind{
	"AUTHORISATION":       refund.EventAuthorised,
	"CAPTURE":             refund.EventCaptured,
	"CAPTURE_FAILED":      refund.EventCaptureFailed,
	"CANCELLATION":        refund.EventVoided,
	"TECHNICAL_CANCEL":    refund.EventVoided,
	"CHARGEBACK":          refund.EventChargeback,
	"SECOND_CHARGEBACK":   refund.EventChargeback,
	"CHARGEBACK_REVERSED": refund.EventChargebackReversed,
}

// event translates an authentic item. What is of no use becomes EventOther and
// not an error, since a refused delivery holds up all those behind it.
func (a *account) event(it item) (refund.Event, error) {
	other := refund.Event{ID: it.id(), Kind: refund.EventOther, Name: providers.Clean(it.EventCode)}
	money, err := it.Amount.money()
	event := a.translate(other, it, money)
	switch {
	case event.Kind == refund.EventOther || it.MerchantAccountCode != a.MerchantAccount || errors.Is(err, errUnknownCurrency):
		return other, nil
	case err != nil:
		return other, fmt.Errorf("%w: amount.value must be a whole number that is not negative", providers.ErrMalformed)
	case event.At.IsZero():
		return other, fmt.Errorf("%w: eventDate must be an ISO 8601 time", providers.ErrMalformed)
	case !providers.ValidID(it.PSPReference):
		return other, fmt.Errorf("%w: pspReference is missing or not valid", providers.ErrMalformed)
	}
	return event, nil
}

// id includes the date: the same words at a later date can be news, as when a
// REFUND follows a REFUND_FAILED.
func (it item) id() string {
	parts := []string{it.EventCode, it.PSPReference, string(it.Success), it.EventDate, providers.Fingerprint(it.signedText())}
	return providers.Clean(strings.Join(parts, ":"))
}

func (a *account) translate(event refund.Event, it item, money refund.Money) refund.Event {
	event.At = providers.Time(it.EventDate)
	event.PaymentID = providers.Clean(it.OriginalReference)
	verdict, reason := it.verdict(strings.TrimSpace(a.UnreferencedMax) != "")
	if verdict == "" {
		return a.aboutPayment(event, it, money)
	}
	event.Kind = refund.EventRefund
	event.Report = refund.Report{
		ID: it.PSPReference, Reference: providers.Clean(it.MerchantReference),
		Verdict: verdict, Reason: reason, Money: money, At: event.At,
	}
	if it.EventCode == "REFUND_WITH_DATA" {
		// There is no payment, and originalReference is the id our request got.
		event.Report.ID, event.PaymentID = cmp.Or(event.PaymentID, it.PSPReference), ""
	}
	return event
}

func (a *account) aboutPayment(event refund.Event, it item, money refund.Money) refund.Event {
	kind, known := paymentEvents[it.EventCode]
	if kind == refund.EventAuthorised {
		event.PaymentID = it.PSPReference
	}
	// Without a setting at Adyen, later dispute events do not name their payment.
	if !known || it.Success != "true" || event.PaymentID == "" {
		return event
	}
	event.Kind, event.EntryID, event.Money = kind, it.PSPReference, money
	if a.CaptureMode != "manual" {
		switch kind {
		case refund.EventAuthorised, refund.EventCaptured:
			event.Kind, event.EntryID = refund.EventCaptured, automaticCapture
		case refund.EventCaptureFailed:
			event.EntryID = automaticCapture
		}
	}
	return event
}
