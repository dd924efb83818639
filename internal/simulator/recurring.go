package simulator

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

const (
	recurringProviderID = "22222222-2222-4222-8222-222222222222"
	recurringProblems   = "https://developer.vippsmobilepay.com/docs/APIs/recurring-api/recurring-api-problems#"
)

// recurring speaks Vipps MobilePay's Recurring API v3, whose payments are called charges.
type recurring struct{ vipps }

func (v recurring) describe() traits {
	t := v.vipps.describe()
	t.paymentID, t.agreementID = randomID("chr_", alphanumeric, 10), randomID("agr_", alphanumeric, 10)
	t.minimum, t.paysAtOnce = fromCents(100), !v.opts.Vipps.Recurring202
	return t
}

func (v recurring) settings(baseURL string) map[string]string {
	settings := v.vipps.settings(baseURL)
	settings["PROVIDER_ID"] = cmp.Or(v.opts.ProviderID, recurringProviderID)
	return settings
}

func (v recurring) routes() []route {
	const charge = "/recurring/v3/agreements/{agreement}/charges/{payment}"
	get := v.withPayment(v.getCharge, func(*call) *reply { return recurringRefusal(&Refund{Cause: CauseUnknownPayment}) })
	return []route{
		v.tokenRoute(),
		{pattern: "GET " + charge, op: OpRead, limit: 10, handle: get},
		{pattern: "GET /recurring/v3/charges/{payment}", op: OpRead, limit: 100, handle: get},
		{pattern: "POST " + charge + "/refund", op: OpRefund, limit: vippsRefundLimit, parse: v.parseRefund, handle: v.createRefund},
	}
}

var recurringStatuses = map[string]int{
	"resource-not-found": 404, "idempotency-conflict": 409, "conflict": 409,
	"unsupported-media-type": 415, "not-authorized": 401,
}

func recurringError(id, detail string) *reply {
	status := cmp.Or(recurringStatuses[id], http.StatusBadRequest)
	return jsonReply(status, object{
		"type": recurringProblems + id, "title": http.StatusText(status), "status": status, "detail": detail,
		"instance": "/recurring/v3/agreements", "contextId": newUUID(),
	}).with("Content-Type", "application/problem+json")
}

// recurringDetails are guesses: Vipps does not publish how it words these refusals.
var recurringDetails = map[Cause]string{
	CauseNotCaptured:   "Cannot refund a charge with status RESERVED",
	CauseNothingLeft:   "Cannot refund a charge with status REFUNDED",
	CauseTooMuch:       "Invalid amount, you cannot refund more than the remaining value on this charge",
	CauseExpired:       "Cannot refund a charge older than 365 days",
	CauseNotRefundable: "Cannot modify an agreement which is not active",
	CauseBadAmount:     "amount is below the minimum",
}

func recurringRefusal(r *Refund) *reply {
	if r.Cause == CauseUnknownPayment {
		return recurringError("resource-not-found", "The charge was not found")
	}
	if detail := recurringDetails[r.Cause]; detail != "" {
		return recurringError("validation-error", detail)
	}
	return recurringError(cmp.Or(r.Reason, "operation-failed"), "The charge could not be refunded")
}

func (recurring) trouble(status int) *reply { return vippsGatewayError(status, "Try again later.") }

func (recurring) keyInProgress() *reply {
	return recurringError("conflict", "Another request for this charge is in progress")
}

func (recurring) keyReused(*call) *reply {
	return recurringError("idempotency-conflict", "The Idempotency-Key was used for another request")
}

func (recurring) parseRefund(c *call) *reply {
	var in struct {
		Amount      int64
		Description string
	}
	c.order.Key = c.Header.Get("Idempotency-Key")
	if c.order.Key == "" || len(c.order.Key) > 40 || strings.ContainsAny(c.order.Key, `#?/\`) {
		return recurringError("idempotency-key-header", `Idempotency-Key takes 1 to 40 characters, none of # ? / \`)
	}
	if !c.sends("application/json") {
		return recurringError("unsupported-media-type", "The body must be JSON")
	}
	if err := decodeStrict(c.body, &in); err != nil {
		return recurringError("invalid-json", err.Error())
	}
	c.order.Amount, c.order.Description = fromCents(in.Amount), in.Description
	if in.Amount < 1 || in.Description == "" {
		return recurringError("validation-error", "amount and description are required")
	}
	return nil
}

func (v recurring) createRefund(c *call) *reply {
	switch r := v.book(c); {
	case r.Refused:
		return recurringRefusal(r)
	case r.State == Pending:
		return &reply{Status: http.StatusAccepted}
	}
	return &reply{Status: http.StatusNoContent}
}

func chargeType(l *Ledger) string {
	if l.OneOff {
		return "UNSCHEDULED"
	}
	return "RECURRING"
}

func chargeStatus(l *Ledger, refunded decimal.Decimal) string {
	switch {
	case l.Captured.IsZero():
		return "RESERVED"
	case refunded.GreaterThanOrEqual(l.Captured):
		return "REFUNDED"
	case refunded.IsPositive():
		return "PARTIALLY_REFUNDED"
	case l.Captured.LessThan(l.Amount):
		return "PARTIALLY_CAPTURED"
	}
	return "CHARGED"
}

func (v recurring) getCharge(_ *call, l *Ledger) *reply {
	entry := func(event string, amount decimal.Decimal, at time.Time, key string, success bool) object {
		return object{"occurred": timestamp(at), "event": event, "amount": cents(amount), "idempotencyKey": key, "success": success}
	}
	history := []object{entry("CREATE", l.Amount, l.CreatedAt, "create", true)}
	var transactionID any
	if l.Captured.IsPositive() {
		history, transactionID = append(history, entry("CAPTURE", l.Captured, l.CreatedAt, "capture", true)), "txn-"+l.ID
	}
	for _, r := range v.logged(l) {
		history = append(history, entry("REFUND", r.Amount, r.BookedAt, cmp.Or(r.Key, r.ID), r.MoneyOut))
	}
	refunded := v.loggedTotal(l)
	return jsonReply(http.StatusOK, object{
		"id": l.ID, "agreementId": l.AgreementID, "amount": cents(l.Amount), "currency": l.Currency,
		"description": l.Reference, "externalId": l.Reference, "due": timestamp(l.CreatedAt), "retryDays": 0,
		"status": chargeStatus(l, refunded), "type": chargeType(l), "transactionType": "RESERVE_CAPTURE",
		"transactionId": transactionID, "history": history,
		"summary": object{"captured": cents(l.Captured), "refunded": cents(refunded), "cancelled": 0},
	})
}

// refundWebhooks says that the charge was refunded, but not by which request.
func (v recurring) refundWebhooks(r *Refund, change Change) [][]byte {
	if change.State != Paid {
		return nil
	}
	l := v.state.Payments[r.PaymentID]
	refunded := sumRefunds(v.refundsOf[l.ID], func(r *Refund) bool { return r.MoneyOut })
	return [][]byte{encode(object{
		"eventType": "recurring.charge-refunded.v1", "agreementId": l.AgreementID, "chargeId": l.ID,
		"chargeExternalId": l.Reference, "transactionId": "txn-" + l.ID, "chargeType": chargeType(l),
		"occurred": timestamp(change.At), "msn": vippsSerialNumber, "currency": l.Currency, "amount": cents(l.Amount),
		"amountCaptured": cents(l.Captured), "amountRefunded": cents(refunded), "amountCanceled": 0,
	})}
}
