package refund

// Forecast returns the refund that a request would be after validation. It takes
// its amount from the ledger, so that the next row of the payment finds that much
// less. The ledger must be a copy that is not stored.
func (l *Ledger) Forecast(q Request) *Refund {
	r := &Refund{Request: q, Status: Requested, CreatedAt: l.Now, UpdatedAt: l.Now, Money: Money{q.Amount.Decimal, q.Currency}}
	l.Refunds = append(l.Refunds, r)
	if l.Validate(r); !r.Held {
		l.Refunds = l.Refunds[:len(l.Refunds)-1]
	}
	return r
}
