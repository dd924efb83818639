package vipps

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

// ePayment speaks Vipps MobilePay's ePayment API. Only the key links a refund to its request.
type ePayment struct{ gateway }

// NewEPayment returns the wire format of the ePayment API.
func NewEPayment(a core.Account) core.Wire { return ePayment{gateway{a}} }

func (e ePayment) Describe() core.Traits {
	t := e.gateway.Describe()
	t.PaymentID = core.RandomID("order-", core.Alphanumeric, 12)
	return t
}

func (e ePayment) Endpoints() []core.Endpoint {
	const payment = "/epayment/v1/payments/{payment}"
	unknown := func(*core.Call) *core.Reply { return ePaymentError("5090") }
	return slices.Concat(e.webhookRoutes(), e.reportRoutes(), []core.Endpoint{
		e.tokenRoute(),
		{Pattern: "POST " + payment + "/cancel", Op: core.OpRefund, Limit: refundLimit, Parse: e.parseCancel, Handle: e.WithPayment(e.cancel, unknown)},
		{Pattern: "GET " + payment, Op: core.OpRead, Limit: 120, Handle: e.WithPayment(e.getPayment, unknown)},
		{Pattern: "GET " + payment + "/events", Op: core.OpList, Limit: 120, Handle: e.WithPayment(e.listEvents, unknown)},
		{Pattern: "POST " + payment + "/refund", Op: core.OpRefund, Limit: refundLimit, Parse: e.parseRefund, Handle: e.createRefund},
	})
}

