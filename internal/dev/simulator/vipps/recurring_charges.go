package vipps

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

var (
	unpaidChargeStatuses = map[core.UnpaidStage]string{core.UnpaidOpen: "PENDING", core.UnpaidDue: "DUE", core.UnpaidProcessing: "PROCESSING"}

	// chargeEvents has each event's name in the history and in a webhook.
	chargeEvents = map[core.EventKind]struct{ history, webhook string }{
		core.PaymentAuthorized: {"RESERVE", "reserved"}, core.PaymentCaptured: {"CAPTURE", "captured"},
		core.PaymentCanceled: {"CANCEL", "canceled"}, core.PaymentExpired: {"CANCEL", "canceled"}, core.PaymentFailed: {"FAIL", "failed"},
	}
)

// shownOnCharge leaves out disputes, and the reservation of a charge that had none.
func shownOnCharge(e core.Event) bool {
	_, known := chargeEvents[e.Kind]
	return known && (e.Kind != core.PaymentAuthorized || !e.Direct)
}

func chargeType(l *core.Ledger) string {
	if l.OneOff {
		return "UNSCHEDULED"
	}
	return "RECURRING"
}

func chargeStatus(l *core.Ledger, refunded decimal.Decimal) string {
	switch {
	case l.Ended == core.PaymentFailed:
		return "FAILED"
	case l.Captured.IsZero() && l.Ended != "":
		return "CANCELLED"
	case l.Captured.IsZero():
		return cmp.Or(unpaidChargeStatuses[l.Unpaid], "RESERVED")
	case refunded.GreaterThanOrEqual(l.Captured):
		return "REFUNDED"
	case refunded.IsPositive():
		return "PARTIALLY_REFUNDED"
	case l.Capturable().IsPositive():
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

func (v recurring) history(l *core.Ledger) []chargeEntry {
	entries := []chargeEntry{{core.Timestamp(l.CreatedAt), "CREATE", core.Cents(l.Amount), "create", true}}
	for _, e := range l.Events {
		if shownOnCharge(e) {
			entries = append(entries, chargeEntry{core.Timestamp(e.At), chargeEvents[e.Kind].history, core.Cents(e.Amount), cmp.Or(v.keyOf(e), e.ID), true})
		}
	}
	for _, r := range v.logged(l) {
		entries = append(entries, chargeEntry{core.Timestamp(r.BookedAt), "REFUND", core.Cents(r.Amount), cmp.Or(r.Key, r.ID), r.MoneyOut})
	}
	slices.SortStableFunc(entries, func(a, b chargeEntry) int { return cmp.Compare(a.Occurred, b.Occurred) })
	return entries
}

func chargeTransaction(l *core.Ledger) any {
	if l.Captured.IsZero() {
		return nil
	}
	return "txn-" + l.ID
}

func (v recurring) getCharge(_ *core.Call, l *core.Ledger) *core.Reply {
	refunded := v.loggedTotal(l)
	body := core.Object{
		"id": l.ID, "agreementId": l.AgreementID, "amount": core.Cents(l.Amount), "currency": l.Currency,
		"description": l.Reference, "externalId": l.Reference, "due": core.Timestamp(l.CreatedAt), "retryDays": 0,
		"status": chargeStatus(l, refunded), "type": chargeType(l), "transactionType": "RESERVE_CAPTURE",
		"transactionId": chargeTransaction(l), "history": v.history(l),
		"summary": core.Object{"captured": core.Cents(l.Captured), "refunded": core.Cents(refunded), "cancelled": core.Cents(l.ReleasedAmount())},
	}
	if l.CapturedDirectly() || l.Unpaid != "" {
		body["transactionType"] = "DIRECT_CAPTURE"
	}
	if l.Ended == core.PaymentFailed {
		body["failureReason"] = "user_action_required"
	}
	return core.JSONReply(http.StatusOK, body)
}

func (v recurring) PaymentWebhooks(l *core.Ledger, e core.Event) []core.Message {
	if !shownOnCharge(e) {
		return nil
	}
	return v.chargeWebhook(l, chargeEvents[e.Kind].webhook, e.At)
}

// RefundWebhooks says that the charge was refunded, but not by which request.
func (v recurring) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	if change.State != core.Paid || r.Type == core.Release {
		return nil
	}
	return v.chargeWebhook(v.Records().Payments[r.PaymentID], "refunded", change.At)
}

func (v recurring) chargeWebhook(l *core.Ledger, name string, at time.Time) []core.Message {
	topic := "recurring.charge-" + name + ".v1"
	refunded := core.SumRefunds(v.RefundsOf(l.ID), func(r *core.Refund) bool { return r.MoneyOut })
	return []core.Message{{Topic: topic, Body: core.EncodeJSON(core.Object{
		"eventType": topic, "agreementId": l.AgreementID, "chargeId": l.ID,
		"chargeExternalId": l.Reference, "transactionId": chargeTransaction(l), "chargeType": chargeType(l),
		"occurred": core.Timestamp(at), "msn": serialNumber, "currency": l.Currency, "amount": core.Cents(l.Amount),
		"amountCaptured": core.Cents(l.Captured), "amountRefunded": core.Cents(refunded), "amountCanceled": core.Cents(l.ReleasedAmount()),
	})}}
}
