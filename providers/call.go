package providers

import (
	"fmt"

	"refundflow/internal/refund"
)

// Ordinary fails for any kind but a refund of a captured payment, so that a
// provider without the other kinds never sends one as something else.
func (c Call) Ordinary() error {
	if c.Kind != refund.KindRefund && c.Kind != "" {
		return fmt.Errorf("the provider has no refunds of kind %q", c.Kind)
	}
	return nil
}
