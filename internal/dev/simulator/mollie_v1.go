package simulator

import (
	"fmt"
	"net/http"
	"slices"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

const mollieV1Time = "2006-01-02T15:04:05.0Z"

// mollieV1 speaks Mollie's retired API v1, which has neither keys nor the same-amount guard.
type mollieV1 struct{ mollie }

func (m mollieV1) describe() traits {
	t := m.mollie.describe()
	t.guardsRepeats, t.contentType = false, ""
	return t
}

func (m mollieV1) settings(baseURL string) map[string]string {
	return m.swapCredential(map[string]string{"BASE_URL": baseURL + "/v1", "API_KEY": mollieAPIKey})
}

func (m mollieV1) routes() []route {
	const refunds = "/v1/payments/{payment}/refunds"
	known := func(handle func(*call, *Ledger) *reply) func(*call) *reply {
		return m.withPayment(handle, func(c *call) *reply { return mollieRefusal(CauseUnknownPayment, "", c.order.PaymentID).v1() })
	}
	return []route{
		{pattern: "GET /v1/payments/{payment}", op: OpRead, permission: paymentsRead, handle: known(m.getPayment)},
		{pattern: "POST " + refunds, op: OpRefund, permission: refundsWrite, parse: m.parseRefund, handle: m.createRefund},
		{pattern: "GET " + refunds, op: OpList, permission: refundsRead, handle: known(m.listRefunds)},
		{pattern: "GET " + refunds + "/{refund}", op: OpRead, permission: refundsRead, handle: known(m.getRefund)},
		{pattern: "DELETE " + refunds + "/{refund}", op: OpCancel, permission: refundsWrite, handle: func(c *call) *reply { return m.cancel(c, mollieProblem.v1) }},
		{pattern: "GET /v1/refunds", op: OpList, permission: refundsRead, handle: func(c *call) *reply { return m.page(c, m.state.Refunds) }},
	}
}

func (p mollieProblem) v1() *reply {
	body := object{"type": "request", "message": p.detail, "links": object{"documentation": "https://docs.mollie.com/"}}
	if p.field != "" {
		body["field"] = "amount" // the only field that shared problems name, flat in this version
	}
	return jsonReply(p.status, object{"error": body})
}

func (m mollieV1) authenticate(c *call) *reply {
	problem, refused := m.checkCredential(c)
	if problem.status == http.StatusUnauthorized {
		problem.detail = "Unauthorized request"
	}
	if refused {
		return mollieProblem{problem.status, problem.detail, ""}.v1()
	}
	return nil
}

func (mollieV1) reject(status int, text string) *reply { return mollieProblem{status, text, ""}.v1() }

func (mollieV1) trouble(status int) *reply {
	return mollieProblem{status, http.StatusText(status), ""}.v1()
}

// parseRefund ignores what it does not know, so a misspelt amount refunds everything.
func (mollieV1) parseRefund(c *call) *reply {
	form := c.form()
	c.order.Description, c.order.Currency = form.Get("description"), "EUR"
	if form.Has("testmode") {
		c.testMode = new(form.Get("testmode") == "true")
	}
	if utf8.RuneCountInString(c.order.Description) > 140 {
		return mollieProblem{http.StatusUnprocessableEntity, "The description is too long", ""}.v1()
	}
	var ok bool
	if c.order.Amount, ok = parseAmount(form.Get("amount")); !ok && form.Has("amount") {
		return mollieRefusal(CauseBadAmount, "", "").v1()
	}
	return nil
}

func (m mollieV1) createRefund(c *call) *reply {
	m.defaultToFullAmount(c)
	r := m.book(c)
	if r.Refused {
		return mollieRefusal(r.Cause, r.Reason, r.PaymentID).v1()
	}
	body := m.refundObject(r, m.paymentObject(m.payment(c)))
	body["amount"] = c.echo(r.Amount).StringFixed(2)
	return jsonReply(http.StatusCreated, body)
}

// mollieV1Status is for a payment with nothing captured. This version has no authorisations.
func mollieV1Status(l *Ledger) string {
	switch status := molliePaymentStatus(l); status {
	case "authorized":
		return "open"
	case "canceled":
		return "cancelled"
	default:
		return status
	}
}

func (m mollieV1) paymentObject(l *Ledger) object {
	created, refunded := l.CreatedAt.UTC().Format(mollieV1Time), m.refunded(l.ID)
	body := object{
		"resource": "payment", "id": l.ID, "mode": "test", "status": mollieV1Status(l), "method": l.Method,
		"amount": l.Amount.StringFixed(2), "description": l.Reference, "metadata": nil,
		"createdDatetime": created, "profileId": mollieProfile, "links": object{"webhookUrl": orNull(m.webhookURL)},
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
		body["amountRemaining"] = decimal.Max(m.remaining(l), decimal.Zero).StringFixed(2)
	}
	return body
}

func (m mollieV1) refundObject(r *Refund, payment object) object {
	return object{
		"id": r.ID, "payment": payment, "amount": r.Amount.StringFixed(2), "description": orNull(r.Description),
		"status": mollieStatus(r), "refundedDatetime": r.BookedAt.UTC().Format(mollieV1Time),
		"links": object{"self": m.baseURL + "/v1/payments/" + r.PaymentID + "/refunds/" + r.ID},
	}
}

func (m mollieV1) getPayment(_ *call, l *Ledger) *reply {
	return jsonReply(http.StatusOK, m.paymentObject(l))
}

func (m mollieV1) getRefund(c *call, l *Ledger) *reply {
	if r := m.findRefund(c); r != nil {
		return jsonReply(http.StatusOK, m.refundObject(r, m.paymentObject(l)))
	}
	return mollieNoEntity(c.PathValue("refund")).v1()
}

func (m mollieV1) listRefunds(c *call, l *Ledger) *reply { return m.page(c, m.refundsOf[l.ID]) }

// page serves refunds newest first. Its total has to count them all.
func (m mollieV1) page(c *call, refunds []*Refund) *reply {
	offset, offsetOK := queryInt(c, "offset", 0)
	count, countOK := queryInt(c, "count", 10)
	if !offsetOK || !countOK || offset < 0 || count < 1 || count > mollieMaxPage {
		return mollieProblem{http.StatusBadRequest, "The offset must be from 0 and the count from 1 to 250", ""}.v1()
	}
	count = m.pageSize(count)
	data, total := []object{}, 0
	for _, r := range slices.Backward(refunds) {
		if !m.listed(r) || spend(&r.HiddenLists) {
			continue
		}
		if total++; total > offset && len(data) < count {
			data = append(data, m.refundObject(r, m.paymentObject(m.state.Payments[r.PaymentID])))
		}
	}
	link := func(offset int) any {
		if offset < 0 || offset >= total {
			return nil
		}
		return fmt.Sprintf("%s%s?count=%d&offset=%d", m.baseURL, c.URL.Path, count, offset)
	}
	return jsonReply(http.StatusOK, object{
		"totalCount": total, "offset": offset, "count": len(data), "data": data,
		"links": object{"first": link(0), "previous": link(offset - count), "next": link(offset + count), "last": link((total - 1) / count * count)},
	})
}
