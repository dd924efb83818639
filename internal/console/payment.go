package console

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

const shownSiblings = 10

// paymentView is a payment with a bar of what has become of it.
type paymentView struct {
	ID string
	// Known is false while no amount is known to be captured.
	Known            bool
	State            refund.PaymentState
	Paid, Refundable refund.Money
	PaidAt           time.Time
	Method           string
	NotRefundable    *refund.Reason
	Parts            []paymentPart
	Disputes         []refund.Dispute
	Outside          []refund.OutsideRefund
	// Others are the latest of our other refunds that bear on the payment.
	Others []*refund.Refund
	// Newest is the id of the latest of them all.
	Newest string
}

type paymentPart struct {
	Label, Tone, X, Width string
	Money                 refund.Money
}

// viewPayment leaves the refund with the id except out of Others.
func viewPayment(l *refund.Ledger, except string) paymentView {
	p := &l.Payment
	in := func(amount decimal.Decimal) refund.Money {
		return refund.Money{Amount: amount, Currency: cmp.Or(p.Currency, l.Policy.Currency)}
	}
	v := paymentView{
		ID: l.PaymentID, Known: p.State() == refund.PaymentCaptured, State: p.State(), Paid: in(p.Captured()), Refundable: in(l.Refundable()),
		PaidAt: p.PaidAt, Method: p.Method, NotRefundable: p.NotRefundable, Disputes: p.Disputes(), Outside: p.OutsideRefunds(),
	}
	succeeded := l.Refunded()
	for _, r := range l.Refunds {
		if v.Newest = max(v.Newest, r.ID); r.ID != except {
			v.Others = append(v.Others, r)
		}
	}
	v.Others = v.Others[max(len(v.Others)-shownSiblings, 0):]
	v.Parts = []paymentPart{
		{Label: "Refunded", Tone: "good", Money: in(succeeded.Add(p.RefundedElsewhere()))},
		{Label: "Held", Tone: "info", Money: in(l.Held().Sub(succeeded))},
		{Label: "Charged back", Tone: "bad", Money: in(p.ChargedBack())},
		{Label: "Left to refund", Tone: "free", Money: v.Refundable},
	}
	// A refund and a chargeback together can take more than was paid.
	whole, before := decimal.Max(v.Paid.Amount, l.Held().Add(p.RefundedElsewhere()).Add(p.ChargedBack())), decimal.Zero
	for i, part := range v.Parts {
		v.Parts[i].X, v.Parts[i].Width = percent(before, whole), percent(part.Money.Amount, whole)
		before = before.Add(part.Money.Amount)
	}
	return v
}
