package adyen

import (
	"context"
	"net/url"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

type overview struct {
	MerchantAccount                                    string
	AvailableFund, PendingBalance, NextPayout, Reserve amount
}

func (a *account) Balance(ctx context.Context, currency string) (decimal.Decimal, error) {
	if _, known := currencies[currency]; a.balances == nil || !known {
		return decimal.Zero, providers.ErrNoBalance
	}
	request := providers.Get("balanceOverview", "merchants", a.MerchantAccount, "balances")
	request.Query = url.Values{"currency": {currency}}
	reply, err := a.do(ctx, a.balances, request)
	if err != nil {
		return decimal.Zero, err
	}
	// Adyen's schema has one flat object, and its example a list of them.
	var wire struct {
		overview
		MerchantBalancesOverview []overview
	}
	if err := reply.Decode(&wire); err != nil {
		return decimal.Zero, err
	}
	for _, balances := range append(wire.MerchantBalancesOverview, wire.overview) {
		if balances.MerchantAccount == a.MerchantAccount {
			return balances.funds(currency)
		}
	}
	return decimal.Zero, providers.ErrNoBalance
}

// funds takes the higher of two readings, since Adyen does not say which one
// decides a refund. Too high costs a refused attempt; too low would stall it.
func (o overview) funds(currency string) (decimal.Decimal, error) {
	var readings []decimal.Decimal
	for _, parts := range [][]amount{{o.AvailableFund}, {o.PendingBalance, o.NextPayout, o.Reserve}} {
		reading, err := sum(currency, parts)
		if err != nil {
			return decimal.Zero, err
		}
		if reading.Valid {
			readings = append(readings, reading.Decimal)
		}
	}
	if len(readings) == 0 {
		return decimal.Zero, providers.ErrNoBalance
	}
	return decimal.Max(readings[0], readings...), nil
}

// sum adds the parts that are in the currency. Any of them can be negative.
func sum(currency string, parts []amount) (decimal.NullDecimal, error) {
	var total decimal.NullDecimal
	for _, part := range parts {
		if part.Currency != currency {
			continue
		}
		units, err := refund.ParseDecimal(string(part.Value))
		if err != nil {
			return decimal.NullDecimal{}, providers.ErrUnreadable
		}
		total = decimal.NewNullDecimal(total.Decimal.Add(units.Shift(-currencies[currency])))
	}
	return total, nil
}
