package refund

import (
	"cmp"
	"strings"
)

// defaultDescription is for a provider that insists on one. The payer may see it.
const defaultDescription = "Refund"

// Filled is what we put into an attempt's request where the merchant gave
// nothing. It is stored with the attempt, because the payment may change before
// a resend, and a key must be sent again with the body that it first had.
type Filled struct {
	Description string     `json:"description,omitempty"`
	LineItems   []LineItem `json:"line_items,omitempty"`
	CaptureID   string     `json:"capture_id,omitempty"`
}

// Outgoing returns the description and the details that the current attempt
// sends: the merchant's, and ours where those are missing.
func (r *Refund) Outgoing() (description string, details *Details) {
	var filled Filled
	if a := r.attempt(); a != nil {
		filled = a.Filled
	}
	details = new(r.Request.Details)
	details.CaptureID = cmp.Or(details.CaptureID, filled.CaptureID)
	if len(details.LineItems) == 0 {
		details.LineItems = filled.LineItems
	}
	return cmp.Or(r.Request.Description, filled.Description), details
}

// fillIn completes a new attempt. It adds only what the provider would refuse
// the refund without, so a request that needs nothing goes out as it was given.
func (l *Ledger) fillIn(r *Refund, a *Attempt) {
	q, takes := r.Request, l.Policy.Details
	if q.Kind != KindRefund {
		return
	}
	if q.Description == "" && takes.NeedsDescription {
		a.Filled.Description = defaultDescription
	}
	if len(r.Attempts) == 0 {
		l.noteWhoPays(r)
	}
	partial := a.Payment.State == PaymentCaptured && !a.Payment.Whole
	if len(q.LineItems) == 0 && partial && takes.NeedsLineItems != nil && takes.NeedsLineItems(a.Payment.Method) {
		a.Filled.LineItems = []LineItem{wholeLine(r)}
		l.record(r, "filled_in", "one line item for "+r.Money.String()+", as the request has none")
	}
	if q.CaptureID != "" {
		a.Payment.CaptureID = q.CaptureID // so that later refunds find less left in it
	} else if a.Payment.CaptureID != "" && takes.NeedsCapture != nil && takes.NeedsCapture(a.Payment.Method) {
		a.Filled.CaptureID = a.Payment.CaptureID
		l.record(r, "filled_in", "capture "+a.Filled.CaptureID+", which has enough left")
	}
}

// refill puts back the texts that a memory of the attempts has left out.
func (l *Ledger) refill(r *Refund) {
	for _, a := range r.Attempts {
		if r.Request.Kind == KindRefund && r.Request.Description == "" && l.Policy.Details.NeedsDescription {
			a.Filled.Description = defaultDescription
		}
		if len(a.Filled.LineItems) > 0 {
			a.Filled.LineItems = []LineItem{wholeLine(r)}
		}
	}
}

// wholeLine stands for all of a refund. We know of no tax, so it states none.
func wholeLine(r *Refund) LineItem {
	amount := Figure(r.Money.Amount.String())
	return LineItem{
		ID: "refund", Description: cmp.Or(strings.Join(strings.Fields(r.Request.Description), " "), defaultDescription),
		Quantity: 1, AmountIncludingTax: amount, AmountExcludingTax: amount, TaxAmount: "0", TaxPercentage: "0",
	}
}
