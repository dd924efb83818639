package mollie

import (
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const day = 24 * time.Hour

// deadlines has only the periods that Mollie confirms. It enforces the rest itself.
var deadlines = map[string]time.Duration{"creditcard": 365 * day, "paypal": 180 * day}

// prepaid methods take nothing back, except a share that was paid another way.
var prepaid = map[string]bool{"bitcoin": true, "giftcard": true, "paysafecard": true, "voucher": true}

// payment is what either version says of a payment.
type payment struct {
	id, status, method string
	money              refund.Money
	// captured is zero where a payment is not captured apart.
	captured, chargedBack, routed decimal.Decimal
	disputes                      []refund.Dispute
	remaining                     decimal.NullDecimal
	paidAt                        time.Time
}

// state goes by the status alone, and so leaves partial captures out.
func (p payment) state() refund.PaymentState {
	state, known := paymentStates[p.status]
	// An open direct debit waits for Mollie to collect it, and not for the payer.
	if !known || p.status == "open" && p.method == "directdebit" {
		return refund.PaymentPending
	}
	return state
}

// underWay reports whether more of the payment may yet be paid.
func (p payment) underWay() bool {
	return p.state() == refund.PaymentPending || p.state() == refund.PaymentAuthorised
}

func (p payment) snapshot(refunds []refund.Report) refund.Snapshot {
	snapshot := refund.Snapshot{
		PaymentID:   providers.Clean(p.id),
		State:       p.state(),
		Money:       p.money,
		Method:      providers.Clean(p.method),
		Routed:      p.routed,
		ChargedBack: p.chargedBack,
		Disputes:    p.disputes,
		Remaining:   p.remaining,
		PaidAt:      p.paidAt,
		MaxAge:      deadlines[p.method],
		OwnFunds:    p.method == "paypal",
		Refunds:     refunds,
	}
	if p.captured.IsPositive() && p.status != "failed" {
		snapshot.State, snapshot.Money.Amount = refund.PaymentCaptured, p.captured
		if p.underWay() {
			snapshot.Uncaptured = decimal.Max(p.money.Amount.Sub(p.captured), decimal.Zero)
		}
	}
	// What Mollie rules out while a payment is under way, it may allow afterwards.
	if snapshot.State == refund.PaymentCaptured && !p.underWay() {
		snapshot.NotRefundable = p.obstacle(snapshot.Money.Amount, refunded(refunds))
	}
	return snapshot
}

// obstacle returns what rules out a refund. Mollie shows that by leaving out the
// remaining amount, but a payment that is used up has a more exact cause.
func (p payment) obstacle(paid, refunded decimal.Decimal) *refund.Reason {
	usedUp := refunded.Add(p.chargedBack).GreaterThanOrEqual(paid)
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
