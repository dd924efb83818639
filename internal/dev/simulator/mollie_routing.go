package simulator

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/shopspring/decimal"
)

type mollieReversal struct {
	Amount mollieMoney
	Source struct{ Type, OrganizationID string }
}

func parseMollieRouting(c *call, all bool, reversals []mollieReversal) *reply {
	c.order.ReverseRouting = all
	if all && len(reversals) > 0 {
		return mollieError(http.StatusUnprocessableEntity, "reverseRouting and routingReversals cannot be used together", "routingReversals")
	}
	for _, reversal := range reversals {
		amount, ok := parseAmount(reversal.Amount.Value)
		if !ok || mollieAmount(amount, c.order.Currency) != reversal.Amount {
			return mollieError(http.StatusUnprocessableEntity, "The amount contains an invalid value", "routingReversals.amount")
		}
		if reversal.Source.Type != "organization" || reversal.Source.OrganizationID == "" {
			return mollieError(http.StatusUnprocessableEntity, "The source must be an organization", "routingReversals.source")
		}
		c.order.RoutingReversals = append(c.order.RoutingReversals, Route{reversal.Source.OrganizationID, amount})
	}
	return nil
}

// judgeDetails takes no more from a seller than they have left of the payment,
// and reverses every route only for a full refund.
func (m mollie) judgeDetails(l *Ledger, r *Refund) Cause {
	if r.ReverseRouting && (len(l.Routes) == 0 || r.Amount.LessThan(l.Captured)) {
		return CauseRouting
	}
	left := map[string]decimal.Decimal{}
	for _, route := range l.Routes {
		left[route.Seller] = left[route.Seller].Add(route.Amount)
	}
	for _, other := range append([]*Refund{r}, m.refundsOf[l.ID]...) {
		if other != r && !other.Live() {
			continue
		}
		for _, taken := range other.RoutingReversals {
			if left[taken.Seller] = left[taken.Seller].Sub(taken.Amount); left[taken.Seller].IsNegative() {
				return CauseRouting
			}
		}
	}
	return ""
}

func mollieReversals(r *Refund) []object {
	var items []object
	for _, taken := range r.RoutingReversals {
		items = append(items, object{"amount": mollieAmount(taken.Amount, r.Currency), "source": object{"organizationId": taken.Seller}})
	}
	return items
}

func (m mollie) routeList(l *Ledger) mollieList {
	id := func(i int) string { return fmt.Sprint("rt_", strings.TrimPrefix(l.ID, "tr_"), i) }
	return mollieList{name: "routes", length: len(l.Routes), id: id, item: func(i int) object {
		body := m.partOf(l, "route", id(i))
		body["mode"], body["createdAt"], body["amount"] = "test", mollieDate(l.CreatedAt), mollieAmount(l.Routes[i].Amount, l.Currency)
		body["destination"] = object{"type": "organization", "organizationId": l.Routes[i].Seller}
		return body
	}}
}

func (m mollie) listRoutes(c *call, l *Ledger) *reply { return m.page(c, m.routeList(l)) }
