package vipps

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"refundflow/internal/dev/simulator/core"
)

const (
	recurringProviderID = "22222222-2222-4222-8222-222222222222"
	recurringProblems   = "https://developer.vippsmobilepay.com/docs/APIs/recurring-api/recurring-api-problems#"
)

// recurring speaks Vipps MobilePay's Recurring API v3, whose payments are called charges.
type recurring struct{ gateway }

// NewRecurring returns the wire format of the Recurring API.
func NewRecurring(a core.Account) core.Wire { return recurring{gateway{a}} }

func (v recurring) Describe() core.Traits {
	t := v.gateway.Describe()
	t.PaymentID, t.AgreementID = core.RandomID("chr_", core.Alphanumeric, 10), core.RandomID("agr_", core.Alphanumeric, 10)
	t.Minimum, t.PaysAtOnce = core.FromCents(100), !v.Options.Vipps.Recurring202
	t.WindowFromCapture = !v.Options.Vipps.WindowFromReservation
	return t
}

func (v recurring) Settings(baseURL string) map[string]string {
	settings := v.gateway.Settings(baseURL)
	settings["PROVIDER_ID"] = cmp.Or(v.Options.ProviderID, recurringProviderID)
	return settings
}

func (v recurring) Endpoints() []core.Endpoint {
	const charge = "/recurring/v3/agreements/{agreement}/charges/{payment}"
	unknown := func(*core.Call) *core.Reply { return v.refusal(&core.Refund{Cause: core.CauseUnknownPayment}) }
	get := v.WithPayment(v.getCharge, unknown)
	return slices.Concat(v.webhookRoutes(), v.reportRoutes(), []core.Endpoint{
		v.tokenRoute(),
		{Pattern: "DELETE " + charge, Op: core.OpRefund, Limit: refundLimit, Parse: v.parseCancel, Handle: v.WithPayment(v.cancel, unknown)},
		{Pattern: "GET " + charge, Op: core.OpRead, Limit: 10, Handle: get},
		{Pattern: "GET /recurring/v3/charges/{payment}", Op: core.OpRead, Limit: 100, Handle: get},
		{Pattern: "POST " + charge + "/refund", Op: core.OpRefund, Limit: refundLimit, Parse: v.parseRefund, Handle: v.createRefund},
	})
}

var recurringStatuses = map[string]int{
	"resource-not-found": 404, "idempotency-conflict": 409, "conflict": 409,
	"unsupported-media-type": 415, "not-authorized": 401,
}

func (v recurring) problem(id, detail string) *core.Reply {
	return v.problemWithStatus(cmp.Or(recurringStatuses[id], http.StatusBadRequest), id, detail)
}

func (v recurring) problemWithStatus(status int, id, detail string) *core.Reply {
	field, trace := "contextId", core.NewUUID()
	if v.Options.Vipps.RecurringTraceID {
		field, trace = "traceId", newTraceID()
	}
	return core.JSONReply(status, core.Object{
		"type": recurringProblems + id, "title": http.StatusText(status), "status": status, "detail": detail,
		"instance": "/recurring/v3/agreements", field: trace,
	}).WithHeader("Content-Type", "application/problem+json").WithTraceID(trace)
}

func (v recurring) Reject(status int, text string) *core.Reply {
	ids := map[int]string{http.StatusForbidden: "not-authorized", http.StatusNotFound: "resource-not-found"}
	return v.problemWithStatus(status, cmp.Or(ids[status], "validation-error"), text)
}

// recurringDetails are guesses: Vipps does not publish how it words these refusals.
var recurringDetails = map[core.Cause]string{
	core.CauseTooMuch:       "Invalid amount, you cannot refund more than the remaining value on this charge",
	core.CauseExpired:       "Cannot refund a charge older than 365 days",
	core.CauseNotRefundable: "Cannot modify an agreement which is not active",
	core.CauseBadAmount:     "amount is below the minimum",
}

func (v recurring) wrongStatus(verb string, l *core.Ledger) *core.Reply {
	return v.problem("validation-error", "Cannot "+verb+" a charge with status "+chargeStatus(l, v.Refunded(l.ID)))
}

func (v recurring) refusal(r *core.Refund) *core.Reply {
	switch r.Cause {
	case core.CauseUnknownPayment:
		return v.problem("resource-not-found", "The charge was not found")
	case core.CauseNotCaptured, core.CauseNothingLeft:
		return v.wrongStatus("refund", v.Records().Payments[r.PaymentID])
	case core.CauseCaptured, core.CauseEnded:
		return v.wrongStatus("cancel", v.Records().Payments[r.PaymentID])
	}
	if detail := recurringDetails[r.Cause]; detail != "" {
		return v.problem("validation-error", detail)
	}
	return v.problem(cmp.Or(r.Reason, "operation-failed"), "The charge could not be refunded")
}

func (recurring) Unavailable(status int) *core.Reply { return gatewayError(status, "Try again later.") }

func (v recurring) KeyInProgress() *core.Reply {
	return v.problem("conflict", "Another request for this charge is in progress")
}

func (v recurring) KeyReused(*core.Call) *core.Reply {
	return v.problem("idempotency-conflict", "The Idempotency-Key was used for another request")
}

func (v recurring) parseKey(c *core.Call) *core.Reply {
	c.Order.Key = c.Header.Get("Idempotency-Key")
	if c.Order.Key == "" || len(c.Order.Key) > 40 || strings.ContainsAny(c.Order.Key, `#?/\`) {
		return v.problem("idempotency-key-header", `Idempotency-Key takes 1 to 40 characters, none of # ? / \`)
	}
	return nil
}

func (v recurring) parseRefund(c *core.Call) *core.Reply {
	var in struct {
		Amount      int64
		Description string
	}
	if rep := v.parseKey(c); rep != nil {
		return rep
	}
	if !c.Sends("application/json") {
		return v.problem("unsupported-media-type", "The body must be JSON")
	}
	if err := core.DecodeStrict(c.Payload, &in); err != nil {
		return v.problem("invalid-json", err.Error())
	}
	c.Order.Amount, c.Order.Description = core.FromCents(in.Amount), in.Description
	if in.Amount < 1 || in.Description == "" {
		return v.problem("validation-error", "amount and description are required")
	}
	return nil
}

func (v recurring) parseCancel(c *core.Call) *core.Reply {
	c.Order.Type = core.Release
	return v.parseKey(c)
}

func (v recurring) createRefund(c *core.Call) *core.Reply { return v.verdict(v.Book(c)) }

func (v recurring) cancel(c *core.Call, l *core.Ledger) *core.Reply {
	if l.Unpaid == core.UnpaidProcessing && l.Ended == "" {
		return v.wrongStatus("cancel", l)
	}
	return v.verdict(v.BookRelease(c))
}

func (v recurring) verdict(r *core.Refund) *core.Reply {
	switch {
	case r.Refused:
		return v.refusal(r)
	case r.State == core.Pending:
		return &core.Reply{Status: http.StatusAccepted}
	}
	return &core.Reply{Status: http.StatusNoContent}
}
