package refund

import (
	"fmt"

	"github.com/shopspring/decimal"
)

// noteWhoPays puts on the timeline who pays a refund of a payment that was
// routed to sellers. A platform that reverses nothing pays their share too.
func (l *Ledger) noteWhoPays(r *Refund) {
	routed := Money{l.Payment.Routed, r.Money.Currency}
	if !routed.Amount.IsPositive() {
		return
	}
	reversed := decimal.Zero
	for _, reversal := range r.Request.RoutingReversals {
		reversed = reversed.Add(reversal.Amount.Decimal())
	}
	var who string
	switch {
	case r.Request.ReverseRouting:
		who = "the request takes all of it back"
	case reversed.IsPositive():
		who = fmt.Sprintf("the request takes %s of it back, and the platform's own balance pays the other %s",
			Money{reversed, routed.Currency}, Money{r.Money.Amount.Sub(reversed), routed.Currency})
	default:
		who = "the request takes none of it back, so the platform's own balance pays all " + r.Money.String()
	}
	l.record(r, "routing", routed.String()+" of the payment went to sellers; "+who)
}
