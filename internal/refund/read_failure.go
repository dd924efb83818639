package refund

// ReadRefused notes that the provider will not show the payment of a refund that
// it has. That says nothing of the refund, so only the timeline changes, and only
// when the refusal is a new one.
func (l *Ledger) ReadRefused(r *Refund, reason Reason) {
	refusal := string(reason.Code) + " " + reason.ProviderCode
	if a := r.attempt(); a != nil && a.ReadRefusal != refusal {
		a.ReadRefusal = refusal
		l.record(r, "read_refused", "")
		r.news[len(r.news)-1].Reason = reason.explained()
	}
}
