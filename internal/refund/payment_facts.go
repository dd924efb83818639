package refund

import "github.com/shopspring/decimal"

// PaymentFacts is what a request for a refund may have to say of its payment.
// Every field is zero where we do not know it.
type PaymentFacts struct {
	// State tells a reversal whether there is money to refund or a reservation to release.
	State PaymentState `json:"state,omitempty"`
	// Method is the provider's word for how it was paid, such as ideal or klarna.
	Method string `json:"method,omitempty"`
	// Whole is true when the refund takes all that was captured.
	Whole bool `json:"whole,omitempty"`
	// CaptureID names the capture that fits the refund, if the payment has
	// several and one of them has enough left.
	CaptureID string `json:"capture_id,omitempty"`
}

func (l *Ledger) factsFor(r *Refund) PaymentFacts {
	p := &l.Payment
	return PaymentFacts{
		State: p.State(), Method: p.Method, CaptureID: l.captureFor(r),
		Whole: p.State() == PaymentCaptured && !p.LowerBound() && r.Money.Amount.Equal(p.Captured()),
	}
}

// captureFor picks the capture with the least left that still covers the
// refund, which keeps the larger ones free for larger refunds.
func (l *Ledger) captureFor(r *Refund) string {
	captures := l.Payment.StandingCaptures()
	if len(captures) < 2 {
		return ""
	}
	var best string
	var least decimal.Decimal
	for _, c := range captures {
		left := c.Money.Amount
		for _, other := range l.Refunds {
			if a := other.attempt(); other != r && a != nil && a.Payment.CaptureID == c.ID {
				left = left.Sub(other.committed())
			}
		}
		if left.GreaterThanOrEqual(r.Money.Amount) && (best == "" || left.LessThan(least)) {
			best, least = c.ID, left
		}
	}
	return best
}
