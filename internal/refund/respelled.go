package refund

// Releases kept a ledger for each spelling of a payment's id. An upgrade joins them,
// and notes on each refund that it moves how its request spelled the id.

func (r *Refund) repeatedAsTyped(q Request) bool {
	if r.Origin.TypedPaymentID == "" || q.PaymentID != r.Request.PaymentID {
		return false
	}
	q.PaymentID = r.Origin.TypedPaymentID
	return q.Fingerprint(nil) == r.Origin.Fingerprint
}