var (
	ePaymentCodes = map[core.Cause]string{
		core.CauseUnknownPayment: "5090", core.CauseCurrency: "5040", core.CauseBadAmount: "6010",
		core.CauseTooMuch: "6150", core.CauseNothingLeft: "6180", core.CauseExpired: "6220", core.CauseNoFunds: "5100",
		core.CauseCaptured: "6040", core.CauseEnded: "6190",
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

func ePaymentProblem(status int, title string, details ...core.Object) *core.Reply {
	trace := newTraceID()
	return core.JSONReply(status, core.Object{
		"type": "https://httpstatuses.io/" + strconv.Itoa(status), "title": title, "detail": title, "status": status,
		"instance": "/v1/payments", "traceId": trace, "extraDetails": details,
	}).WithHeader("Content-Type", "application/problem+json").WithTraceID(trace)
}

func ePaymentError(code string) *core.Reply {
	status := cmp.Or(ePaymentStatuses[code], http.StatusBadRequest)
	return ePaymentProblem(status, cmp.Or(ePaymentTitles[code], "Refund failed"), core.Object{"name": "ErrorCode", "reason": code})
}

func ePaymentInvalid(field, reason string) *core.Reply {
	return ePaymentProblem(http.StatusBadRequest, "Bad Request", core.Object{"name": field, "reason": reason})
}

func (ePayment) Unavailable(status int) *core.Reply {
	if status == http.StatusInternalServerError {
		return ePaymentError("3010")
	}
	return gatewayError(status, "Try again later.")
}

func (ePayment) Reject(status int, text string) *core.Reply { return ePaymentProblem(status, text) }

func (ePayment) KeyInProgress() *core.Reply { return ePaymentProblem(http.StatusLocked, "Locked") }

func (ePayment) KeyReused(*core.Call) *core.Reply { return ePaymentError("4150") }

func (ePayment) parseRefund(c *core.Call) *core.Reply {
	var in struct{ ModificationAmount core.MinorMoney }
	if c.Order.Key = c.Header.Get("Idempotency-Key"); c.Order.Key == "" || len(c.Order.Key) > 50 {
		return ePaymentInvalid("Idempotency-Key", "The header is required and takes up to 50 characters.")
	}
	if !c.Sends("application/json") {
		return ePaymentProblem(http.StatusUnsupportedMediaType, "Unsupported Media Type")
	}
	if err := core.DecodeStrict(c.Payload, &in); err != nil {
		return ePaymentInvalid("body", err.Error())
	}
	amount := in.ModificationAmount
	c.Order.Amount, c.Order.Currency = core.FromCents(amount.Value), amount.Currency
	if amount.Value < 1 || amount.Value > 65_000_000 || !core.CurrencyCode.MatchString(amount.Currency) {
		return ePaymentInvalid("modificationAmount", "A currency and a value from 1 to 65000000 are required.")
	}
	return nil
}

func (e ePayment) createRefund(c *core.Call) *core.Reply {
	r := e.Book(c)
	l := e.Payment(c)
	switch {
	case r.Cause == core.CauseNotCaptured && l.Unpaid != "":
		return ePaymentError("6020")
	case r.Refused:
		return ePaymentError(cmp.Or(ePaymentCodes[r.Cause], r.Reason, "6210"))
	}
	body := ePaymentSummary(l, e.Refunded(l.ID))
	stated := l.Amount
	if e.Options.Vipps.EchoRefundAmount {
		stated = r.Amount
	}
	body["amount"] = core.MinorMoney{Currency: l.Currency, Value: core.Cents(c.EchoAmount(stated))}
	return core.JSONReply(http.StatusOK, body)
}

// parseCancel takes the key and the body as optional, which for a refund they are not.
func (ePayment) parseCancel(c *core.Call) *core.Reply {
	var in struct{ CancelTransactionOnly bool }
	c.Order.Type, c.Order.Key = core.Release, c.Header.Get("Idempotency-Key")
	if len(c.Order.Key) > 50 {
		return ePaymentInvalid("Idempotency-Key", "The header takes up to 50 characters.")
	}
	if len(c.Payload) == 0 {
		return nil
	}
	if err := core.DecodeStrict(c.Payload, &in); err != nil {
		return ePaymentInvalid("body", err.Error())
	}
	if in.CancelTransactionOnly {
		c.Order.Via = ePaymentCancelUnpaid
	}
	return nil
}

const ePaymentCancelUnpaid = "cancel_transaction_only"

func (e ePayment) cancel(c *core.Call, l *core.Ledger) *core.Reply {
	switch {
	case c.Order.Via == ePaymentCancelUnpaid && l.Unpaid == "":
		return ePaymentError("6060")
	case l.Unpaid == core.UnpaidProcessing && l.Ended == "":
		return ePaymentError("6250")
	}
	if r := e.BookRelease(c); r.Refused {
		return ePaymentError(cmp.Or(ePaymentCodes[r.Cause], r.Reason, "6190"))
	}
	return core.JSONReply(http.StatusOK, ePaymentSummary(l, e.Refunded(l.ID)))
}

var ePaymentEndings = map[core.EventKind]string{core.PaymentCanceled: "TERMINATED", core.PaymentExpired: "EXPIRED", core.PaymentFailed: "ABORTED"}

// ePaymentSummary stays AUTHORIZED through capture, refund and cancellation, and has the payment's pspReference.
func ePaymentSummary(l *core.Ledger, refunded decimal.Decimal) core.Object {
	money := func(amount decimal.Decimal) core.MinorMoney {
		return core.MinorMoney{Currency: l.Currency, Value: core.Cents(amount)}
	}
	state, authorized := "AUTHORIZED", l.Amount
	if l.Unpaid != "" {
		state, authorized = cmp.Or(ePaymentEndings[l.Ended], "CREATED"), decimal.Zero
	}
	return core.Object{
		"reference": l.ID, "pspReference": "psp-" + l.ID, "state": state, "amount": money(l.Amount),
		"aggregate": core.Object{
			"authorizedAmount": money(authorized), "capturedAmount": money(l.Captured),
			"refundedAmount": money(refunded), "cancelledAmount": money(l.ReleasedAmount()),
		},
	}
}

func (e ePayment) getPayment(_ *core.Call, l *core.Ledger) *core.Reply {
	body := ePaymentSummary(l, e.loggedTotal(l))
	body["paymentMethod"], body["profile"] = core.Object{"type": l.Method}, core.Object{}
	return core.JSONReply(http.StatusOK, body)
}
