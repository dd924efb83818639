package mollie

import (
	"encoding/json"
	"fmt"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// routing is the part of a request that takes money back from a marketplace's
// sellers. Without it the whole refund comes out of the platform's balance.
type routing struct {
	ReverseAll bool       `json:"reverseRouting,omitempty"`
	Reversals  []reversal `json:"routingReversals,omitempty"`
}

type reversal struct {
	Amount v2Amount `json:"amount"`
	Source party    `json:"source"`
}

// party is the source or the destination of routed money.
type party struct {
	Type           string `json:"type"`
	OrganizationID string `json:"organizationId"`
}

func newRouting(call providers.Call) (routing, error) {
	if call.Details == nil {
		return routing{}, nil
	}
	wire := routing{ReverseAll: call.Details.ReverseRouting}
	for _, asked := range call.Details.RoutingReversals {
		amount, err := newAmount(refund.Money{Amount: asked.Amount.Decimal(), Currency: call.Money.Currency})
		if err != nil {
			return routing{}, fmt.Errorf("in routing_reversals, %w", err)
		}
		wire.Reversals = append(wire.Reversals, reversal{amount, party{"organization", asked.OrganizationID}})
	}
	return wire, nil
}

// routedToSellers adds up a payment's routes, except those to the platform itself.
func routedToSellers(routing json.RawMessage) decimal.Decimal {
	var routes []struct {
		Amount      v2Amount
		Destination party
	}
	_ = json.Unmarshal(routing, &routes) // most payments have none
	total := decimal.Zero
	for _, route := range routes {
		seller := route.Destination.OrganizationID
		if amount, err := route.Amount.Value.Amount(); err == nil && seller != "" && seller != "me" {
			total = total.Add(amount)
		}
	}
	return total
}
