package simulator

// The values of Refund.Via. A reversal that releases has none.
const (
	adyenCancel          = "cancel"
	adyenTechnicalCancel = "technical_cancel"
)

func (adyen) parseReversal(c *call) *reply {
	var in adyenRequest
	c.order.Type = Reversal
	return in.parse(c, &in)
}

// reverse refunds all that was captured, or releases an authorisation that was not.
func (a adyen) reverse(c *call) *reply {
	switch l := a.payment(c); {
	case l == nil:
	case l.Captured.IsPositive():
		c.order.Amount = l.Captured
	case l.Ended == "":
		c.order.Type = Release
	default:
		c.order.Amount = l.Amount
	}
	return a.modify(c)
}

func (adyen) parseCancel(c *call) *reply {
	var in adyenRequest
	c.order.Type, c.order.Via = Release, adyenCancel
	return in.parse(c, &in)
}

// parseTechnicalCancel finds the payment by the merchant's own reference, which
// works for a day. The books keep that reference as the description.
func (a adyen) parseTechnicalCancel(c *call) *reply {
	var in struct {
		adyenRequest
		PaymentReference string
	}
	c.order.Type, c.order.Via = Release, adyenTechnicalCancel
	if rep := in.parse(c, &in); rep != nil {
		return rep
	}
	if c.order.Description = in.PaymentReference; in.PaymentReference == "" {
		return adyenInvalid("130", "Required field 'paymentReference' is not provided.")
	}
	defer a.lock()()
	earliest := a.now().Add(-day)
	for _, l := range a.state.Payments {
		if l.Reference == in.PaymentReference && l.CreatedAt.After(earliest) {
			c.order.PaymentID, earliest = l.ID, l.CreatedAt
		}
	}
	return nil
}
