package mollie

import (
	"fmt"
	"net/http"
	"slices"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const v1Time = "2006-01-02T15:04:05.0Z"

// apiV1 speaks Mollie's retired API v1, which has neither keys nor the same-amount guard.
type apiV1 struct{ apiV2 }

// NewV1 returns the wire format of Mollie's API v1.
func NewV1(a core.Account) core.Wire { return apiV1{apiV2{a}} }

func (m apiV1) Describe() core.Traits {
	t := m.apiV2.Describe()
	t.GuardsRepeats, t.ContentType, t.DisputeStages = false, "", nil
	return t
}

func (m apiV1) Settings(baseURL string) map[string]string {
	return m.swapCredential(map[string]string{"BASE_URL": baseURL + "/v1", "API_KEY": apiKey})
}

func (m apiV1) Endpoints() []core.Endpoint {
	const refunds = "/v1/payments/{payment}/refunds"
	known := func(handle func(*core.Call, *core.Ledger) *core.Reply) func(*core.Call) *core.Reply {
		return m.WithPayment(handle, func(c *core.Call) *core.Reply { return refusal(core.CauseUnknownPayment, "", c.Order.PaymentID).v1() })
	}
	return []core.Endpoint{
		{Pattern: "GET /v1/payments/{payment}", Op: core.OpRead, Permission: paymentsRead, Handle: known(m.getPayment)},
		{Pattern: "GET /v1/payments/{payment}/chargebacks", Op: core.OpList, Permission: paymentsRead, Handle: known(m.listChargebacks)},
		{Pattern: "POST " + refunds, Op: core.OpRefund, Permission: refundsWrite, Parse: m.parseRefund, Handle: m.createRefund},
		{Pattern: "GET " + refunds, Op: core.OpList, Permission: refundsRead, Handle: known(m.listRefunds)},
		{Pattern: "GET " + refunds + "/{refund}", Op: core.OpRead, Permission: refundsRead, Handle: known(m.getRefund)},
		{Pattern: "DELETE " + refunds + "/{refund}", Op: core.OpCancel, Permission: refundsWrite, Handle: func(c *core.Call) *core.Reply { return m.cancel(c, apiProblem.v1) }},
		{Pattern: "GET /v1/refunds", Op: core.OpList, Permission: refundsRead, Handle: func(c *core.Call) *core.Reply { return m.page(c, m.Records().Refunds) }},
	}
}

func (p apiProblem) v1() *core.Reply {
	body := core.Object{"type": "request", "message": p.detail, "links": core.Object{"documentation": "https://docs.mollie.com/"}}
	if p.field != "" {
		body["field"] = "amount" // the only field that shared problems name, flat in this version
	}
	return core.JSONReply(p.status, core.Object{"error": body})
}

func (m apiV1) Authenticate(c *core.Call) *core.Reply {
	problem, refused := m.checkCredential(c)
	if problem.status == http.StatusUnauthorized {
		problem.detail = "Unauthorized request"
	}
	if refused {
		return apiProblem{problem.status, problem.detail, ""}.v1()
	}
	return nil
}

func (apiV1) Reject(status int, text string) *core.Reply { return apiProblem{status, text, ""}.v1() }

func (apiV1) Unavailable(status int) *core.Reply {
	return apiProblem{status, http.StatusText(status), ""}.v1()
}

// parseRefund ignores what it does not know, so a misspelt amount refunds everything.
func (apiV1) parseRefund(c *core.Call) *core.Reply {
	form := c.FormValues()
	c.Order.Description, c.Order.Currency = form.Get("description"), "EUR"
	if form.Has("testmode") {
		c.TestMode = new(form.Get("testmode") == "true")
	}
	if utf8.RuneCountInString(c.Order.Description) > 140 {
		return apiProblem{http.StatusUnprocessableEntity, "The description is too long", ""}.v1()
	}
	var ok bool
	if c.Order.Amount, ok = core.ParseAmount(form.Get("amount")); !ok && form.Has("amount") {
		return refusal(core.CauseBadAmount, "", "").v1()
	}
	return nil
}

func (m apiV1) createRefund(c *core.Call) *core.Reply {
	m.DefaultToFullAmount(c)
	r := m.Book(c)
	if r.Refused {
		return refusal(r.Cause, r.Reason, r.PaymentID).v1()
	}
	body := m.refundObject(r, m.paymentObject(m.Payment(c)))
	body["amount"] = c.EchoAmount(r.Amount).StringFixed(2)
	return core.JSONReply(http.StatusCreated, body)
}

// v1Status is for a payment with nothing captured. This version has no authorisations.
func v1Status(l *core.Ledger) string {
	switch status := paymentStatus(l); status {
	case "authorized":
		return "open"
	case "canceled":
		return "cancelled"
	default:
		return status
	}
}

func (m apiV1) paymentObject(l *core.Ledger) core.Object {
	created, refunded := l.CreatedAt.UTC().Format(v1Time), m.Refunded(l.ID)
	body := core.Object{
		"resource": "payment", "id": l.ID, "mode": "test", "status": v1Status(l), "method": l.Method,
		"amount": l.Amount.StringFixed(2), "description": l.Reference, "metadata": nil,
		"createdDatetime": created, "profileId": mollieProfile, "links": core.Object{"webhookUrl": core.OrNull(m.WebhookURL())},
	}
	if l.Captured.IsPositive() {
		body["status"], body["paidDatetime"] = "paid", created
	}
	if l.ChargedBack.IsPositive() {
		body["status"] = "charged_back"
	} else if refunded.IsPositive() {
		body["status"] = "refunded" // after a partial refund too
	}
	if m.refundable(l) {
		body["amountRefunded"] = refunded.StringFixed(2)
		body["amountRemaining"] = decimal.Max(m.Remaining(l), decimal.Zero).StringFixed(2)
	}
	return body
}

func (m apiV1) refundObject(r *core.Refund, payment core.Object) core.Object {
	return core.Object{
		"id": r.ID, "payment": payment, "amount": r.Amount.StringFixed(2), "description": core.OrNull(r.Description),
		"status": refundStatus(r), "refundedDatetime": r.BookedAt.UTC().Format(v1Time),
		"links": core.Object{"self": m.BaseURL() + "/v1/payments/" + r.PaymentID + "/refunds/" + r.ID},
	}
}

func (m apiV1) getPayment(_ *core.Call, l *core.Ledger) *core.Reply {
	return core.JSONReply(http.StatusOK, m.paymentObject(l))
}

func (m apiV1) getRefund(c *core.Call, l *core.Ledger) *core.Reply {
	if r := m.findRefund(c); r != nil {
		return core.JSONReply(http.StatusOK, m.refundObject(r, m.paymentObject(l)))
	}
	return noEntity(c.PathValue("refund")).v1()
}

func (m apiV1) listRefunds(c *core.Call, l *core.Ledger) *core.Reply {
	return m.page(c, m.RefundsOf(l.ID))
}

func (m apiV1) listChargebacks(c *core.Call, l *core.Ledger) *core.Reply {
	return pageV1(m, c, l.Disputes, func(core.Dispute) bool { return true }, func(d core.Dispute) core.Object {
		body := core.Object{
			"resource": "chargeback", "id": d.ID, "payment": l.ID, "amount": d.Amount.StringFixed(2),
			"chargebackDatetime": d.OpenedAt.UTC().Format(v1Time), "reversedDatetime": nil,
		}
		if !d.ReversedAt.IsZero() {
			body["reversedDatetime"] = d.ReversedAt.UTC().Format(v1Time)
		}
		return body
	})
}

func (m apiV1) page(c *core.Call, refunds []*core.Refund) *core.Reply {
	listed := func(r *core.Refund) bool { return m.listed(r) && !core.CountDown(&r.HiddenLists) }
	return pageV1(m, c, refunds, listed, func(r *core.Refund) core.Object {
		return m.refundObject(r, m.paymentObject(m.Records().Payments[r.PaymentID]))
	})
}

// pageV1 serves the listed items newest first. Its total has to count them all.
func pageV1[T any](m apiV1, c *core.Call, items []T, listed func(T) bool, show func(T) core.Object) *core.Reply {
	offset, offsetOK := core.QueryInt(c, "offset", 0)
	count, countOK := core.QueryInt(c, "count", 10)
	if !offsetOK || !countOK || offset < 0 || count < 1 || count > maxPage {
		return apiProblem{http.StatusBadRequest, "The offset must be from 0 and the count from 1 to 250", ""}.v1()
	}
	count = m.PageSize(count)
	data, total := []core.Object{}, 0
	for _, item := range slices.Backward(items) {
		if !listed(item) {
			continue
		}
		if total++; total > offset && len(data) < count {
			data = append(data, show(item))
		}
	}
	link := func(offset int) any {
		if offset < 0 || offset >= total {
			return nil
		}
		return fmt.Sprintf("%s%s?count=%d&offset=%d", m.BaseURL(), c.URL.Path, count, offset)
	}
	return core.JSONReply(http.StatusOK, core.Object{
		"totalCount": total, "offset": offset, "count": len(data), "data": data,
		"links": core.Object{"first": link(0), "previous": link(offset - count), "next": link(offset + count), "last": link((total - 1) / count * count)},
	})
}
