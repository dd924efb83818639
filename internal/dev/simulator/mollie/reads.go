package mollie

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const maxPage = 250

func (m apiV2) link(path string) core.Object {
	return core.Object{"href": m.BaseURL() + "/v2" + path, "type": "application/hal+json"}
}

// ofPayment answers 404 in place of a handler whose payment does not exist.
func (m apiV2) ofPayment(handle func(*core.Call, *core.Ledger) *core.Reply) func(*core.Call) *core.Reply {
	return m.WithPayment(handle, func(c *core.Call) *core.Reply {
		return refusal(core.CauseUnknownPayment, "", c.Order.PaymentID).v2()
	})
}

// refundable decides whether a payment shows amountRefunded and amountRemaining at all.
func (m apiV2) refundable(l *core.Ledger) bool {
	return l.Captured.IsPositive() && !slices.Contains(m.Traits().Unrefundable, l.Method)
}

var endings = map[core.EventKind]string{core.PaymentCanceled: "canceled", core.PaymentExpired: "expired", core.PaymentFailed: "failed"}

// paymentStatus stays authorized for as long as more can be captured.
func paymentStatus(l *core.Ledger) string {
	switch {
	case l.Captured.IsPositive() && l.Capturable().IsZero():
		return "paid"
	case l.Ended != "":
		return endings[l.Ended]
	case l.Unpaid == core.UnpaidOpen:
		return "open"
	case l.Unpaid != "":
		return "pending"
	}
	return "authorized"
}

func (m apiV2) paymentObject(l *core.Ledger) core.Object {
	self, status := "/payments/"+l.ID, paymentStatus(l)
	links := core.Object{"self": m.link(self)}
	body := core.Object{
		"resource": "payment", "id": l.ID, "mode": "test", "status": status, "method": l.Method,
		"amount": toMoney(l.Amount, l.Currency), "description": l.Reference, "metadata": nil,
		"createdAt": date(l.CreatedAt), "profileId": mollieProfile, "sequenceType": "oneoff", "_links": links,
	}
	if status == "paid" {
		body["paidAt"] = date(l.Captures[len(l.Captures)-1].At)
	} else if e, ended := l.FirstEvent(l.Ended); ended {
		body[status+"At"] = date(e.At)
	}
	if e, authorized := l.FirstEvent(core.PaymentAuthorized); authorized && !e.Direct {
		body["authorizedAt"], body["captureMode"] = date(e.At), "manual"
		body["amountCaptured"], links["captures"] = toMoney(l.Captured, l.Currency), m.link(self+"/captures")
	}
	if m.refundable(l) {
		body["amountRefunded"] = toMoney(m.Refunded(l.ID), l.Currency)
		body["amountRemaining"] = toMoney(decimal.Max(m.Remaining(l), decimal.Zero), l.Currency)
	}
	if l.ChargedBack.IsPositive() {
		body["amountChargedBack"] = toMoney(l.ChargedBack, l.Currency)
	}
	if slices.ContainsFunc(l.Disputes, isChargeback) {
		links["chargebacks"] = m.link(self + "/chargebacks")
	}
	if slices.ContainsFunc(m.RefundsOf(l.ID), m.listed) {
		links["refunds"] = m.link(self + "/refunds")
	}
	if len(l.Routes) > 0 {
		body["routing"] = m.routeList(l).all()
	}
	return body
}

func (m apiV2) getPayment(c *core.Call, l *core.Ledger) *core.Reply {
	body, embedded := m.paymentObject(l), core.Object{}
	for _, list := range []pagedList{m.refundList(m.RefundsOf(l.ID)), m.chargebackList(disputesOf(l)), m.captureList(l)} {
		if !embeds(c, list.name) {
			continue
		}
		if items := list.all(); len(items) > 0 {
			embedded[list.name], body["_embedded"] = items, embedded
		}
	}
	return core.JSONReply(http.StatusOK, body)
}

func embeds(c *core.Call, name string) bool {
	return slices.Contains(strings.Split(c.URL.Query().Get("embed"), ","), name)
}

func date(t time.Time) string { return t.UTC().Format(mollieTime) }

func (m apiV2) refundObject(r *core.Refund, status string) core.Object {
	payment := "/payments/" + r.PaymentID
	body := core.Object{
		"resource": "refund", "id": r.ID, "mode": "test", "status": status, "paymentId": r.PaymentID,
		"amount": toMoney(r.Amount, r.Currency), "description": core.OrNull(r.Description),
		"metadata": json.RawMessage(cmp.Or(r.Metadata, "null")), "createdAt": r.BookedAt.UTC().Format(mollieTime),
		"_links": core.Object{"self": m.link(payment + "/refunds/" + r.ID), "payment": m.link(payment)},
	}
	if len(r.RoutingReversals) > 0 {
		body["routingReversals"] = mollieReversals(r)
	}
	return body
}

func (m apiV2) getRefund(c *core.Call, _ *core.Ledger) *core.Reply {
	r := m.findRefund(c)
	if r == nil {
		return noEntity(c.PathValue("refund")).v2()
	}
	return core.JSONReply(http.StatusOK, m.withPaymentEmbedded(c, m.refundObject(r, refundStatus(r))))
}

// balanceCurrencies are the primary one and those given to SetBalance.
func (m apiV2) balanceCurrencies() []string {
	currencies := append(slices.Collect(maps.Keys(m.Records().Balances)), m.Traits().Currency)
	currencies = slices.AppendSeq(currencies, maps.Keys(m.Records().Uncleared))
	currencies = slices.DeleteFunc(currencies, func(key string) bool { return !core.CurrencyCode.MatchString(key) }) // a method's own
	slices.Sort(currencies)
	return slices.Compact(currencies)
}

func (m apiV2) balanceObject(currency string) core.Object {
	id := "bal_" + currency
	return core.Object{
		"resource": "balance", "id": id, "mode": "test", "currency": currency, "status": "active",
		"description": currency + " balance", "createdAt": "2024-01-01T00:00:00+00:00",
		"availableAmount": toMoney(m.Balance(currency), currency), "pendingAmount": toMoney(m.Records().Uncleared[currency], currency),
		"_links": core.Object{"self": m.link("/balances/" + id)},
	}
}

func (m apiV2) getBalance(c *core.Call) *core.Reply {
	id := c.PathValue("balance")
	if id == "primary" && c.URL.Query().Has("testmode") {
		return errorReply(http.StatusUnprocessableEntity, "The primary balance does not take testmode", "testmode")
	}
	for _, currency := range m.balanceCurrencies() {
		if id == "bal_"+currency || id == "primary" && currency == m.Traits().Currency {
			return core.JSONReply(http.StatusOK, m.balanceObject(currency))
		}
	}
	return noEntity(id).v2()
}

func (m apiV2) listBalances(c *core.Call) *core.Reply {
	items := []core.Object{}
	for _, currency := range m.balanceCurrencies() {
		if cmp.Or(c.URL.Query().Get("currency"), currency) == currency {
			items = append(items, m.balanceObject(currency))
		}
	}
	return core.JSONReply(http.StatusOK, core.Object{
		"count": len(items), "_embedded": core.Object{"balances": items},
		"_links": core.Object{"self": m.link("/balances"), "previous": nil, "next": nil},
	})
}
