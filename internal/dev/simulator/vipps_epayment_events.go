package simulator

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"
)

// ePaymentEntry is a line of the event log. With the MSN added it is a webhook.
type ePaymentEntry struct {
	MSN            string     `json:"msn,omitempty"`
	Reference      string     `json:"reference"`
	PSPReference   string     `json:"pspReference"`
	Name           string     `json:"name"`
	Amount         minorMoney `json:"amount"`
	Timestamp      string     `json:"timestamp"`
	IdempotencyKey any        `json:"idempotencyKey"`
	Success        bool       `json:"success"`
}

// ePaymentNames are for an authorised payment. A reservation that lapses is
// shown as cancelled, since EXPIRED means that the customer never answered.
var ePaymentNames = map[EventKind]string{
	PaymentAuthorized: "AUTHORIZED", PaymentCaptured: "CAPTURED", PaymentCanceled: "CANCELLED", PaymentExpired: "CANCELLED",
}

func (e ePayment) entry(l *Ledger, name string, event Event, key string) ePaymentEntry {
	if e.opts.Vipps.OmitLogKeys {
		key = ""
	}
	return ePaymentEntry{
		Reference: l.ID, PSPReference: event.ID, Name: name, Amount: minorMoney{l.Currency, cents(event.Amount)},
		Timestamp: timestamp(event.At), IdempotencyKey: orNull(key), Success: true,
	}
}

// paymentEntry has no name for an event that ePayment does not show.
func (e ePayment) paymentEntry(l *Ledger, event Event) ePaymentEntry {
	names := ePaymentNames
	if l.Unpaid != "" {
		names = ePaymentEndings
	}
	if event.Kind == PaymentAuthorized {
		event.ID = "psp-a-" + l.ID
	}
	return e.entry(l, names[event.Kind], event, e.keyOf(event))
}

func (e ePayment) refundEntry(l *Ledger, r *Refund, state State, at time.Time) ePaymentEntry {
	entry := e.entry(l, "REFUNDED", Event{ID: r.ID, Amount: r.Amount, At: at}, r.Key)
	entry.Amount.Currency, entry.Success = r.Currency, state == Paid
	return entry
}

func (e ePayment) listEvents(_ *call, l *Ledger) *reply {
	entries := []ePaymentEntry{e.entry(l, "CREATED", Event{ID: "psp-" + l.ID, Amount: l.Amount, At: l.CreatedAt}, "")}
	for _, event := range l.Events {
		if entry := e.paymentEntry(l, event); entry.Name != "" {
			entries = append(entries, entry)
		}
	}
	for _, r := range e.logged(l) {
		entries = append(entries, e.refundEntry(l, r, r.State, r.History[len(r.History)-1].At))
	}
	slices.SortStableFunc(entries, func(a, b ePaymentEntry) int { return cmp.Compare(a.Timestamp, b.Timestamp) })
	return jsonReply(http.StatusOK, entries)
}

func (entry ePaymentEntry) webhooks() []message {
	if entry.Name == "" {
		return nil
	}
	entry.MSN = vippsSerialNumber
	return []message{{body: encode(entry), topic: "epayments.payment." + strings.ToLower(entry.Name) + ".v1"}}
}

func (e ePayment) paymentWebhooks(l *Ledger, event Event) []message {
	return e.paymentEntry(l, event).webhooks()
}

func (e ePayment) refundWebhooks(r *Refund, change Change) []message {
	if r.Type == Release {
		return nil
	}
	return e.refundEntry(e.state.Payments[r.PaymentID], r, change.State, change.At).webhooks()
}
