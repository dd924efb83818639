package mollie

import (
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const day = 24 * time.Hour

// The last three of the captured statuses exist only in v1.
var paymentStates = map[string]refund.PaymentState{
	"authorized":   refund.PaymentAuthorised,
	"paid":         refund.PaymentCaptured,
	"paidout":      refund.PaymentCaptured,
	"refunded":     refund.PaymentCaptured,
	"charged_back": refund.PaymentCaptured,
}

// deadlines has only the periods that Mollie confirms. It enforces the rest itself.
var deadlines = map[string]time.Duration{"creditcard": 365 * day, "paypal": 180 * day}

// prepaid methods take nothing back, except a share that was paid another way.
var prepaid = map[string]bool{"bitcoin": true, "giftcard": true, "paysafecard": true, "voucher": true}

// payment is what either version says of a payment.
type payment struct {
	status, method string
	money          refund.Money
	chargedBack    decimal.Decimal
	remaining      decimal.NullDecimal
	paidAt         time.Time
}

func (p payment) snapshot(refunds []refund.Report) refund.Snapshot {
	snapshot := refund.Snapshot{
		State:       refund.PaymentUnpaid,
		Money:       p.money,
		ChargedBack: p.chargedBack,
		Remaining:   p.remaining,
		PaidAt:      p.paidAt,
		MaxAge:      deadlines[p.method],
		OwnFunds:    p.method == "paypal",
		Refunds:     refunds,
	}
	if state, ok := paymentStates[p.status]; ok {
		snapshot.State = state
	}
	if snapshot.State == refund.PaymentCaptured {
		snapshot.NotRefundable = p.obstacle(refunded(refunds))
	}
	return snapshot
}

// obstacle returns what rules out a refund. Mollie shows that by leaving out the
// remaining amount, but a payment that is used up has a more exact cause.
func (p payment) obstacle(refunded decimal.Decimal) *refund.Reason {
	usedUp := refunded.Add(p.chargedBack).GreaterThanOrEqual(p.money.Amount)
	nothingToReturn := prepaid[p.method] && p.remaining.Decimal.IsZero() && refunded.IsZero()
	switch {
	case usedUp || (p.remaining.Valid && !nothingToReturn):
		return nil
	case p.chargedBack.IsPositive():
		return &refund.Reason{Code: refund.Disputed}
	}
	return &refund.Reason{
		Code:    refund.NotRefundable,
		Message: "Mollie allows no refund of this payment (method: " + providers.Clean(p.method) + ")",
	}
}

func refunded(reports []refund.Report) decimal.Decimal {
	total := decimal.Zero
	for _, report := range reports {
		if report.Verdict != refund.VerdictFailed && report.Verdict != refund.VerdictCanceled {
			total = total.Add(report.Money.Amount)
		}
	}
	return total
}

// optionalAmount reads an amount that Mollie may leave out.
func optionalAmount(value providers.Scalar) (decimal.NullDecimal, error) {
	if value == "" {
		return decimal.NullDecimal{}, nil
	}
	amount, err := value.Amount()
	return decimal.NewNullDecimal(amount), err
}
