package vipps

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// decimalsOf takes any currency: Vipps adds markets, and a refund must be in its
// payment's currency anyway.
func decimalsOf(currency string) int32 {
	if decimals, known := refund.Decimals(currency); known {
		return decimals
	}
	return 2
}

func minorUnits(money refund.Money) (int64, error) {
	currencies := providers.Currencies{}
	if decimals, known := refund.Decimals(money.Currency); known {
		currencies[money.Currency] = decimals
	}
	return currencies.Minor(money)
}

// totals are a payment's sums in minor units.
type totals struct {
	currency string
	// rest is the state of the part that is not captured.
	rest                                 refund.PaymentState
	whole, captured, refunded, cancelled providers.Scalar
}

// snapshot has all but the payment's refunds and dates.
func (t totals) snapshot() (refund.Snapshot, error) {
	decimals := decimalsOf(t.currency)
	whole, wholeErr := cmp.Or(t.whole, "0").Minor(decimals, t.currency)
	captured, capturedErr := t.captured.Minor(decimals, t.currency)
	refunded, refundedErr := t.refunded.Minor(decimals, t.currency)
	cancelled, cancelledErr := cmp.Or(t.cancelled, "0").Minor(decimals, t.currency)
	if errors.Join(wholeErr, capturedErr, refundedErr, cancelledErr) != nil || t.currency == "" {
		return refund.Snapshot{}, fmt.Errorf("%w: the payment's currency or sums are missing or not valid", providers.ErrUnreadable)
	}
	// A cancellation releases all that was not captured.
	open := t.rest != refund.PaymentUnpaid && cancelled.Amount.IsZero() && whole.Amount.GreaterThan(captured.Amount)
	snapshot := refund.Snapshot{State: refund.PaymentUnpaid, Money: captured}
	switch {
	case captured.Amount.IsPositive():
		snapshot.State = refund.PaymentCaptured
		snapshot.Remaining = decimal.NewNullDecimal(decimal.Max(captured.Amount.Sub(refunded.Amount), decimal.Zero))
		if open && t.rest == refund.PaymentAuthorised {
			snapshot.Uncaptured = whole.Amount.Sub(captured.Amount)
		}
	case open && t.rest == refund.PaymentAuthorised:
		snapshot.State, snapshot.Money = refund.PaymentAuthorised, whole
	case open:
		snapshot.State, snapshot.Money = refund.PaymentPending, whole
	}
	return snapshot, nil
}
