package mollie

import (
	"context"
	"errors"
	"fmt"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Balance reads the primary balance. In any other currency Mollie's own queue
// is what tells of a shortfall.
func (a *v2) Balance(ctx context.Context, currency string) (decimal.Decimal, error) {
	if a.balances == nil {
		return decimal.Zero, providers.ErrNoBalance
	}
	// Unlike other calls this one takes no testmode, so the reply's mode is checked.
	request := providers.Get("balances", "primary")
	request.Credentials = providers.Bearer(a.balances.credential)
	reply, err := a.client.Do(ctx, request)
	if err != nil {
		return decimal.Zero, err
	}
	var wire struct {
		Mode            string
		AvailableAmount v2Amount
	}
	if err := reply.Decode(&wire); err != nil {
		return decimal.Zero, a.balances.explain(err, "")
	}
	// Unlike any other amount, a balance can be negative.
	available, err := refund.ParseDecimal(string(wire.AvailableAmount.Value))
	if err != nil {
		return decimal.Zero, providers.ErrUnreadable
	}
	if wire.AvailableAmount.Currency != currency || (a.balances.testMode && wire.Mode == "live") {
		return decimal.Zero, providers.ErrNoBalance
	}
	return available, nil
}

// Check also tries an access token that is there only to read the balance.
func (a *v2) Check(ctx context.Context) error {
	if err := a.api.Check(ctx); err != nil || a.balances == nil || a.balances.credential == a.credential {
		return err
	}
	if _, err := a.Balance(ctx, "EUR"); err != nil && !errors.Is(err, providers.ErrNoBalance) {
		return fmt.Errorf("reading the balance with the access token: %w", err)
	}
	return nil
}
