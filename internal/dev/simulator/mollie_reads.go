package simulator

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

const mollieMaxPage = 250

func (m mollie) link(path string) object {
	return object{"href": m.baseURL + "/v2" + path, "type": "application/hal+json"}
}

// ofPayment answers 404 in place of a handler whose payment does not exist.
func (m mollie) ofPayment(handle func(*call, *Ledger) *reply) func(*call) *reply {
	return m.withPayment(handle, func(c *call) *reply {
		return mollieRefusal(CauseUnknownPayment, "", c.order.PaymentID).v2()
	})
}

// refundable decides whether a payment shows amountRefunded and amountRemaining at all.
func (m mollie) refundable(l *Ledger) bool {
	return l.Captured.IsPositive() && !slices.Contains(m.traits.unrefundable, l.Method)
}

var mollieEndings = map[EventKind]string{PaymentCanceled: "canceled", PaymentExpired: "expired", PaymentFailed: "failed"}

// molliePaymentStatus stays authorized for as long as more can be captured.
func molliePaymentStatus(l *Ledger) string {
	switch {
	case l.Captured.IsPositive() && l.capturable().IsZero():
		return "paid"
	case l.Ended != "":
		return mollieEndings[l.Ended]
	case l.Unpaid == UnpaidOpen:
		return "open"
	case l.Unpaid != "":
		return "pending"
	}
	return "authorized"
}

func (m mollie) paymentObject(l *Ledger) object {
	self, status := "/payments/"+l.ID, molliePaymentStatus(l)
	links := object{"self": m.link(self)}
	body := object{
		"resource": "payment", "id": l.ID, "mode": "test", "status": status, "method": l.Method,
		"amount": mollieAmount(l.Amount, l.Currency), "description": l.Reference, "metadata": nil,
		"createdAt": mollieDate(l.CreatedAt), "profileId": mollieProfile, "sequenceType": "oneoff", "_links": links,
	}
	if status == "paid" {
		body["paidAt"] = mollieDate(l.Captures[len(l.Captures)-1].At)
	} else if e, ended := l.first(l.Ended); ended {
		body[status+"At"] = mollieDate(e.At)
	}
	if e, authorized := l.first(PaymentAuthorized); authorized && !e.Direct {
		body["authorizedAt"], body["captureMode"] = mollieDate(e.At), "manual"
		body["amountCaptured"], links["captures"] = mollieAmount(l.Captured, l.Currency), m.link(self+"/captures")
	}
	if m.refundable(l) {
		body["amountRefunded"] = mollieAmount(m.refunded(l.ID), l.Currency)
		body["amountRemaining"] = mollieAmount(decimal.Max(m.remaining(l), decimal.Zero), l.Currency)
	}
	if l.ChargedBack.IsPositive() {
		body["amountChargedBack"] = mollieAmount(l.ChargedBack, l.Currency)
	}
	if len(l.Disputes) > 0 {
		links["chargebacks"] = m.link(self + "/chargebacks")
	}
	if slices.ContainsFunc(m.refundsOf[l.ID], m.listed) {
		links["refunds"] = m.link(self + "/refunds")
	}
	if len(l.Routes) > 0 {
		body["routing"] = m.routeList(l).all()
	}
	return body
}

func (m mollie) getPayment(c *call, l *Ledger) *reply {
	body, embedded := m.paymentObject(l), object{}
	for _, list := range []mollieList{m.refundList(m.refundsOf[l.ID]), m.chargebackList(disputesOf(l)), m.captureList(l)} {
		if !embeds(c, list.name) {
			continue
		}
		if items := list.all(); len(items) > 0 {
			embedded[list.name], body["_embedded"] = items, embedded
		}
	}
	return jsonReply(http.StatusOK, body)
}

func embeds(c *call, name string) bool {
	return slices.Contains(strings.Split(c.URL.Query().Get("embed"), ","), name)
}

func mollieDate(t time.Time) string { return t.UTC().Format(mollieTime) }

func (m mollie) refundObject(r *Refund, status string) object {
	payment := "/payments/" + r.PaymentID
	body := object{
		"resource": "refund", "id": r.ID, "mode": "test", "status": status, "paymentId": r.PaymentID,
		"amount": mollieAmount(r.Amount, r.Currency), "description": orNull(r.Description),
		"metadata": json.RawMessage(cmp.Or(r.Metadata, "null")), "createdAt": r.BookedAt.UTC().Format(mollieTime),
		"_links": object{"self": m.link(payment + "/refunds/" + r.ID), "payment": m.link(payment)},
	}
	if len(r.RoutingReversals) > 0 {
		body["routingReversals"] = mollieReversals(r)
	}
	return body
}

func (m mollie) getRefund(c *call, _ *Ledger) *reply {
	r := m.findRefund(c)
	if r == nil {
		return mollieNoEntity(c.PathValue("refund")).v2()
	}
	return jsonReply(http.StatusOK, m.withPaymentEmbedded(c, m.refundObject(r, mollieStatus(r))))
}

// balanceCurrencies are the primary one and those given to SetBalance.
func (m mollie) balanceCurrencies() []string {
	currencies := append(slices.Collect(maps.Keys(m.state.Balances)), m.traits.currency)
	currencies = slices.AppendSeq(currencies, maps.Keys(m.state.Uncleared))
	currencies = slices.DeleteFunc(currencies, func(key string) bool { return !currencyCode.MatchString(key) }) // a method's own
	slices.Sort(currencies)
	return slices.Compact(currencies)
}

func (m mollie) balanceObject(currency string) object {
	id := "bal_" + currency
	return object{
		"resource": "balance", "id": id, "mode": "test", "currency": currency, "status": "active",
		"description": currency + " balance", "createdAt": "2024-01-01T00:00:00+00:00",
		"availableAmount": mollieAmount(m.balance(currency), currency), "pendingAmount": mollieAmount(m.state.Uncleared[currency], currency),
		"_links": object{"self": m.link("/balances/" + id)},
	}
}

func (m mollie) getBalance(c *call) *reply {
	id := c.PathValue("balance")
	if id == "primary" && c.URL.Query().Has("testmode") {
		return mollieError(http.StatusUnprocessableEntity, "The primary balance does not take testmode", "testmode")
	}
	for _, currency := range m.balanceCurrencies() {
		if id == "bal_"+currency || id == "primary" && currency == m.traits.currency {
			return jsonReply(http.StatusOK, m.balanceObject(currency))
		}
	}
	return mollieNoEntity(id).v2()
}

func (m mollie) listBalances(c *call) *reply {
	items := []object{}
	for _, currency := range m.balanceCurrencies() {
		if cmp.Or(c.URL.Query().Get("currency"), currency) == currency {
			items = append(items, m.balanceObject(currency))
		}
	}
	return jsonReply(http.StatusOK, object{
		"count": len(items), "_embedded": object{"balances": items},
		"_links": object{"self": m.link("/balances"), "previous": nil, "next": nil},
	})
}
