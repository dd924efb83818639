package simulator

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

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

func (m mollie) getPayment(c *call, l *Ledger) *reply {
	created, self := l.CreatedAt.UTC().Format(mollieTime), "/payments/"+l.ID
	links := object{"self": m.link(self)}
	body := object{
		"resource": "payment", "id": l.ID, "mode": "test", "status": "authorized", "method": l.Method,
		"amount": mollieAmount(l.Amount, l.Currency), "description": l.Reference, "metadata": nil,
		"createdAt": created, "profileId": "pfl_simulated", "sequenceType": "oneoff", "_links": links,
	}
	if l.Captured.IsPositive() {
		body["status"], body["paidAt"] = "paid", created
	}
	if l.Captured.IsPositive() && !l.Captured.Equal(l.Amount) {
		body["amountCaptured"] = mollieAmount(l.Captured, l.Currency)
	}
	if m.refundable(l) {
		body["amountRefunded"] = mollieAmount(m.refunded(l.ID), l.Currency)
		body["amountRemaining"] = mollieAmount(decimal.Max(m.remaining(l), decimal.Zero), l.Currency)
	}
	if l.ChargedBack.IsPositive() {
		body["amountChargedBack"], links["chargebacks"] = mollieAmount(l.ChargedBack, l.Currency), m.link(self+"/chargebacks")
	}
	refunds := m.refundsOf[l.ID]
	if slices.ContainsFunc(refunds, m.listed) {
		links["refunds"] = m.link(self + "/refunds")
		if strings.Contains(c.URL.Query().Get("embed"), "refunds") {
			embedded, _ := m.collect(refunds, len(refunds)-1, -1, len(refunds))
			body["_embedded"] = object{"refunds": embedded}
		}
	}
	return jsonReply(http.StatusOK, body)
}

func (m mollie) refundObject(r *Refund, status string) object {
	payment := "/payments/" + r.PaymentID
	return object{
		"resource": "refund", "id": r.ID, "mode": "test", "status": status, "paymentId": r.PaymentID,
		"amount": mollieAmount(r.Amount, r.Currency), "description": orNull(r.Description),
		"metadata": json.RawMessage(cmp.Or(r.Metadata, "null")), "createdAt": r.BookedAt.UTC().Format(mollieTime),
		"_links": object{"self": m.link(payment + "/refunds/" + r.ID), "payment": m.link(payment)},
	}
}

func (m mollie) getRefund(c *call, _ *Ledger) *reply {
	r := m.findRefund(c)
	if r == nil {
		return mollieNoEntity(c.PathValue("refund")).v2()
	}
	return jsonReply(http.StatusOK, m.refundObject(r, mollieStatus(r)))
}

func (m mollie) listRefunds(c *call, l *Ledger) *reply { return m.page(c, m.refundsOf[l.ID]) }

// page serves one page of refunds, which are given oldest first.
func (m mollie) page(c *call, refunds []*Refund) *reply {
	query := c.URL.Query()
	limit, ok := queryInt(c, "limit", 50)
	if !ok || limit < 1 || limit > mollieMaxPage {
		return mollieError(http.StatusBadRequest, "The limit must be from 1 to 250", "limit")
	}
	start, direction := len(refunds)-1, -1
	if query.Get("sort") == "asc" {
		start, direction = 0, 1
	}
	if query.Has("from") {
		if start, ok = position(refunds, m.refundByID[query.Get("from")]); !ok {
			return mollieError(http.StatusBadRequest, "Invalid cursor value", "from")
		}
	}
	items, next := m.collect(refunds, start, direction, m.pageSize(limit))
	path := strings.TrimPrefix(c.URL.Path, "/v2") + "?"
	links := object{"self": m.link(path + query.Encode()), "previous": nil, "next": nil}
	if next != "" {
		query.Set("from", next)
		query.Set("limit", strconv.Itoa(limit))
		links["next"] = m.link(path + query.Encode())
	}
	return jsonReply(http.StatusOK, object{"count": len(items), "_embedded": object{"refunds": items}, "_links": links})
}

func position(refunds []*Refund, r *Refund) (int, bool) {
	if r == nil {
		return 0, false
	}
	return slices.BinarySearchFunc(refunds, r, func(a, b *Refund) int { return a.seq - b.seq })
}

// collect walks from start and returns up to limit listed refunds, and the id of the one after.
func (m mollie) collect(refunds []*Refund, start, direction, limit int) (items []object, next string) {
	items = []object{}
	for i := start; i >= 0 && i < len(refunds); i += direction {
		if r := refunds[i]; m.listed(r) {
			if len(items) == limit {
				return items, r.ID
			}
			items = append(items, m.refundObject(r, mollieStatus(r)))
		}
	}
	return items, ""
}

// balanceCurrencies are the primary one and those given to SetBalance.
func (m mollie) balanceCurrencies() []string {
	currencies := append(slices.Collect(maps.Keys(m.state.Balances)), m.traits.currency)
	slices.Sort(currencies)
	return slices.Compact(currencies)
}

func (m mollie) balanceObject(currency string) object {
	id := "bal_" + currency
	return object{
		"resource": "balance", "id": id, "mode": "test", "currency": currency, "status": "active",
		"description": currency + " balance", "createdAt": "2024-01-01T00:00:00+00:00",
		"availableAmount": mollieAmount(m.balance(currency), currency), "pendingAmount": mollieAmount(decimal.Zero, currency),
		"_links": object{"self": m.link("/balances/" + id)},
	}
}

func (m mollie) getBalance(c *call) *reply {
	id := c.PathValue("balance")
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
