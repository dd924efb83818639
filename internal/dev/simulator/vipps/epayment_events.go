package vipps

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"refundflow/internal/dev/simulator/core"
)

// ePaymentEntry is a line of the event log. With the MSN added it is a webhook.
type ePaymentEntry struct {
	MSN            string          `json:"msn,omitempty"`
	Reference      string          `json:"reference"`
	PSPReference   string          `json:"pspReference"`
	Name           string          `json:"name"`
	Amount         core.MinorMoney `json:"amount"`
	Timestamp      string          `json:"timestamp"`
	IdempotencyKey any             `json:"idempotencyKey"`
	Success        bool            `json:"success"`
}

// ePaymentNames are for an authorised payment. A reservation that lapses is
// shown as cancelled, since EXPIRED means that the customer never answered.
var ePaymentNames = map[core.EventKind]string{
	core.PaymentAuthorized: "AUTHORIZED", core.PaymentCaptured: "CAPTURED", core.PaymentCanceled: "CANCELLED", core.PaymentExpired: "CANCELLED",
}

func (e ePayment) entry(l *core.Ledger, name string, event core.Event, key string) ePaymentEntry {
	if e.Options.Vipps.OmitLogKeys {
		key = ""
	}
	return ePaymentEntry{
		Reference: l.ID, PSPReference: event.ID, Name: name, Amount: core.MinorMoney{Currency: l.Currency, Value: core.Cents(event.Amount)},
		Timestamp: core.Timestamp(event.At), IdempotencyKey: core.OrNull(key), Success: true,
	}
}

// paymentEntry has no name for an event that ePayment does not show.
func (e ePayment) paymentEntry(l *core.Ledger, event core.Event) ePaymentEntry {
	names := ePaymentNames
	if l.Unpaid != "" {
		names = ePaymentEndings
	}
	if event.Kind == core.PaymentAuthorized {
		event.ID = "psp-a-" + l.ID
	}
	return e.entry(l, names[event.Kind], event, e.keyOf(event))
}

func (e ePayment) refundEntry(l *core.Ledger, r *core.Refund, state core.State, at time.Time) ePaymentEntry {
	entry := e.entry(l, "REFUNDED", core.Event{ID: r.ID, Amount: r.Amount, At: at}, r.Key)
	entry.Amount.Currency, entry.Success = r.Currency, state == core.Paid
	return entry
}

func (e ePayment) listEvents(_ *core.Call, l *core.Ledger) *core.Reply {
	entries := []ePaymentEntry{e.entry(l, "CREATED", core.Event{ID: "psp-" + l.ID, Amount: l.Amount, At: l.CreatedAt}, "")}
	for _, event := range l.Events {
		if entry := e.paymentEntry(l, event); entry.Name != "" {
			entries = append(entries, entry)
		}
	}
	for _, r := range e.logged(l) {
		entries = append(entries, e.refundEntry(l, r, r.State, r.History[len(r.History)-1].At))
	}
	slices.SortStableFunc(entries, func(a, b ePaymentEntry) int { return cmp.Compare(a.Timestamp, b.Timestamp) })
	return core.JSONReply(http.StatusOK, entries)
}

func (entry ePaymentEntry) webhooks() []core.Message {
	if entry.Name == "" {
		return nil
	}
	entry.MSN = serialNumber
	return []core.Message{{Body: core.EncodeJSON(entry), Topic: "epayments.payment." + strings.ToLower(entry.Name) + ".v1"}}
}

func (e ePayment) PaymentWebhooks(l *core.Ledger, event core.Event) []core.Message {
	return e.paymentEntry(l, event).webhooks()
}

func (e ePayment) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	if r.Type == core.Release {
		return nil
	}
	return e.refundEntry(e.Records().Payments[r.PaymentID], r, change.State, change.At).webhooks()
}
