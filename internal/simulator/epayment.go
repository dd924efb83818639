package simulator

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

// ePayment speaks Vipps MobilePay's ePayment API. Only the key links a refund to its request.
type ePayment struct{ vipps }

func (e ePayment) describe() traits {
	t := e.vipps.describe()
	t.paymentID = randomID("order-", alphanumeric, 12)
	return t
}

func (e ePayment) routes() []route {
	const payment = "/epayment/v1/payments/{payment}"
	unknown := func(*call) *reply { return ePaymentError("5090") }
	return []route{
		e.tokenRoute(),
		{pattern: "GET " + payment, op: OpRead, limit: 120, handle: e.withPayment(e.getPayment, unknown)},
		{pattern: "GET " + payment + "/events", op: OpList, limit: 120, handle: e.withPayment(e.listEvents, unknown)},
		{pattern: "POST " + payment + "/refund", op: OpRefund, limit: vippsRefundLimit, parse: e.parseRefund, handle: e.createRefund},
	}
}

var (
	ePaymentCodes = map[Cause]string{
		CauseUnknownPayment: "5090", CauseCurrency: "5040", CauseBadAmount: "6010",
		CauseTooMuch: "6150", CauseNothingLeft: "6180", CauseExpired: "6220", CauseNoFunds: "5100",
	}
	ePaymentTitles = map[string]string{
		"3010": "Internal error", "4020": "Idempotency error", "4040": "Invalid amount", "4150": "Refund idempotency conflict",
		"5040": "Invalid currency for merchant", "5090": "Reference not found", "5100": "Refund not possible",
		"6010": "Amount too small", "6020": "Attempted refund before reservation", "6150": "Not enough refundable",
		"6160": "Order processing", "6180": "Payment already refunded", "6210": "Payment cannot be refunded",
		"6220": "Refund period expired",
	}
	ePaymentStatuses = map[string]int{"3010": 500, "4020": 409, "4150": 409, "5090": 404}
)

func ePaymentProblem(status int, title string, details ...object) *reply {
	return jsonReply(status, object{
		"type": "https://httpstatuses.io/" + strconv.Itoa(status), "title": title, "detail": title, "status": status,
		"instance": "/v1/payments", "traceId": newUUID(), "extraDetails": details,
	}).with("Content-Type", "application/problem+json")
}

func ePaymentError(code string) *reply {
	status := cmp.Or(ePaymentStatuses[code], http.StatusBadRequest)
	return ePaymentProblem(status, cmp.Or(ePaymentTitles[code], "Refund failed"), object{"name": "ErrorCode", "reason": code})
}

func ePaymentInvalid(field, reason string) *reply {
	return ePaymentProblem(http.StatusBadRequest, "Bad Request", object{"name": field, "reason": reason})
}

func (ePayment) trouble(status int) *reply {
	if status == http.StatusInternalServerError {
		return ePaymentError("3010")
	}
	return vippsGatewayError(status, "Try again later.")
}

func (ePayment) keyInProgress() *reply { return ePaymentProblem(http.StatusLocked, "Locked") }

func (ePayment) keyReused(*call) *reply { return ePaymentError("4150") }

func (ePayment) parseRefund(c *call) *reply {
	var in struct{ ModificationAmount minorMoney }
	if c.order.Key = c.Header.Get("Idempotency-Key"); c.order.Key == "" || len(c.order.Key) > 50 {
		return ePaymentInvalid("Idempotency-Key", "The header is required and takes up to 50 characters.")
	}
	if !c.sends("application/json") {
		return ePaymentProblem(http.StatusUnsupportedMediaType, "Unsupported Media Type")
	}
	if err := decodeStrict(c.body, &in); err != nil {
		return ePaymentInvalid("body", err.Error())
	}
	amount := in.ModificationAmount
	c.order.Amount, c.order.Currency = fromCents(amount.Value), amount.Currency
	if amount.Value < 1 || amount.Value > 65_000_000 || !currencyCode.MatchString(amount.Currency) {
		return ePaymentInvalid("modificationAmount", "A currency and a value from 1 to 65000000 are required.")
	}
	return nil
}

func (e ePayment) createRefund(c *call) *reply {
	r := e.book(c)
	if r.Refused {
		return ePaymentError(cmp.Or(ePaymentCodes[r.Cause], r.Reason, "6210"))
	}
	l := e.payment(c)
	body := ePaymentSummary(l, e.refunded(l.ID))
	stated := l.Amount
	if e.opts.Vipps.EchoRefundAmount {
		stated = r.Amount
	}
	body["amount"] = minorMoney{l.Currency, cents(c.echo(stated))}
	return jsonReply(http.StatusOK, body)
}

// ePaymentSummary stays AUTHORIZED through capture and refund, and has the payment's pspReference.
func ePaymentSummary(l *Ledger, refunded decimal.Decimal) object {
	money := func(amount decimal.Decimal) minorMoney { return minorMoney{l.Currency, cents(amount)} }
	return object{
		"reference": l.ID, "pspReference": "psp-" + l.ID, "state": "AUTHORIZED", "amount": money(l.Amount),
		"aggregate": object{
			"authorizedAmount": money(l.Amount), "capturedAmount": money(l.Captured),
			"refundedAmount": money(refunded), "cancelledAmount": money(decimal.Zero),
		},
	}
}

func (e ePayment) getPayment(_ *call, l *Ledger) *reply {
	body := ePaymentSummary(l, e.loggedTotal(l))
	body["paymentMethod"], body["profile"] = object{"type": l.Method}, object{}
	return jsonReply(http.StatusOK, body)
}

func ePaymentEvent(name, reference, psp string, amount minorMoney, at time.Time) object {
	return object{
		"reference": reference, "pspReference": psp, "name": name, "amount": amount,
		"timestamp": timestamp(at), "idempotencyKey": nil, "success": true,
	}
}

func ePaymentRefundEvent(r *Refund, change Change) object {
	event := ePaymentEvent("REFUNDED", r.PaymentID, r.ID, minorMoney{r.Currency, cents(r.Amount)}, change.At)
	event["idempotencyKey"], event["success"] = orNull(r.Key), change.State == Paid
	return event
}

func (e ePayment) listEvents(_ *call, l *Ledger) *reply {
	event := func(name, psp string, amount decimal.Decimal) object {
		return ePaymentEvent(name, l.ID, psp+l.ID, minorMoney{l.Currency, cents(amount)}, l.CreatedAt)
	}
	events := []object{event("CREATED", "psp-", l.Amount), event("AUTHORIZED", "psp-a-", l.Amount)}
	if l.Captured.IsPositive() {
		events = append(events, event("CAPTURED", "psp-c-", l.Captured))
	}
	for _, r := range e.logged(l) {
		events = append(events, ePaymentRefundEvent(r, r.History[len(r.History)-1]))
	}
	return jsonReply(http.StatusOK, events)
}

func (ePayment) refundWebhooks(r *Refund, change Change) [][]byte {
	event := ePaymentRefundEvent(r, change)
	event["msn"] = vippsSerialNumber
	return [][]byte{encode(event)}
}
