package simulator

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// mollieList is anything that Mollie pages, oldest first.
type mollieList struct {
	name   string
	length int
	find   func(id string) (int, bool) // may be nil for a short list
	id     func(i int) string
	listed func(i int) bool // may be nil if all are
	item   func(i int) object
}

// collect walks from start and returns up to limit items, and the id of the one after.
func (l mollieList) collect(start, direction, limit int) (items []object, next string) {
	items = []object{}
	for i := start; i >= 0 && i < l.length; i += direction {
		if l.listed != nil && !l.listed(i) {
			continue
		}
		if len(items) == limit {
			return items, l.id(i)
		}
		items = append(items, l.item(i))
	}
	return items, ""
}

// all is the whole list, newest first.
func (l mollieList) all() []object {
	items, _ := l.collect(l.length-1, -1, l.length)
	return items
}

func (l mollieList) position(id string) (int, bool) {
	if l.find != nil {
		return l.find(id)
	}
	for i := range l.length {
		if l.id(i) == id {
			return i, true
		}
	}
	return 0, false
}

// page serves one page, newest first unless asked otherwise. The cursor's own item is on it.
func (m mollie) page(c *call, list mollieList) *reply {
	query := c.URL.Query()
	limit, ok := queryInt(c, "limit", 50)
	if !ok || limit < 1 || limit > mollieMaxPage {
		return mollieError(http.StatusBadRequest, "The limit must be from 1 to 250", "limit")
	}
	start, direction := list.length-1, -1
	switch query.Get("sort") {
	case "", "desc":
	case "asc":
		start, direction = 0, 1
	default:
		return mollieError(http.StatusBadRequest, "The sort must be asc or desc", "sort")
	}
	if query.Has("from") {
		if start, ok = list.position(query.Get("from")); !ok {
			return mollieError(http.StatusBadRequest, "Invalid cursor value", "from")
		}
	}
	items, next := list.collect(start, direction, m.pageSize(limit))
	for _, item := range items {
		m.withPaymentEmbedded(c, item)
	}
	path := strings.TrimPrefix(c.URL.Path, "/v2") + "?"
	links := object{"self": m.link(path + query.Encode()), "previous": nil, "next": nil}
	if next != "" {
		query.Set("from", next)
		query.Set("limit", strconv.Itoa(limit))
		links["next"] = m.link(path + query.Encode())
	}
	return jsonReply(http.StatusOK, object{"count": len(items), "_embedded": object{list.name: items}, "_links": links})
}

func (m mollie) withPaymentEmbedded(c *call, item object) object {
	if id, ok := item["paymentId"].(string); ok && embeds(c, "payment") {
		item["_embedded"] = object{"payment": m.paymentObject(m.state.Payments[id])}
	}
	return item
}

// accountPage is page for a list across payments, which is empty on the live side and for another profile.
func (m mollie) accountPage(c *call, list mollieList) *reply {
	if profile := c.URL.Query().Get("profileId"); seesLiveSide(c) || profile != "" && profile != mollieProfile {
		list = mollieList{name: list.name}
	}
	return m.page(c, list)
}

func (m mollie) refundList(refunds []*Refund) mollieList {
	return mollieList{
		name: "refunds", length: len(refunds),
		find: func(id string) (int, bool) {
			if r := m.refundByID[id]; r != nil {
				return slices.BinarySearchFunc(refunds, r, func(a, b *Refund) int { return a.seq - b.seq })
			}
			return 0, false
		},
		id:     func(i int) string { return refunds[i].ID },
		listed: func(i int) bool { return m.listed(refunds[i]) && !spend(&refunds[i].HiddenLists) },
		item:   func(i int) object { return m.refundObject(refunds[i], mollieStatus(refunds[i])) },
	}
}

func (m mollie) listRefunds(c *call, l *Ledger) *reply {
	return m.page(c, m.refundList(m.refundsOf[l.ID]))
}

func (m mollie) listAllRefunds(c *call) *reply {
	if m.opts.Mollie.RequireProfile && !c.unscoped && !c.URL.Query().Has("profileId") {
		return mollieError(http.StatusUnprocessableEntity, "A website profile is required for this request", "profileId")
	}
	return m.accountPage(c, m.refundList(m.state.Refunds))
}

func disputesOf(l *Ledger) []disputeRef {
	refs := make([]disputeRef, len(l.Disputes))
	for i := range refs {
		refs[i] = disputeRef{l.ID, i}
	}
	return refs
}

func (m mollie) chargebackList(refs []disputeRef) mollieList {
	return mollieList{
		name: "chargebacks", length: len(refs),
		id: func(i int) string { return m.state.Payments[refs[i].PaymentID].Disputes[refs[i].Index].ID },
		item: func(i int) object {
			l := m.state.Payments[refs[i].PaymentID]
			return m.chargebackObject(l, l.Disputes[refs[i].Index])
		},
	}
}

// chargebackObject shows a reversal on the old chargeback, which keeps its place in every list.
func (m mollie) chargebackObject(l *Ledger, d Dispute) object {
	body := m.partOf(l, "chargeback", d.ID)
	body["amount"], body["createdAt"], body["reversedAt"] = mollieAmount(d.Amount, l.Currency), mollieDate(d.OpenedAt), nil
	if !d.ReversedAt.IsZero() {
		body["reversedAt"] = mollieDate(d.ReversedAt)
	}
	if l.Method == "directdebit" {
		body["reason"] = object{"code": "MD06", "description": "Refund requested by the debtor"}
	}
	return body
}

// partOf has the fields that a payment's captures, chargebacks and routes share.
func (m mollie) partOf(l *Ledger, resource, id string) object {
	payment := "/payments/" + l.ID
	return object{
		"resource": resource, "id": id, "paymentId": l.ID,
		"_links": object{"self": m.link(payment + "/" + resource + "s/" + id), "payment": m.link(payment)},
	}
}

func (m mollie) listChargebacks(c *call, l *Ledger) *reply {
	return m.page(c, m.chargebackList(disputesOf(l)))
}

func (m mollie) listAllChargebacks(c *call) *reply {
	return m.accountPage(c, m.chargebackList(m.state.DisputeOrder))
}

func (m mollie) getChargeback(c *call, l *Ledger) *reply {
	list := m.chargebackList(disputesOf(l))
	if i, ok := list.position(c.PathValue("chargeback")); ok {
		return jsonReply(http.StatusOK, m.withPaymentEmbedded(c, list.item(i)))
	}
	return mollieNoEntity(c.PathValue("chargeback")).v2()
}

// captureList is empty for a payment that was paid in one step.
func (m mollie) captureList(l *Ledger) mollieList {
	return mollieList{
		name: "captures", length: len(l.Captures),
		id:     func(i int) string { return l.Captures[i].ID },
		listed: func(int) bool { return !l.capturedDirectly() },
		item: func(i int) object {
			capture := l.Captures[i]
			body := m.partOf(l, "capture", capture.ID)
			body["mode"], body["status"] = "test", "succeeded"
			body["amount"], body["createdAt"] = mollieAmount(capture.Amount, l.Currency), mollieDate(capture.At)
			return body
		},
	}
}

func (m mollie) listCaptures(c *call, l *Ledger) *reply { return m.page(c, m.captureList(l)) }
