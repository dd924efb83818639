package mollie

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"refundflow/internal/dev/simulator/core"
)

// pagedList is anything that Mollie pages, oldest first.
type pagedList struct {
	name   string
	length int
	find   func(id string) (int, bool) // may be nil for a short list
	id     func(i int) string
	listed func(i int) bool // may be nil if all are
	item   func(i int) core.Object
}

// collect walks from start and returns up to limit items, and the id of the one after.
func (l pagedList) collect(start, direction, limit int) (items []core.Object, next string) {
	items = []core.Object{}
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
func (l pagedList) all() []core.Object {
	items, _ := l.collect(l.length-1, -1, l.length)
	return items
}

func (l pagedList) position(id string) (int, bool) {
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
func (m apiV2) page(c *core.Call, list pagedList) *core.Reply {
	query := c.URL.Query()
	limit, ok := core.QueryInt(c, "limit", 50)
	if !ok || limit < 1 || limit > maxPage {
		return errorReply(http.StatusBadRequest, "The limit must be from 1 to 250", "limit")
	}
	start, direction := list.length-1, -1
	switch query.Get("sort") {
	case "", "desc":
	case "asc":
		start, direction = 0, 1
	default:
		return errorReply(http.StatusBadRequest, "The sort must be asc or desc", "sort")
	}
	if query.Has("from") {
		if start, ok = list.position(query.Get("from")); !ok {
			return errorReply(http.StatusBadRequest, "Invalid cursor value", "from")
		}
	}
	items, next := list.collect(start, direction, m.PageSize(limit))
	for _, item := range items {
		m.withPaymentEmbedded(c, item)
	}
	path := strings.TrimPrefix(c.URL.Path, "/v2") + "?"
	links := core.Object{"self": m.link(path + query.Encode()), "previous": nil, "next": nil}
	if next != "" {
		query.Set("from", next)
		query.Set("limit", strconv.Itoa(limit))
		links["next"] = m.link(path + query.Encode())
	}
	return core.JSONReply(http.StatusOK, core.Object{"count": len(items), "_embedded": core.Object{list.name: items}, "_links": links})
}

func (m apiV2) withPaymentEmbedded(c *core.Call, item core.Object) core.Object {
	if id, ok := item["paymentId"].(string); ok && embeds(c, "payment") {
		item["_embedded"] = core.Object{"payment": m.paymentObject(m.Records().Payments[id])}
	}
	return item
}

// accountPage is page for a list across payments, which is empty on the live side and for another profile.
func (m apiV2) accountPage(c *core.Call, list pagedList) *core.Reply {
	if profile := c.URL.Query().Get("profileId"); seesLiveSide(c) || profile != "" && profile != mollieProfile {
		list = pagedList{name: list.name}
	}
	return m.page(c, list)
}

func (m apiV2) refundList(refunds []*core.Refund) pagedList {
	return pagedList{
		name: "refunds", length: len(refunds),
		find: func(id string) (int, bool) {
			if r := m.RefundByID(id); r != nil {
				return slices.BinarySearchFunc(refunds, r, func(a, b *core.Refund) int { return a.Position() - b.Position() })
			}
			return 0, false
		},
		id:     func(i int) string { return refunds[i].ID },
		listed: func(i int) bool { return m.listed(refunds[i]) && !core.CountDown(&refunds[i].HiddenLists) },
		item:   func(i int) core.Object { return m.refundObject(refunds[i], refundStatus(refunds[i])) },
	}
}

func (m apiV2) listRefunds(c *core.Call, l *core.Ledger) *core.Reply {
	return m.page(c, m.refundList(m.RefundsOf(l.ID)))
}

func (m apiV2) listAllRefunds(c *core.Call) *core.Reply {
	if m.Options.Mollie.RequireProfile && !c.Unscoped && !c.URL.Query().Has("profileId") {
		return errorReply(http.StatusUnprocessableEntity, "A website profile is required for this request", "profileId")
	}
	return m.accountPage(c, m.refundList(m.Records().Refunds))
}

func disputesOf(l *core.Ledger) []core.DisputeRef {
	refs := make([]core.DisputeRef, len(l.Disputes))
	for i := range refs {
		refs[i] = core.DisputeRef{PaymentID: l.ID, Index: i}
	}
	return refs
}

func (m apiV2) chargebackList(refs []core.DisputeRef) pagedList {
	dispute := func(i int) core.Dispute { return m.Records().Payments[refs[i].PaymentID].Disputes[refs[i].Index] }
	return pagedList{
		name: "chargebacks", length: len(refs),
		id:     func(i int) string { return dispute(i).ID },
		listed: func(i int) bool { return isChargeback(dispute(i)) },
		item: func(i int) core.Object {
			return m.chargebackObject(m.Records().Payments[refs[i].PaymentID], dispute(i))
		},
	}
}

// chargebackObject shows a reversal on the old chargeback, which keeps its place in every list.
func (m apiV2) chargebackObject(l *core.Ledger, d core.Dispute) core.Object {
	body := m.partOf(l, "chargeback", d.ID)
	body["amount"], body["createdAt"], body["reversedAt"] = toMoney(d.Amount, l.Currency), date(d.OpenedAt), nil
	if !d.ReversedAt.IsZero() {
		body["reversedAt"] = date(d.ReversedAt)
	}
	if l.Method == "directdebit" {
		body["reason"] = core.Object{"code": "MD06", "description": "Refund requested by the debtor"}
	}
	return body
}

// partOf has the fields that a payment's captures, chargebacks and routes share.
func (m apiV2) partOf(l *core.Ledger, resource, id string) core.Object {
	payment := "/payments/" + l.ID
	return core.Object{
		"resource": resource, "id": id, "paymentId": l.ID,
		"_links": core.Object{"self": m.link(payment + "/" + resource + "s/" + id), "payment": m.link(payment)},
	}
}

func (m apiV2) listChargebacks(c *core.Call, l *core.Ledger) *core.Reply {
	return m.page(c, m.chargebackList(disputesOf(l)))
}

func (m apiV2) listAllChargebacks(c *core.Call) *core.Reply {
	return m.accountPage(c, m.chargebackList(m.Records().DisputeOrder))
}

func (m apiV2) getChargeback(c *core.Call, l *core.Ledger) *core.Reply {
	list := m.chargebackList(disputesOf(l))
	if i, ok := list.position(c.PathValue("chargeback")); ok {
		return core.JSONReply(http.StatusOK, m.withPaymentEmbedded(c, list.item(i)))
	}
	return noEntity(c.PathValue("chargeback")).v2()
}

// captureList is empty for a payment that was paid in one step.
func (m apiV2) captureList(l *core.Ledger) pagedList {
	return pagedList{
		name: "captures", length: len(l.Captures),
		id:     func(i int) string { return l.Captures[i].ID },
		listed: func(int) bool { return !l.CapturedDirectly() },
		item: func(i int) core.Object {
			capture := l.Captures[i]
			body := m.partOf(l, "capture", capture.ID)
			body["mode"], body["status"] = "test", "succeeded"
			body["amount"], body["createdAt"] = toMoney(capture.Amount, l.Currency), date(capture.At)
			return body
		},
	}
}

func (m apiV2) listCaptures(c *core.Call, l *core.Ledger) *core.Reply {
	return m.page(c, m.captureList(l))
}
