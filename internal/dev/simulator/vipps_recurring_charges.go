package simulator

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

var (
	unpaidChargeStatuses = map[UnpaidStage]string{UnpaidOpen: "PENDING", UnpaidDue: "DUE", UnpaidProcessing: "PROCESSING"}

	// chargeEvents has each event's name in the history and in a webhook.
	chargeEvents = map[EventKind]struct{ history, webhook string }{
		PaymentAuthorized: {"RESERVE", "reserved"}, PaymentCaptured: {"CAPTURE", "captured"},
		PaymentCanceled: {"CANCEL", "canceled"}, PaymentExpired: {"CANCEL", "canceled"}, PaymentFailed: {"FAIL", "failed"},
	}
)

// shownOnCharge leaves out disputes, and the reservation of a charge that had none.
func shownOnCharge(e Event) bool {
	_, known := chargeEvents[e.Kind]
	return known && (e.Kind != PaymentAuthorized || !e.Direct)
}

func chargeType(l *Ledger) string {
	if l.OneOff {
		return "UNSCHEDULED"
	}
	return "RECURRING"
}

func chargeStatus(l *Ledger, refunded decimal.Decimal) string {
	switch {
	case l.Ended == PaymentFailed:
		return "FAILED"
	case l.Captured.IsZero() && l.Ended != "":
		return "CANCELLED"
	case l.Captured.IsZero():
		return cmp.Or(unpaidChargeStatuses[l.Unpaid], "RESERVED")
	case refunded.GreaterThanOrEqual(l.Captured):
		return "REFUNDED"
	case refunded.IsPositive():
		return "PARTIALLY_REFUNDED"
	case l.capturable().IsPositive():
		return "PARTIALLY_CAPTURED"
	}
	return "CHARGED"
}

type chargeEntry struct {
	Occurred       string `json:"occurred"`
	Event          string `json:"event"`
	Amount         int64  `json:"amount"`
	IdempotencyKey string `json:"idempotencyKey"`
	Success        bool   `json:"success"`
}

func (v recurring) history(l *Ledger) []chargeEntry {
	entries := []chargeEntry{{timestamp(l.CreatedAt), "CREATE", cents(l.Amount), "create", true}}
	for _, e := range l.Events {
		if shownOnCharge(e) {
			entries = append(entries, chargeEntry{timestamp(e.At), chargeEvents[e.Kind].history, cents(e.Amount), cmp.Or(v.keyOf(e), e.ID), true})
		}
	}
	for _, r := range v.logged(l) {
		entries = append(entries, chargeEntry{timestamp(r.BookedAt), "REFUND", cents(r.Amount), cmp.Or(r.Key, r.ID), r.MoneyOut})
	}
	slices.SortStableFunc(entries, func(a, b chargeEntry) int { return cmp.Compare(a.Occurred, b.Occurred) })
	return entries
}

func chargeTransaction(l *Ledger) any {
	if l.Captured.IsZero() {
		return nil
	}
	return "txn-" + l.ID
}

func (v recurring) getCharge(_ *call, l *Ledger) *reply {
	refunded := v.loggedTotal(l)
	body := object{
		"id": l.ID, "agreementId": l.AgreementID, "amount": cents(l.Amount), "currency": l.Currency,
		"description": l.Reference, "externalId": l.Reference, "due": timestamp(l.CreatedAt), "retryDays": 0,
		"status": chargeStatus(l, refunded), "type": chargeType(l), "transactionType": "RESERVE_CAPTURE",
		"transactionId": chargeTransaction(l), "history": v.history(l),
		"summary": object{"captured": cents(l.Captured), "refunded": cents(refunded), "cancelled": cents(l.released())},
	}
	if l.capturedDirectly() || l.Unpaid != "" {
		body["transactionType"] = "DIRECT_CAPTURE"
	}
	if l.Ended == PaymentFailed {
		body["failureReason"] = "user_action_required"
	}
	return jsonReply(http.StatusOK, body)
}

func (v recurring) paymentWebhooks(l *Ledger, e Event) []message {
	if !shownOnCharge(e) {
		return nil
	}
	return v.chargeWebhook(l, chargeEvents[e.Kind].webhook, e.At)
}

// refundWebhooks says that the charge was refunded, but not by which request.
func (v recurring) refundWebhooks(r *Refund, change Change) []message {
	if change.State != Paid || r.Type == Release {
		return nil
	}
	return v.chargeWebhook(v.state.Payments[r.PaymentID], "refunded", change.At)
}

func (v recurring) chargeWebhook(l *Ledger, name string, at time.Time) []message {
	topic := "recurring.charge-" + name + ".v1"
	refunded := sumRefunds(v.refundsOf[l.ID], func(r *Refund) bool { return r.MoneyOut })
	return []message{{topic: topic, body: encode(object{
		"eventType": topic, "agreementId": l.AgreementID, "chargeId": l.ID,
		"chargeExternalId": l.Reference, "transactionId": chargeTransaction(l), "chargeType": chargeType(l),
		"occurred": timestamp(at), "msn": vippsSerialNumber, "currency": l.Currency, "amount": cents(l.Amount),
		"amountCaptured": cents(l.Captured), "amountRefunded": cents(refunded), "amountCanceled": cents(l.released()),
	})}}
}
