package simulator

import (
	"cmp"
	"net/http"
	"strconv"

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
	return append(e.webhookRoutes(), []route{
		e.tokenRoute(),
		{pattern: "POST " + payment + "/cancel", op: OpRefund, limit: vippsRefundLimit, parse: e.parseCancel, handle: e.withPayment(e.cancel, unknown)},
		{pattern: "GET " + payment, op: OpRead, limit: 120, handle: e.withPayment(e.getPayment, unknown)},
		{pattern: "GET " + payment + "/events", op: OpList, limit: 120, handle: e.withPayment(e.listEvents, unknown)},
		{pattern: "POST " + payment + "/refund", op: OpRefund, limit: vippsRefundLimit, parse: e.parseRefund, handle: e.createRefund},
	}...)
}

var (
	ePaymentCodes = map[Cause]string{
		CauseUnknownPayment: "5090", CauseCurrency: "5040", CauseBadAmount: "6010",
		CauseTooMuch: "6150", CauseNothingLeft: "6180", CauseExpired: "6220", CauseNoFunds: "5100",
		CauseCaptured: "6040", CauseEnded: "6190",
	}
	ePaymentTitles = map[string]string{
		"3010": "Internal error", "4020": "Idempotency error", "4040": "Invalid amount", "4150": "Refund idempotency conflict",
		"5040": "Invalid currency for merchant", "5090": "Reference not found", "5100": "Refund not possible",
		"6010": "Amount too small", "6020": "Attempted refund before reservation", "6150": "Not enough refundable",
		"6160": "Order processing", "6180": "Payment already refunded", "6210": "Payment cannot be refunded",
		"6220": "Refund period expired", "6040": "Cannot cancel a captured payment", "6060": "Cannot cancel authorized payment",
		"6190": "Payment cannot be cancelled", "6250": "Cannot cancel processing payment",
	}
	ePaymentStatuses = map[string]int{"3010": 500, "4020": 409, "4150": 409, "5090": 404}
)

func ePaymentProblem(status int, title string, details ...object) *reply {
	trace := newVippsTraceID()
	return jsonReply(status, object{
		"type": "https://httpstatuses.io/" + strconv.Itoa(status), "title": title, "detail": title, "status": status,
		"instance": "/v1/payments", "traceId": trace, "extraDetails": details,
	}).with("Content-Type", "application/problem+json").traced(trace)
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

func (ePayment) reject(status int, text string) *reply { return ePaymentProblem(status, text) }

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
	l := e.payment(c)
	switch {
	case r.Cause == CauseNotCaptured && l.Unpaid != "":
		return ePaymentError("6020")
	case r.Refused:
		return ePaymentError(cmp.Or(ePaymentCodes[r.Cause], r.Reason, "6210"))
	}
	body := ePaymentSummary(l, e.refunded(l.ID))
	stated := l.Amount
	if e.opts.Vipps.EchoRefundAmount {
		stated = r.Amount
	}
	body["amount"] = minorMoney{l.Currency, cents(c.echo(stated))}
	return jsonReply(http.StatusOK, body)
}

// parseCancel takes the key and the body as optional, which for a refund they are not.
func (ePayment) parseCancel(c *call) *reply {
	var in struct{ CancelTransactionOnly bool }
	c.order.Type, c.order.Key = Release, c.Header.Get("Idempotency-Key")
	if len(c.order.Key) > 50 {
		return ePaymentInvalid("Idempotency-Key", "The header takes up to 50 characters.")
	}
	if len(c.body) == 0 {
		return nil
	}
	if err := decodeStrict(c.body, &in); err != nil {
		return ePaymentInvalid("body", err.Error())
	}
	if in.CancelTransactionOnly {
		c.order.Via = ePaymentCancelUnpaid
	}
	return nil
}

const ePaymentCancelUnpaid = "cancel_transaction_only"

func (e ePayment) cancel(c *call, l *Ledger) *reply {
	switch {
	case c.order.Via == ePaymentCancelUnpaid && l.Unpaid == "":
		return ePaymentError("6060")
	case l.Unpaid == UnpaidProcessing && l.Ended == "":
		return ePaymentError("6250")
	}
	if r := e.bookRelease(c); r.Refused {
		return ePaymentError(cmp.Or(ePaymentCodes[r.Cause], r.Reason, "6190"))
	}
	return jsonReply(http.StatusOK, ePaymentSummary(l, e.refunded(l.ID)))
}

var ePaymentEndings = map[EventKind]string{PaymentCanceled: "TERMINATED", PaymentExpired: "EXPIRED", PaymentFailed: "ABORTED"}

// ePaymentSummary stays AUTHORIZED through capture, refund and cancellation, and has the payment's pspReference.
func ePaymentSummary(l *Ledger, refunded decimal.Decimal) object {
	money := func(amount decimal.Decimal) minorMoney { return minorMoney{l.Currency, cents(amount)} }
	state, authorized := "AUTHORIZED", l.Amount
	if l.Unpaid != "" {
		state, authorized = cmp.Or(ePaymentEndings[l.Ended], "CREATED"), decimal.Zero
	}
	return object{
		"reference": l.ID, "pspReference": "psp-" + l.ID, "state": state, "amount": money(l.Amount),
		"aggregate": object{
			"authorizedAmount": money(authorized), "capturedAmount": money(l.Captured),
			"refundedAmount": money(refunded), "cancelledAmount": money(l.released()),
		},
	}
}

func (e ePayment) getPayment(_ *call, l *Ledger) *reply {
	body := ePaymentSummary(l, e.loggedTotal(l))
	body["paymentMethod"], body["profile"] = object{"type": l.Method}, object{}
	return jsonReply(http.StatusOK, body)
}
