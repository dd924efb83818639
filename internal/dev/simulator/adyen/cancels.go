package adyen

import "refundflow/internal/dev/simulator/core"

// The values of Refund.Via. A reversal that releases has none.
const (
	cancel          = "cancel"
	technicalCancel = "technical_cancel"
)

func (checkout) parseReversal(c *core.Call) *core.Reply {
	var in request
	c.Order.Type = core.Reversal
	return in.parse(c, &in)
}

// reverse refunds all that was captured, or releases an authorisation that was not.
func (a checkout) reverse(c *core.Call) *core.Reply {
	switch l := a.Payment(c); {
	case l == nil:
	case l.Captured.IsPositive():
		c.Order.Amount = l.Captured
	case l.Ended == "":
		c.Order.Type = core.Release
	default:
		c.Order.Amount = l.Amount
	}
	return a.modify(c)
}

func (checkout) parseCancel(c *core.Call) *core.Reply {
	var in request
	c.Order.Type, c.Order.Via = core.Release, cancel
	return in.parse(c, &in)
}

// parseTechnicalCancel finds the payment by the merchant's own reference, which
// works for a day. The books keep that reference as the description.
func (a checkout) parseTechnicalCancel(c *core.Call) *core.Reply {
	var in struct {
		request
		PaymentReference string
	}
	c.Order.Type, c.Order.Via = core.Release, technicalCancel
	if rep := in.parse(c, &in); rep != nil {
		return rep
	}
	if c.Order.Description = in.PaymentReference; in.PaymentReference == "" {
		return invalid("130", "Required field 'paymentReference' is not provided.")
	}
	defer a.Lock()()
	earliest := a.Now().Add(-core.Day)
	for _, l := range a.Records().Payments {
		if l.Reference == in.PaymentReference && l.CreatedAt.After(earliest) {
			c.Order.PaymentID, earliest = l.ID, l.CreatedAt
		}
	}
	return nil
}
