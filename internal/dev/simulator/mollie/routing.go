package mollie

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

type mollieReversal struct {
	Amount money
	Source struct{ Type, OrganizationID string }
}

func parseRouting(c *core.Call, all bool, reversals []mollieReversal) *core.Reply {
	c.Order.ReverseRouting = all
	if all && len(reversals) > 0 {
		return errorReply(http.StatusUnprocessableEntity, "reverseRouting and routingReversals cannot be used together", "routingReversals")
	}
	for _, reversal := range reversals {
		amount, ok := core.ParseAmount(reversal.Amount.Value)
		if !ok || toMoney(amount, c.Order.Currency) != reversal.Amount {
			return errorReply(http.StatusUnprocessableEntity, "The amount contains an invalid value", "routingReversals.amount")
		}
		if reversal.Source.Type != "organization" || reversal.Source.OrganizationID == "" {
			return errorReply(http.StatusUnprocessableEntity, "The source must be an organization", "routingReversals.source")
		}
		c.Order.RoutingReversals = append(c.Order.RoutingReversals, core.Route{Seller: reversal.Source.OrganizationID, Amount: amount})
	}
	return nil
}

// CheckDetails takes no more from a seller than they have left of the payment,
// and reverses every route only for a full refund.
func (m apiV2) CheckDetails(l *core.Ledger, r *core.Refund) core.Cause {
	if r.ReverseRouting && (len(l.Routes) == 0 || r.Amount.LessThan(l.Captured)) {
		return core.CauseRouting
	}
	left := map[string]decimal.Decimal{}
	for _, route := range l.Routes {
		left[route.Seller] = left[route.Seller].Add(route.Amount)
	}
	for _, other := range append([]*core.Refund{r}, m.RefundsOf(l.ID)...) {
		if other != r && !other.Live() {
			continue
		}
		for _, taken := range other.RoutingReversals {
			if left[taken.Seller] = left[taken.Seller].Sub(taken.Amount); left[taken.Seller].IsNegative() {
				return core.CauseRouting
			}
		}
	}
	return ""
}

func mollieReversals(r *core.Refund) []core.Object {
	var items []core.Object
	for _, taken := range r.RoutingReversals {
		items = append(items, core.Object{"amount": toMoney(taken.Amount, r.Currency), "source": core.Object{"organizationId": taken.Seller}})
	}
	return items
}

func (m apiV2) routeList(l *core.Ledger) pagedList {
	id := func(i int) string { return fmt.Sprint("rt_", strings.TrimPrefix(l.ID, "tr_"), i) }
	return pagedList{name: "routes", length: len(l.Routes), id: id, item: func(i int) core.Object {
		body := m.partOf(l, "route", id(i))
		body["mode"], body["createdAt"], body["amount"] = "test", date(l.CreatedAt), toMoney(l.Routes[i].Amount, l.Currency)
		body["destination"] = core.Object{"type": "organization", "organizationId": l.Routes[i].Seller}
		return body
	}}
}

func (m apiV2) listRoutes(c *core.Call, l *core.Ledger) *core.Reply { return m.page(c, m.routeList(l)) }
