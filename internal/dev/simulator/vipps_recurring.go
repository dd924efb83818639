package simulator

import (
	"cmp"
	"net/http"
	"strings"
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
	t.windowFromCapture = !v.opts.Vipps.WindowFromReservation
	return t
}

func (v recurring) settings(baseURL string) map[string]string {
	settings := v.vipps.settings(baseURL)
	settings["PROVIDER_ID"] = cmp.Or(v.opts.ProviderID, recurringProviderID)
	return settings
}

func (v recurring) routes() []route {
	const charge = "/recurring/v3/agreements/{agreement}/charges/{payment}"
	unknown := func(*call) *reply { return v.refusal(&Refund{Cause: CauseUnknownPayment}) }
	get := v.withPayment(v.getCharge, unknown)
	return append(v.webhookRoutes(), []route{
		v.tokenRoute(),
		{pattern: "DELETE " + charge, op: OpRefund, limit: vippsRefundLimit, parse: v.parseCancel, handle: v.withPayment(v.cancel, unknown)},
		{pattern: "GET " + charge, op: OpRead, limit: 10, handle: get},
		{pattern: "GET /recurring/v3/charges/{payment}", op: OpRead, limit: 100, handle: get},
		{pattern: "POST " + charge + "/refund", op: OpRefund, limit: vippsRefundLimit, parse: v.parseRefund, handle: v.createRefund},
	}...)
}

var recurringStatuses = map[string]int{
	"resource-not-found": 404, "idempotency-conflict": 409, "conflict": 409,
	"unsupported-media-type": 415, "not-authorized": 401,
}

func (v recurring) problem(id, detail string) *reply {
	return v.problemWithStatus(cmp.Or(recurringStatuses[id], http.StatusBadRequest), id, detail)
}

func (v recurring) problemWithStatus(status int, id, detail string) *reply {
	field, trace := "contextId", newUUID()
	if v.opts.Vipps.RecurringTraceID {
		field, trace = "traceId", newVippsTraceID()
	}
	return jsonReply(status, object{
		"type": recurringProblems + id, "title": http.StatusText(status), "status": status, "detail": detail,
		"instance": "/recurring/v3/agreements", field: trace,
	}).with("Content-Type", "application/problem+json").traced(trace)
}

func (v recurring) reject(status int, text string) *reply {
	ids := map[int]string{http.StatusForbidden: "not-authorized", http.StatusNotFound: "resource-not-found"}
	return v.problemWithStatus(status, cmp.Or(ids[status], "validation-error"), text)
}

// recurringDetails are guesses: Vipps does not publish how it words these refusals.
var recurringDetails = map[Cause]string{
	CauseTooMuch:       "Invalid amount, you cannot refund more than the remaining value on this charge",
	CauseExpired:       "Cannot refund a charge older than 365 days",
	CauseNotRefundable: "Cannot modify an agreement which is not active",
	CauseBadAmount:     "amount is below the minimum",
}

func (v recurring) wrongStatus(verb string, l *Ledger) *reply {
	return v.problem("validation-error", "Cannot "+verb+" a charge with status "+chargeStatus(l, v.refunded(l.ID)))
}

func (v recurring) refusal(r *Refund) *reply {
	switch r.Cause {
	case CauseUnknownPayment:
		return v.problem("resource-not-found", "The charge was not found")
	case CauseNotCaptured, CauseNothingLeft:
		return v.wrongStatus("refund", v.state.Payments[r.PaymentID])
	case CauseCaptured, CauseEnded:
		return v.wrongStatus("cancel", v.state.Payments[r.PaymentID])
	}
	if detail := recurringDetails[r.Cause]; detail != "" {
		return v.problem("validation-error", detail)
	}
	return v.problem(cmp.Or(r.Reason, "operation-failed"), "The charge could not be refunded")
}

func (recurring) trouble(status int) *reply { return vippsGatewayError(status, "Try again later.") }

func (v recurring) keyInProgress() *reply {
	return v.problem("conflict", "Another request for this charge is in progress")
}

func (v recurring) keyReused(*call) *reply {
	return v.problem("idempotency-conflict", "The Idempotency-Key was used for another request")
}

func (v recurring) parseKey(c *call) *reply {
	c.order.Key = c.Header.Get("Idempotency-Key")
	if c.order.Key == "" || len(c.order.Key) > 40 || strings.ContainsAny(c.order.Key, `#?/\`) {
		return v.problem("idempotency-key-header", `Idempotency-Key takes 1 to 40 characters, none of # ? / \`)
	}
	return nil
}

func (v recurring) parseRefund(c *call) *reply {
	var in struct {
		Amount      int64
		Description string
	}
	if rep := v.parseKey(c); rep != nil {
		return rep
	}
	if !c.sends("application/json") {
		return v.problem("unsupported-media-type", "The body must be JSON")
	}
	if err := decodeStrict(c.body, &in); err != nil {
		return v.problem("invalid-json", err.Error())
	}
	c.order.Amount, c.order.Description = fromCents(in.Amount), in.Description
	if in.Amount < 1 || in.Description == "" {
		return v.problem("validation-error", "amount and description are required")
	}
	return nil
}

func (v recurring) parseCancel(c *call) *reply {
	c.order.Type = Release
	return v.parseKey(c)
}

func (v recurring) createRefund(c *call) *reply { return v.verdict(v.book(c)) }

func (v recurring) cancel(c *call, l *Ledger) *reply {
	if l.Unpaid == UnpaidProcessing && l.Ended == "" {
		return v.wrongStatus("cancel", l)
	}
	return v.verdict(v.bookRelease(c))
}

func (v recurring) verdict(r *Refund) *reply {
	switch {
	case r.Refused:
		return v.refusal(r)
	case r.State == Pending:
		return &reply{Status: http.StatusAccepted}
	}
	return &reply{Status: http.StatusNoContent}
}
