package adyen

import (
	"cmp"
	"errors"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// event translates an authentic item. What is of no use becomes EventOther, and
// what must not be booked EventStray.
func (a *account) event(it item, live providers.Scalar) refund.Event {
	other := refund.Event{ID: it.id(), Kind: refund.EventOther, Name: providers.Clean(it.EventCode)}
	if effects[it.EventCode].kind == refund.EventReport {
		return a.aboutReport(other, it, live)
	}
	money, err := it.Amount.money()
	event := a.translate(other, it, money)
	if event.Kind == refund.EventOther {
		return other
	}
	if why := cmp.Or(a.objection(it, live, err), it.defect(err)); why != "" {
		return it.stray(event.PaymentID, why)
	}
	return event
}

// stray keeps what a person needs to find the item in the Customer Area.
func (it item) stray(paymentID, why string) refund.Event {
	money, _ := it.Amount.money()
	return refund.Event{
		ID: it.id(), Kind: refund.EventStray, Name: providers.Fit(it.EventCode, 80), Why: why, Money: money, At: providers.Time(it.EventDate),
		PaymentID: providers.Fit(paymentID, 80), EntryID: providers.Fit(it.PSPReference, 80),
	}
}

// defect says what an item lacks to be booked, if anything.
func (it item) defect(amountErr error) string {
	switch {
	case amountErr != nil:
		return "its amount.value is negative or no whole number"
	case providers.Time(it.EventDate).IsZero():
		return "its eventDate is no ISO 8601 time"
	case !providers.ValidID(it.PSPReference):
		return "its pspReference is missing or not valid"
	}
	return ""
}

// objection says why an item is not this account's to book, if it is not.
func (a *account) objection(it item, live providers.Scalar, amountErr error) string {
	from := map[providers.Scalar]string{"true": liveEnvironment, "false": testEnvironment}[live]
	switch ours := a.Environment; {
	case it.MerchantAccountCode != a.MerchantAccount:
		return "it is for merchant account " + providers.Fit(it.MerchantAccountCode, 80)
	case from != "" && from != ours:
		return "it is from Adyen's " + from + " environment, and the account is in " + ours
	case errors.Is(amountErr, errUnknownCurrency):
		return "the minor unit of its currency " + providers.Fit(it.Amount.Currency, 3) + " is not known"
	}
	return ""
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
	switch effect := effects[it.EventCode]; effect.kind {
	case "":
		return event
	case refund.EventRefund:
		return a.aboutRefund(event, it, money)
	case refund.EventDispute:
		return it.aboutDispute(event, effect.stage, money)
	default:
		return a.aboutPayment(event, effect.kind, it, money)
	}
}

func (a *account) aboutRefund(event refund.Event, it item, money refund.Money) refund.Event {
	verdict, reason := it.verdict(strings.TrimSpace(a.UnreferencedMax) != "")
	if verdict == "" {
		return event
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

// aboutPayment passes over a capture, cancel or adjustment that Adyen refused,
// which leaves the payment as it was.
func (a *account) aboutPayment(event refund.Event, kind refund.EventKind, it item, money refund.Money) refund.Event {
	switch kind {
	case refund.EventAuthorised, refund.EventRefused:
		event.PaymentID = it.PSPReference
	case refund.EventExpired:
		event.PaymentID = cmp.Or(event.PaymentID, it.PSPReference)
	}
	switch {
	case kind == refund.EventAuthorised && it.Success == "false":
		kind = refund.EventRefused
	case it.Success != "true":
		return event
	case money.Amount.IsZero() && (kind == refund.EventExpired || kind == refund.EventAdjusted && it.Amount.Value == "0"):
		kind = refund.EventVoided
	}
	event.Kind, event.EntryID, event.Money = kind, it.PSPReference, money
	event.Method = providers.Fit(it.PaymentMethod, 50)
	if kind == refund.EventAuthorised || kind == refund.EventAdjusted {
		event.Capturing = a.capturing(it.PaymentMethod)
	}
	return event
}

// aboutDispute may leave the payment out, as Adyen does after the first
// chargeback unless a setting is on. The dispute's id can still place it.
func (it item) aboutDispute(event refund.Event, stage refund.DisputeStage, money refund.Money) refund.Event {
	if it.Success != "true" {
		return event
	}
	data := it.AdditionalData
	switch status := strings.ToLower(string(data.DisputeStatus)); {
	case it.EventCode == "CHARGEBACK_REVERSED" && status == "won":
		stage = refund.DisputeWon
	case stage == refund.DisputeWon && status == "pending":
		stage = refund.DisputeReversed
	case it.EventCode == "DISPUTE_DEFENSE_PERIOD_ENDED" && status == "expired":
		stage = refund.DisputeInquiry // only a request for information expires
	}
	event.Kind, event.EntryID, event.Money = refund.EventDispute, it.PSPReference, money
	code := cmp.Or(data.ChargebackReasonCode, data.RFIReasonCode, data.NOFReasonCode)
	event.Dispute = refund.Dispute{
		ID: it.PSPReference, Money: money, Stage: stage, At: event.At,
		Reason: providers.Fit(string(code)+" "+it.Reason, 120), Deadline: providers.Time(string(data.DefensePeriodEndsAt)),
	}
	return event
}
