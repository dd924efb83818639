package mollie

import (
	"fmt"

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
